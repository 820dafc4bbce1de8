"""Delays, lags and drag against formulas, and their randomisation."""

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import InputError
from tests.driving import hall, hold, make

TIME = np.arange(1, 81) / 100
TYRES = {"front_stiffness": 5, "rear_stiffness": 8, "speed_lag": 0.1, "yaw_inertia": 0.06}


def response(car, action, /, physics="numba", **options):
    return hold(make(physics, hall(), car=car, control_hz=100, **options), action, 0.8)


@pytest.mark.parametrize("delay", [0, 0.034, 0.3])
def test_the_steering_step_response(physics, delay):
    car = {"steer_delay": delay, "steer_lag": 0.15, "steer_gain": 1.2}
    expected = 1.2 * 0.5 * 0.4189 * (1 - np.exp(-np.maximum(TIME - delay, 0) / 0.15))
    assert response(car, (0.5, 0), physics)["steering"] == pytest.approx(expected, abs=3e-4)


def test_the_offset_steers_a_car_that_is_asked_to_go_straight():
    assert response({"steer_offset": -0.03}, (0, 0))["steering"][-1] == pytest.approx(-0.03)


@pytest.mark.parametrize("rate", [100, 200])
def test_a_bang_bang_servo_chatters_about_its_target(rate):
    car, action = {"bang_bang_steering": True}, (0.04 / 0.4189, 0)
    steering = response(car, action, physics_hz=rate)["steering"]
    assert steering[:4] == pytest.approx([0.032, 0.064, 0.032, 0.064])


@pytest.mark.parametrize(("target", "lag"), [(4, 0.3), (2, 0.15)])
def test_the_speed_step_response_whatever_the_drag(target, lag):
    car = {"speed_lag": 0.3, "braking_lag": 0.15, "drag": 0.1}
    speeds = response(car, (0, target / 8), speed=3, action="speed")["velocity"][:, 0]
    assert speeds == pytest.approx(target + (3 - target) * np.exp(-TIME / lag), abs=0.025)


def test_the_drive_has_a_delay_of_its_own():
    records = response({"drive_delay": 0.205, "linear_damping": 0}, (1e-3, 0.3))
    expected = 0.3 * 9.51 * np.maximum(TIME - 0.205, 0)
    assert records["velocity"][:, 0] == pytest.approx(expected, abs=0.01)
    assert records["steering"][0] > 0


def test_drag_slows_a_coasting_car():
    speeds = response({"drag": 0.05, "linear_damping": 0}, (0, 0), speed=6)["velocity"][:, 0]
    assert speeds == pytest.approx(6 / (1 + 0.05 * 6 * TIME), rel=0.002)


def test_above_the_power_limit_the_energy_rises_evenly():
    car = {"power_limit_speed": 2, "linear_damping": 0}
    speeds = response(car, (0, 1), speed=4)["velocity"][:, 0]
    assert speeds**2 == pytest.approx(16 + 2 * 9.51 * 2 * TIME, rel=0.005)


@pytest.mark.parametrize(
    ("name", "drawn", "given"),
    [
        ("front_stiffness", 0.6, 3),
        ("rear_stiffness", 1.5, 12),
        ("yaw_inertia", 2, 0.12),
        ("speed_lag", 3, 0.3),
        ("steer_gain", 0.8, 0.8),
        ("com_height", -0.03, 0.044),
        *((name, 0.055, 0.055) for name in ("steer_delay", "drive_delay", "steer_lag", "drag")),
        ("steer_offset", -0.02, -0.02),
    ],
)
def test_a_draw_acts_as_the_same_figure_in_the_car_does(name, drawn, given):
    def path(car, **options):
        return response(car, (0.3, 0.5), speed=3, action="speed", **options)["position"][:, :2]

    nominal, built = path(TYRES), path(TYRES | {name: given})
    change = np.abs(built - nominal).max()
    assert change > 0.003
    assert np.abs(path(TYRES, randomize={name: drawn}) - built).max() < 0.1 * change


def test_draws_fill_their_range_and_leave_the_starts_as_they_were():
    def cars(**randomize):
        envs = gym.make_vec("RayCarFast-v0", 200, randomize={"mass": (0.9, 1.1)} | randomize)
        envs.reset(seed=0)
        return envs.get_state().arrays["cars"]

    plain, varied = cars(), cars(steer_offset=(-0.02, 0.04))
    assert (plain["position"] == varied["position"]).all()
    assert (plain["mass"] == varied["mass"]).all()
    quartiles = np.quantile(varied["steer_offset"], [0, 0.5, 1])
    assert quartiles == pytest.approx([-0.02, 0.01, 0.04], abs=0.006)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"car": {"yaw_inertia": 0.01}}, "unstable.*yaw_inertia=0.01"),
        ({"car": {"com_height": 0.3}}, "unstable.*com_height=0.3"),
        ({"car": {"speed_lag": 0.004}}, "unstable.*Raise speed_lag"),
        ({"car": {"steer_gain": 3}}, "steer_gain"),
        ({"car": {"steer_delay": 0.4}, "control_hz": 100}, "delay"),
        ({"car": {"front_pacejka": (5, 2, 900, 0), "rear_pacejka": (5, 2, 1, 0)}}, "front_pacejka"),
        ({"randomize": {"mass": (0.5, 1)}}, "randomize: .*unstable.*mass x 0.5"),
        ({"randomize": {"yaw_inertia": (0.2, 1)}}, "randomize: .*unstable.*yaw_inertia"),
        ({"randomize": {"com_height": (-0.1, 0)}}, "randomize: com_height"),
        ({"randomize": {"drive_delay": (0, 2)}}, "delay"),
        ({"randomize": {"steer_lag": (0.1, 0)}}, "steer_lag"),
    ],
)
def test_an_impossible_car_or_spread_is_refused_by_name(options, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("RayCar-v0", **options)

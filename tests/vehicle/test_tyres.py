"""Tyres that work on slip angle, against the single-track formulas."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from raycar_gym import InputError
from raycar_gym.vehicle.car import car_presets, load_car
from tests.driving import G, chassis, hall, hold, make, shaped

# A low car shifts little load, which the formulas leave out.
LOW = {"com_height": 0.02, "angular_damping": 0, "speed_lag": 0.1}
PEAKED, LEVELLING = (4.7985, 2.164, 0.6502, 0.3732), (5.5405, 0.4182, 1.8635, 0.3722)


def linear(front, rear):
    return LOW | {"front_stiffness": front, "rear_stiffness": rear, "tyre_sharpness": 1}


def steady_turn(physics, car, speed, angle, track=None, **options):
    """The forward and sideways speeds, and the yaw rate."""
    env = make(physics, track or hall(), speed=speed, car=car, action="speed", **options)
    car = env.settings.car
    last = hold(env, (angle / car.max_steer, speed / car.top_speed), 2.5)[-1]
    forward, sideways, _ = Rotation.from_quat(last["orientation"]).inv().apply(last["velocity"])
    return forward, sideways, last["spin"][2]


@pytest.mark.parametrize(("front", "rear"), [(4, 8), (7, 24)])
@pytest.mark.parametrize("speed", [2, 6])
def test_understeer_gradient_and_steady_slip_angle(physics, front, rear, speed):
    forward, sideways, yaw_rate = steady_turn(physics, linear(front, rear), speed, 0.04)
    turning, car = forward * yaw_rate / G, load_car()
    gradient = (0.04 - car.wheelbase * yaw_rate / forward) / turning
    assert gradient == pytest.approx(1 / front - 1 / rear, rel=0.03)
    rear_slip = (car.rear_axle * yaw_rate - sideways) / forward
    assert rear_slip == pytest.approx(turning / rear, rel=0.03)


def sideways_force(car, angle):
    """Per unit of weight, on a car that is set sliding at 8 m/s."""
    env = make("numba", hall(), speed=8, car=car, control_hz=100)
    state = env.get_state()
    state.arrays["cars"]["velocity"][..., 1] = -8 * np.tan(angle)
    env.set_state(state)
    return hold(env, (0, 0), 0.01)[-1]["felt"][1] / G


@pytest.mark.parametrize("curve", [PEAKED, LEVELLING])
@pytest.mark.parametrize("angle", [0.02, -0.15, 0.5])
def test_published_pacejka_coefficients_give_their_own_curve(curve, angle):
    b, c, d, e = curve
    force = d * np.sin(c * np.arctan(b * angle - e * (b * angle - np.arctan(b * angle))))
    car = {"front_pacejka": curve, "rear_pacejka": curve, "linear_damping": 0}
    assert sideways_force(car, angle) == pytest.approx(force, rel=0.003)


def test_a_pacejka_curve_keeps_half_its_peak_far_beyond_the_fit():
    car = {"front_pacejka": PEAKED, "rear_pacejka": PEAKED, "linear_damping": 0}
    assert sideways_force(car, 1.4) == pytest.approx(PEAKED[2] / 2, rel=0.02)


@pytest.mark.parametrize("angle", [0.01, 0.1, 0.2, 1.0])
def test_the_usual_saturation_is_near_a_tanh(angle):
    car = {"front_stiffness": 5, "rear_stiffness": 5, "friction": 0.7, "linear_damping": 0}
    assert sideways_force(car, angle) == pytest.approx(0.7 * np.tanh(5 * angle / 0.7), rel=0.03)


def test_braking_and_cornering_share_the_grip():
    env = make("numba", hall(), speed=7, car=linear(5, 8) | {"friction": 0.6})
    felt = hold(env, (0.6, -1), 0.5)["felt"]
    assert np.hypot(*felt[3:, :2].T) == pytest.approx(0.6 * G, rel=0.08)


@pytest.mark.parametrize("speed", [0.2, -1.5])
def test_near_rest_and_in_reverse_it_turns_as_adhesion_does(speed):
    ends = []
    for car in (linear(5, 20), LOW):
        env = make("numba", hall(), car=car, action="speed")
        ends.append(hold(env, (0.8, speed / 8), 2)[-1]["position"])
    assert ends[0] == pytest.approx(ends[1], abs=0.02)


def test_without_a_grip_limit_it_corners_at_2_g_and_stays_upright(physics):
    forward, _, yaw_rate = steady_turn(physics, "f1tenth-gym", 7, 0.4)
    assert forward * yaw_rate > 2 * G


def test_without_a_grip_limit_the_ground_scales_the_stiffness():
    car, ice = {"grip_limit": False}, shaped(lambda x, y: 0, lambda x, y: 0.5, spacing=2)
    on_ice = steady_turn("numba", car | linear(8, 16), 4, 0.1, ice)
    assert on_ice == pytest.approx(steady_turn("numba", car | linear(4, 8), 4, 0.1), rel=1e-3)


def test_new_tyres_and_friction_replace_those_of_the_base():
    assert load_car("forza").friction == pytest.approx(0.6184)
    assert load_car("forza").replace(front_stiffness=3, rear_stiffness=4).pacejka is None
    assert load_car({"base": "f1tenth-gym", "friction": 0.5}).grip_limit
    assert not load_car({"base": "f1tenth-gym", "friction": 0.5, "grip_limit": False}).grip_limit
    with pytest.raises(InputError, match="This car has front_stiffness"):
        load_car({"front_stiffness": 5})


@pytest.mark.parametrize("preset", car_presets())
def test_every_preset_comes_to_rest_after_rough_driving(physics, preset):
    env = make(physics, hall(), car=preset, action="speed")
    for action in np.random.default_rng(0).uniform((-1, -0.3), (1, 0.7), (8, 2)):
        hold(env, action, 0.5)
    hold(env, (0, 0), 8)
    rest = chassis(env)
    assert np.abs([*rest["velocity"], *rest["spin"]]).max() < 1e-3
    assert rest["wheel_load"].all()

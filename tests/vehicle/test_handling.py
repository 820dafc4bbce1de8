"""The car against formulas, on both integrators."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from raycar_gym.vehicle.car import car_presets, load_car
from tests.driving import G, chassis, hall, hold, make, shaped

NO_DRAG = {"linear_damping": 0}
presets = pytest.mark.parametrize("preset", ["f1tenth", "buggy"])


def drop(env, height):
    state = env.get_state()
    state.arrays["cars"]["position"][..., 2] += height
    env.set_state(state)


@presets
def test_ride_height(physics, preset):
    env, car = make(physics, hall(), car=preset), load_car(preset)
    drop(env, car.travel)
    rest = hold(env, (0, 0), 8)[-1]
    compression = car.wheel_radius + car.travel - rest["wheel_drop"]
    assert compression.mean() == pytest.approx((G / car.reaction) ** 2, rel=0.01)
    assert rest["position"][2] == pytest.approx(car.centre_of_mass[2], rel=0.002)
    assert rest["wheel_load"].sum() == pytest.approx(car.mass * G, rel=1e-3)


@presets
@pytest.mark.parametrize("steer", [1, -0.5])
def test_low_speed_turning_circle(physics, preset, steer):
    env, car = make(physics, hall(), car=preset, action="speed"), load_car(preset)
    last = hold(env, (steer, 0.05), 4)[-1]
    rear_radius = car.wheelbase / np.tan(steer * car.max_steer)
    radius = np.linalg.norm(last["velocity"]) / last["spin"][2]
    assert radius == pytest.approx(np.sign(steer) * np.hypot(rear_radius, car.rear_axle), rel=0.02)


def test_braking_distance_within_the_grip(physics):
    env = make(physics, hall(), speed=6, car=NO_DRAG | {"reverse_speed": 0})
    slowing = 0.5 * 9.51
    # The brake fades in proportion under 1 m/s, which takes twice the distance of that last m/s.
    expected = (6**2 - 1) / (2 * slowing) + 1 / slowing
    assert hold(env, (0, -0.5), 4)[-1]["position"][0] == pytest.approx(expected, rel=0.015)


def test_locked_wheels_stop_the_car_at_friction_times_g(physics):
    track = shaped(lambda x, y: 0, friction=lambda x, y: 0.3, spacing=1)
    records = hold(make(physics, track, speed=6, car=NO_DRAG | {"reverse_speed": 0}), (0, -1), 4)
    assert records[-1]["position"][0] == pytest.approx(6**2 / (2 * 0.3 * 1.0489 * G), rel=0.02)
    assert records[10]["velocity"][0] > 4
    assert not records[10]["wheel_speed"].any()


def test_wheels_roll_within_the_grip_and_spin_beyond_it(physics):
    gentle = hold(make(physics, hall(), car={"drive": "rear"}), (0, 0.2), 0.5)[-1]
    assert gentle["wheel_speed"] == pytest.approx(gentle["velocity"][0], rel=0.03)
    hard = hold(make(physics, hall(), car={"drive": "rear"}), (0, 1), 0.5)[-1]
    assert hard["wheel_speed"][:2] == pytest.approx(hard["velocity"][0], rel=0.03)
    assert (hard["wheel_speed"][2:] > 1.2 * hard["velocity"][0]).all()


@pytest.mark.parametrize("drive", ["front", "rear"])
def test_load_transfer_sets_the_traction_of_an_axle(physics, drive):
    car = load_car(NO_DRAG | {"drive": drive, "friction": 0.6})
    records = hold(make(physics, hall(), car=car), (0, 1), 1.2)
    lever, shift = (car.rear_axle, 0.074) if drive == "front" else (car.front_axle, -0.074)
    expected = 0.6 * G * lever / (car.wheelbase + 0.6 * shift)
    measured = (records[-1]["velocity"][0] - records[-11]["velocity"][0]) / 0.4
    assert measured == pytest.approx(expected, rel=0.02)


@presets
def test_skid_pad(physics, preset):
    env, car = make(physics, hall(), car=preset, action="speed"), load_car(preset)
    velocities = []
    for target in np.linspace(0.1, 0.9, 800):
        env.step(np.array([0.4, target]))
        velocities.append(chassis(env)["velocity"][:2])
    velocity = np.array(velocities)
    turning = np.diff(np.unwrap(np.arctan2(velocity[:, 1], velocity[:, 0]))) * 25
    lateral = np.convolve(turning * np.linalg.norm(velocity[1:], axis=1), np.ones(5) / 5, "valid")
    assert 0.85 < lateral.max() / (car.friction * G) < 1.05


def test_power_makes_front_drive_understeer_and_rear_drive_oversteer(physics):
    yaw_rate_over_geometry = {}
    for drive in ("front", "rear"):
        env = make(physics, hall(), speed=3, car={"drive": drive})
        hold(env, (0.5, 0.05), 0.5)
        last = hold(env, (0.5, 0.8), 0.4)[-1]
        geometric = np.linalg.norm(last["velocity"]) * np.tan(0.5 * 0.4189) / 0.3302
        yaw_rate_over_geometry[drive] = last["spin"][2] / geometric
    assert yaw_rate_over_geometry["front"] < 0.9
    assert yaw_rate_over_geometry["rear"] > 1.2


def test_flight_off_a_ramp_is_ballistic(physics):
    ramp = shaped(lambda x, y: np.where((x > 0) & (x < 4.01), 0.15 * x, 0))
    env = make(physics, ramp, (-3, 0, 0), 7, car=NO_DRAG, action="speed", control_hz=100)
    records = hold(env, (0, 7 / 8), 2.5)
    flight = records[~records["wheel_load"].any(axis=1)][:30]
    assert len(flight) == 30
    time, launch = np.arange(30) / 100, flight[0]
    # The nose is already falling while the rear wheels finish the ramp.
    assert 0.15 * 7 - G * 0.3302 / 7 < launch["velocity"][2] < 0.15 * 7
    parabola = launch["position"] + np.outer(time, launch["velocity"])
    parabola[:, 2] -= G * time * (time + 0.01) / 2
    assert flight["position"] == pytest.approx(parabola, abs=1e-4)
    assert records[-1]["wheel_load"].all()


def test_a_lifted_driven_wheel_takes_half_the_drive_with_it(physics):
    def push(pit):
        """The forward force on a front-drive car whose front left wheel may be over a pit."""
        track = shaped(lambda x, y: -pit * ((x > 0.04) & (y > 0.04)), reach=6, spacing=0.05)
        env = make(physics, track, (-2, 0, 0), car=NO_DRAG | {"drive": "front"}, control_hz=100)
        state = env.get_state()
        state.arrays["cars"]["position"][..., 0] = 0
        env.set_state(state)
        record = hold(env, (0, 0.2), 0.01)[-1]
        return record["velocity"][0] / 0.01, record["wheel_load"][0]

    (level, load), (lifted, no_load) = push(0.0), push(0.2)
    assert load > 0 and no_load == 0
    assert level == pytest.approx(0.2 * 9.51, rel=0.01)
    assert lifted == pytest.approx(level / 2, rel=0.01)


@pytest.mark.parametrize("preset", car_presets())
@pytest.mark.parametrize("slope", [0, 0.15])
def test_a_parked_car_neither_creeps_nor_shakes(physics, preset, slope):
    env = make(physics, shaped(lambda x, y: slope * x, spacing=2), (0, 0, 0.7), car=preset)
    hold(env, (0.5, 0), 10)
    records = hold(env, (0.5, 0), 10)
    assert np.ptp(records["position"], axis=0).max() < 1e-4
    assert np.abs(records["spin"]).max() < 1e-4
    assert np.hypot(*records[-1]["position"][:2]) < 0.2 * load_car(preset).length


def test_a_rolling_car_gathers_speed_downhill(physics):
    env = make(physics, shaped(lambda x, y: -0.1 * x, spacing=2), speed=2, car=NO_DRAG)
    speed = np.linalg.norm(hold(env, (0, 0), 2)[-1]["velocity"])
    assert speed == pytest.approx(2 + 2 * G * np.sin(np.arctan(0.1)), rel=0.01)


def test_the_car_is_set_down_parallel_to_a_bank(physics):
    env = make(physics, shaped(lambda x, y: 0.2 * y - 0.1 * x, spacing=2), (1, 2, 0.8))
    up = Rotation.from_quat(chassis(env)["orientation"]).apply([0, 0, 1])
    assert up == pytest.approx(np.array([0.1, -0.2, 1]) / np.sqrt(1.05), abs=1e-4)


def test_the_pedal_brakes_and_then_reverses(physics):
    speeds = hold(make(physics, hall(), speed=4), (0, -0.5), 3)["velocity"][:, 0]
    assert speeds[9] == pytest.approx(4 - 0.4 * 9.51 / 2, abs=0.06)
    assert speeds[-1] == pytest.approx(-load_car().reverse_speed, rel=0.01)


def test_acceleration_and_speed_keep_to_their_limits(physics):
    speeds = hold(make(physics, hall()), (0, 1), 3)["velocity"][:, 0]
    assert np.diff(speeds).max() * 25 <= 9.51
    assert 7.95 < speeds.max() <= 8


@pytest.mark.parametrize("target", [0.5, -0.25, 0])
def test_speed_mode_holds_its_target(physics, target):
    last = hold(make(physics, hall(), speed=2, action="speed"), (0, target), 2)[-1]
    assert last["velocity"][0] == pytest.approx(8 * target, abs=0.02)


@pytest.mark.parametrize("delay", [0, 0.03, 0.1])
def test_steering_turns_at_its_rate_after_the_delay(physics, delay):
    steering = hold(make(physics, hall(), car={"delay": delay}), (1, 0), 0.4)["steering"]
    time = np.arange(1, 11) / 25
    assert steering == pytest.approx(np.clip(3.2 * (time - delay), 0, 0.4189), abs=1e-6)


def test_the_car_handles_alike_at_every_heading(physics):
    env, ends = make(physics, hall()), []
    for yaw in np.linspace(-np.pi, np.pi, 13):
        env.reset(options={"pose": (0, 0, yaw)})
        hold(env, (0.3, 0.5), 1)
        end = hold(env, (-0.6, -0.2), 1)[-1]["position"]
        ends.append(Rotation.from_euler("z", -yaw).apply(end))
    assert np.linalg.norm(ends[0]) > 4
    assert np.ptp(ends, axis=0).max() < 1e-3

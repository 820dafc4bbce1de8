import numpy as np
import pytest

from raycar_gym import InputError
from tests.driving import G, hall, make, ring, shaped


def part(env, observation, name):
    return observation[env.seats.layout.extras[name]]


def test_the_scan_comes_first_then_motion_and_the_last_action(physics):
    env = make(physics, hall(), speed=2, action="speed")
    for _ in range(25):
        observation, *_, info = env.step(np.array([0.5, 0.25]))
    forward, sideways, yaw_rate, steering, *action = observation[108:]
    assert (observation[:108] == 1).all()
    assert forward * 8 == pytest.approx(info["speed"], rel=1e-5)
    assert yaw_rate * 10 == pytest.approx(2 * np.tan(0.5 * 0.4189) / 0.3302, rel=0.05)
    assert 0 < sideways * 8 < 0.17145 * yaw_rate * 10
    assert (steering, *action) == pytest.approx((0.5, 0.5, 0.25))


def test_the_imu_feels_gravity_on_a_slope_and_the_pull_of_a_turn(physics):
    env = make(physics, shaped(lambda x, y: 0.1 * x, spacing=2), observe="imu", action="speed")
    for _ in range(50):
        imu = part(env, env.step(np.zeros(2))[0], "imu")
    slope = np.arctan(0.1)
    assert imu[:3] * 3 == pytest.approx([np.sin(slope), 0, np.cos(slope)], abs=0.01)

    env = make(physics, hall(), observe="imu", action="speed")
    for _ in range(50):
        observation, *_, info = env.step(np.array([0.5, 0.25]))
    imu = part(env, observation, "imu")
    assert imu[1] * 3 * G == pytest.approx(info["speed"] * imu[5] * 10, rel=0.1)


def test_the_wheels_report_speed_and_load(physics):
    env = make(physics, hall(), speed=4, observe="wheels", action="speed")
    for _ in range(25):
        wheels = part(env, env.step(np.array([0, 0.5]))[0], "wheels")
    assert wheels[:4] * 16 == pytest.approx(4, rel=0.01)
    front, rear = 0.17145 / 0.3302 / 2, 0.15875 / 0.3302 / 2
    assert wheels[4:] == pytest.approx([front, front, rear, rear], abs=0.003)


def test_privileged_state_is_the_pose_on_the_track_and_the_curvature_ahead():
    env = make("numba", ring(), observe="track")
    values = part(env, env.reset(options={"pose": (0, 7.5, np.pi + 0.2)})[0], "track")
    assert values[:3] == pytest.approx([0.25, np.sin(0.2), np.cos(0.2)], abs=0.01)
    assert values[3:6] * 5.8 == pytest.approx([0.5, 2.0, 1.0], abs=0.01)
    assert values[6:] / 0.58 == pytest.approx(1 / 8, rel=0.01)
    with pytest.raises(InputError, match="needs a circuit"):
        make("numba", hall(), observe="track")

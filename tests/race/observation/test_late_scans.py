"""The options `scan_delay` and `scan_hz`, against prompt scans of the same drive."""

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import InputError, make_parallel
from raycar_gym.sensors.scans.settings import BACKENDS
from tests.driving import hall, make, play

ROOM = hall(12, 8, 0.1)
BEAMS = 64


def chase(steps, physics="numba", control_hz=25, **options):
    """(steps + 1, BEAMS) metres that a car scans as it turns and follows another."""
    options |= {"spacing": "pinhole", "beams": BEAMS, "physics": physics, "control_hz": control_hz}
    env = make_parallel(2, track=ROOM, **options)
    start = {"pose": [(-4, 0, 0), (-2.5, 0.3, 0.2)], "speed": 3}
    seen = [env.reset(seed=0, options=start)[0]]
    seen += [env.step({"car_0": [0.2, 0.3], "car_1": [0.1, 0.5]})[0] for _ in range(steps)]
    env.close()
    return 30 * np.array([each["car_0"][:BEAMS] for each in seen])


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_delay_of_whole_steps_gives_the_scans_of_those_steps(backend):
    prompt, late = (chase(8, backend=backend, scan_delay=delay) for delay in (0, 0.08))
    assert np.median(prompt.min(axis=1)) < 1.6  # the other car is in the scans
    assert late == pytest.approx(prompt[[0, 0, *range(7)]], abs=1e-3)


@pytest.mark.parametrize(
    ("options", "milliseconds"),
    [
        ({"scan_delay": 0.01}, [0, 30, 70, 110, 150, 190, 230, 270, 310]),
        ({"scan_hz": 10}, [0, 0, 0, 100, 100, 200, 200, 200, 300]),
        ({"scan_hz": 50, "scan_delay": 0.05}, [0, 0, 20, 60, 100, 140, 180, 220, 260]),
    ],
)
def test_a_scan_between_steps_is_that_of_an_env_with_finer_steps(physics, options, milliseconds):
    fine = chase(32, physics, control_hz=100)
    errors = np.abs(chase(8, physics, **options) - fine[np.array(milliseconds) // 10])
    assert np.median(errors) < 0.001 and errors.max() < 0.01
    assert np.median(np.abs(np.diff(fine, axis=0))) > 0.02  # so 10 ms too early would show


def test_a_scan_keeps_its_noise_until_the_next_one():
    env = make("numba", ROOM, beams=4, scan_hz=10, scan_noise=0.05)
    changes = np.diff(play(env, np.zeros((10, 2)))[:, :4], axis=0).any(axis=1)
    assert (2 + np.flatnonzero(changes)).tolist() == [3, 5, 8, 10]


def test_each_episode_draws_a_delay_and_keeps_it():
    options = {"beams": 1, "action": "speed", "start_speed": 4, "scan_delay": (0.01, 0.09)}
    envs = gym.make_vec("RayCarFast-v0", 200, track=ROOM, **options)
    envs.reset(seed=0)
    delays = []
    for _ in range(8):
        observations, *_, info = envs.step(np.tile([0, 0.5], (200, 1)))
        delays.append((30 * observations[:, 0] - (6 - info["pose"][:, 0])) / info["speed"])
    assert (delays[-1].min(), delays[-1].max()) == pytest.approx((0.01, 0.09), abs=0.003)
    assert delays[-1] == pytest.approx(delays[3], abs=0.001)


def test_the_points_of_a_late_scan_lie_on_the_walls():
    env = make("numba", ROOM, speed=4, scan_delay=0.1)
    play(env, [[0.3, 0.5]] * 6)
    x, y, _ = env.scan_points().T
    assert np.maximum(abs(x) / 6, abs(y) / 4) == pytest.approx(1, abs=1e-3)


def test_only_the_scan_is_late():
    options = {"observe": ("visible", "track"), "opponents": 1}
    prompt, late = (
        play(make("numba", "meadow", scan_delay=delay, **options), [[0, 1]] * 9) for delay in (0, 1)
    )
    np.testing.assert_array_equal(late[:, 108:], prompt[:, 108:])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"scan_delay": 25}, "scan_delay is in seconds"),
        ({"scan_delay": -0.01}, "scan_delay"),
        ({"scan_hz": 0}, "scan_hz"),
        ({"scan_hz": 5, "backend": "depth_row", "depth": {"refresh_hz": 5}}, "Give one"),
    ],
)
def test_a_timing_that_cannot_be_honoured_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("RayCar-v0", **options)

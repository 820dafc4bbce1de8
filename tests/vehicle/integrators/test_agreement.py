"""The Numba integrator against PyBullet, and both against a finer step."""

import numpy as np
import pytest

from tests.driving import SMALL_CARS, drive, hall, hold, make, options_of, shaped

GROUNDS = {
    "flat": hall,
    "bumpy": lambda: shaped(lambda x, y: 0.02 * np.sin(2.5 * x) * np.cos(2 * y) + 0.03 * x),
}


@pytest.mark.parametrize("ground", GROUNDS)
@pytest.mark.parametrize("car", SMALL_CARS)
def test_three_seconds_of_the_same_actions_end_within_1_cm(ground, car):
    track = GROUNDS[ground]()
    envs = [make(physics, track, car=car, action="speed") for physics in ("bullet", "numba")]
    for seed in range(5):
        actions = np.random.default_rng(seed).uniform((-0.4, 0.2), (0.4, 0.45), (6, 2))
        actions[:, 1] *= 8 / envs[0].settings.car.top_speed
        ends = []
        for env in envs:
            env.reset(options={"pose": (0, 0, seed)})
            ends.append([hold(env, action, 0.5)[-1]["position"] for action in actions][-1])
        assert np.linalg.norm(ends[0]) > 2
        assert np.linalg.norm(ends[0] - ends[1]) < 0.01


def lap_time(physics, track, **options):
    options |= options_of("furthest-pixel") | {"backend": "sweep"}
    last = drive(make(physics, track, **options), "furthest-pixel")[1][-1]
    assert last["finished"]
    return last["lap_time"]


@pytest.mark.parametrize("track", ["meadow", "switchback", "highlands"])
def test_the_baseline_laps_alike_on_both(track):
    assert lap_time("numba", track) == pytest.approx(lap_time("bullet", track), rel=0.01)


def test_halving_the_physics_step_hardly_changes_a_lap(physics):
    fine = lap_time(physics, "meadow", physics_hz=200)
    assert lap_time(physics, "meadow") == pytest.approx(fine, rel=0.01)

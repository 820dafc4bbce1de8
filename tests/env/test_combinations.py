"""Every pair of options meets in some env, which must then work."""

from itertools import combinations, product

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import Track
from raycar_gym.race.settings import OdometrySettings
from raycar_gym.sensors.scans.settings import BACKENDS
from tests.driving import ring, shaped, wandering

FLAT = ring(3.5, 1.0)
WAVES = shaped(lambda x, y: 0.05 * np.sin(x), reach=6).ground
HILLY = Track("hills", FLAT.centerline, FLAT.widths, ground=WAVES)
CHOICES = {
    "physics": ["bullet", "numba"],
    "backend": BACKENDS,
    "track": ["flat", "hilly", "both"],
    "obstacles": [0, 1],
    "opponents": [0, 2],
    "cameras": [False, True],
    "autoreset_mode": ["next_step", "same_step", "disabled"],
    "threads": [1, 2],
    "flat_info": [False, True],
    "randomize": [False, True],
    "end_when": [False, True],
    "configure": [False, True],
    "action": ["throttle", "speed"],
    "observe": [(), ("imu", "wheels", "track", "visible")],
    "beams": [24, 0],
    "observation": ["flat", "dict"],
    "history": [0, 2],
    "motion": ["full", "odometry"],
    "odometry": [OdometrySettings(), OdometrySettings(speed_noise=0.1, yaw_rate_bias=0.02)],
    "scan_delay": [0, (0.01, 0.06)],
    "scan_hz": [None, 10],
    "scan_dropout_width": [0, 0.3],
}


def covering_cases():
    """A few seeded random cases that hold every pair of values between them."""
    chance, cases = np.random.default_rng(0), []
    axes = [list(product([name], values)) for name, values in CHOICES.items()]
    unmet = {pair for first, second in combinations(axes, 2) for pair in product(first, second)}
    while unmet:
        draws = [[axis[chance.integers(len(axis))] for axis in axes] for _ in range(100)]
        best = max(draws, key=lambda draw: len(unmet.intersection(combinations(draw, 2))))
        unmet.difference_update(combinations(best, 2))
        cases.append(dict(best))
    return cases


@pytest.mark.parametrize("case", covering_cases(), ids=lambda case: case["backend"])
def test_options_work_together(case):
    track = {"flat": FLAT, "hilly": HILLY, "both": [FLAT, HILLY]}[case["track"]]
    cameras = {"front": {"size": (16, 12)}} if case["cameras"] else {}
    options = case | {"track": track, "cameras": cameras, "max_episode_steps": 12}
    options["end_when"] = (
        {"stuck": 0.4, "wrong_way": 1, "finished": True} if case["end_when"] else {}
    )
    is_configured = options.pop("configure")
    envs = gym.make_vec("RayCar-v0", 2, start_speed=1, scan_dropout=0.05, **options)
    envs.reset(seed=0)
    if is_configured:
        weights = [1, 3] if case["track"] == "both" else [1]
        envs.configure(car={"mass": 3.2}, reward={"time": -1}, track_weights=weights, envs=[1])
    furthest, ends = 0.0, 0
    for actions in np.abs(wandering(20, 2)) * np.float32([0.3, 1]):
        observations, rewards, terminated, truncated, infos = envs.step(actions)
        assert observations in envs.observation_space and np.isfinite(rewards).all()
        if case["beams"]:
            ranges = 30 * envs.seats.flatten(observations)[:, :24]
            assert (ranges.min(axis=1) < 3).all() and (ranges.max(axis=1) > 1).all()
        done = terminated | truncated
        if case["autoreset_mode"] == "disabled" and done.any():
            envs.reset(options={"reset_mask": done})
        paid = infos["reward_progress"] if case["flat_info"] else infos["reward_terms"]["progress"]
        furthest, ends = max(furthest, paid.max()), ends + done.sum()
    assert furthest > 0.03 and ends >= 2
    assert (infos["time"] < 0.48).all()
    envs.close()

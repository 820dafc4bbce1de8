"""What starting up, more cars, more tracks and traffic cost.

python -m benchmarks.scaling [TRACK]
"""

import itertools
import os
import subprocess
import sys
import tempfile
import time
from typing import Any

import numpy as np

from benchmarks.steps import Key, env_timer, measure, spread
from raycar_gym import Driver, load_track

CARS = {"numba": 1024, "bullet": 64}
RUNS, SECONDS = 9, 0.3

FIRST_STEP = """
import psutil, sys, gymnasium as gym, raycar_gym
envs = gym.make_vec(sys.argv[1], int(sys.argv[2]), track=sys.argv[3])
envs.reset(seed=0)
envs.step(envs.action_space.sample())
print(psutil.Process().memory_info().rss / 2**20)
"""


class Weaver(Driver):
    """Sees the usual scan and thinks for no time, so that only the env is timed."""

    def act(self, observations: np.ndarray) -> np.ndarray:
        return np.full((len(observations), 2), (0.1, 0.2), np.float32)


def first_step(env_id: str, cars: int, track: str, **environment: str) -> str:
    """In a new process, from starting Python."""
    command, start = [sys.executable, "-c", FIRST_STEP, env_id, str(cars), track], time.monotonic()
    megabytes = float(subprocess.check_output(command, env=os.environ | environment))
    return f"{time.monotonic() - start:.1f} s, {megabytes:.0f} MB"


def main(name: str = "autodrome") -> None:
    track = load_track(name)
    with tempfile.TemporaryDirectory() as cache:
        for state in "cold", "warm":
            print(f"First step, {state}: {first_step('RayCar-v0', 1, name, RAYCAR_CACHE=cache)}")
    for tracks in name, "random":
        first_step("RayCarFast-v0", 10_240, tracks)  # fills the cache
        print(
            f"First step of 10,240 cars on {tracks}: {first_step('RayCarFast-v0', 10_240, tracks)}"
        )

    timers: dict[Key, Any] = {
        ("one",): env_timer(track, 1024, SECONDS, threads=2),
        ("pool",): env_timer("random", 1024, SECONDS, threads=2),
    }
    rivals = {"idle": [Weaver()] * 3, "furthest-pixel": 3}
    for physics, cars in CARS.items():
        timers[physics, "alone"] = env_timer(track, cars, SECONDS, physics=physics)
        for label, opponents in rivals.items():
            race = {"physics": physics, "opponents": opponents}
            timers[physics, label] = env_timer(track, cars // 4, SECONDS, **race)
    rates = {key: np.array(runs) for key, runs in measure(timers, RUNS).items()}
    print(f"A pool of 256 tracks, over one track: {spread(list(rates['pool',] / rates['one',]))}")
    for physics, label in itertools.product(CARS, rivals):
        costs = rates[physics, "alone"] / (4 * rates[physics, label])
        print(f"{physics}, a car among 3 {label} opponents, over one alone: {spread(list(costs))}")


if __name__ == "__main__":
    main(*sys.argv[1:])

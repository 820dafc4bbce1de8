"""What starting up, more cars, more tracks and traffic cost.

python -m benchmarks.scaling [TRACK]
"""

import os
import subprocess
import sys
import tempfile
import time

import gymnasium as gym
import numpy as np

from benchmarks.steps import rate
from raycar_gym import Driver, load_track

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
    rate(track, 1, 0)  # compiles what is not yet compiled
    for tracks in name, "random":
        gym.make_vec("RayCarFast-v0", 1024, track=tracks).close()  # fills the cache
        print(
            f"First step of 10,240 cars on {tracks}: {first_step('RayCarFast-v0', 10_240, tracks)}"
        )

    one, pool = (rate(tracks, 1024, 2, threads=2) for tracks in (track, "random"))
    print(f"A pool of 256 tracks runs at {pool / one:.2f} of one track's speed")
    for physics, cars in ("numba", 1024), ("bullet", 64):
        alone = rate(track, cars, 2, physics=physics)
        for label, opponents in ("idle", [Weaver()] * 3), ("furthest-pixel", 3):
            four = 4 * rate(track, cars // 4, 2, physics=physics, opponents=opponents)
            print(
                f"{physics}, with 3 {label} opponents: a car costs {alone / four:.2f} of one alone"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Steps a second of one other driving env, printed as a number, or "null" if it is not installed.

    python benchmarks/steps_peer.py NAME TRACK.npz SECONDS

It needs nothing of raycar_gym, so the peers may live in a virtual environment of their own.
"""

import importlib.util
import itertools
import sys
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

Peer = tuple[gym.Env, Callable[[], Any]]  # an env, and what gives each action


def car_racing(_: Any) -> Peer:
    env = gym.make("CarRacing-v3")
    return env, env.action_space.sample


def highway(_: Any) -> Peer:
    env = gym.make("highway_env:racetrack-v0")
    return env, env.action_space.sample


def f1tenth(track: Any) -> Peer:
    from f1tenth_gym.envs import F110Env
    from f1tenth_gym.envs.track import Track

    # Given a map's name, it would download the map. Given a Track, it does not.
    line = track["centerline"][::4]
    theirs = Track.from_refline(*line.T, np.ones(len(line)))
    theirs.occupancy_map = np.where(track["occupied"], 0, 255).astype(np.float32)
    theirs.spec.resolution, theirs.spec.origin = float(track["resolution"]), tuple(track["origin"])
    env = F110Env({"map": theirs, "num_agents": 1})
    steer_and_speed = np.random.default_rng(0).uniform((-0.17, 0), (0.17, 3), (1000, 1, 2))
    return env, itertools.cycle(steer_and_speed).__next__


PEERS = {
    "CarRacing-v3": ("Box2D", car_racing),
    "highway-env racetrack-v0": ("highway_env", highway),
    "f1tenth_gym": ("f1tenth_gym", f1tenth),
}


def rate(env: gym.Env, next_action: Callable[[], Any], seconds: float) -> float:
    env.reset(seed=0)
    env.action_space.seed(0)
    env.step(next_action())  # anything that compiles does so here
    steps, start = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - start) < seconds:
        _, _, terminated, truncated, _ = env.step(next_action())
        steps += 1
        if terminated or truncated:
            env.reset()
    return steps / elapsed


if __name__ == "__main__":
    module, make = PEERS[sys.argv[1]]
    is_installed = importlib.util.find_spec(module) is not None
    print(rate(*make(np.load(sys.argv[2])), float(sys.argv[3])) if is_installed else "null")

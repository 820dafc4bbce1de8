"""Envs in other processes, and over long use."""

import gc
import multiprocessing
import subprocess
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import gymnasium as gym
import numpy as np
import psutil
import pytest

from tests.driving import make, wandering


@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
@pytest.mark.parametrize("library", ["gymnasium", "stable_baselines3"])
def test_workers_step_as_the_parent_does(library, method):
    command = [sys.executable, Path(__file__).with_name("workers.py"), library, method]
    assert float(subprocess.check_output(command, timeout=300)) < 1e-4


def test_a_running_env_can_be_sent_to_a_worker():
    envs = [make(physics, "highlands", speed=2, scan_noise=0.1) for physics in ("bullet", "numba")]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for env in envs:
            there = pool.submit(env.step, np.ones(2)).result()
            np.testing.assert_allclose(there[0], env.step(np.ones(2))[0], atol=1e-6)


def resident_megabytes():
    gc.collect()
    return psutil.Process().memory_info().rss / 2**20


def test_memory_stays_flat_over_thousands_of_resets_and_track_changes(physics):
    tracks = ["meadow", "highlands", "harbour"]
    env = gym.make("RayCar-v0", physics=physics, track=tracks, obstacles=3, randomize=True)

    def churn(count):
        for action in wandering(count):
            env.reset()
            env.step(action)

    env.reset(seed=0)
    churn(300)
    before = resident_megabytes()
    churn(3000)
    assert resident_megabytes() - before < 4


def test_a_closed_env_leaves_none_of_its_meshes_behind():
    def use():
        make("bullet", "harbour", backend="bullet", obstacles=2).close()
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    use()
    tracemalloc.start()
    sizes = [use() for _ in range(4)]
    tracemalloc.stop()
    assert (sizes[-1] - sizes[0]) / 3 < 30_000

"""Run as a script: step envs in worker processes, after this process has used threads."""

import sys
from functools import partial

import gymnasium as gym
import numpy as np

ACTIONS = np.random.default_rng(0).uniform(-1, 1, (10, 200, 2)).astype("f4")


def make(physics):
    return gym.make("raycar_gym:RayCar-v0", physics=physics)


def last_observations(envs):
    observations = [envs.step(actions[: envs.num_envs]) for actions in ACTIONS][-1][0][:2]
    envs.close()
    return observations


def threaded():
    envs = gym.make_vec("raycar_gym:RayCarFast-v0", 200, threads=2)
    envs.reset(seed=0)
    return last_observations(envs)


class Threaded(gym.Wrapper):
    def threaded(self):
        return threaded()


def main(library, method):
    expected = threaded()
    makers = [lambda: Threaded(make("numba")), partial(make, "bullet")]
    if library == "gymnasium":
        envs = gym.vector.AsyncVectorEnv(makers, context=method)
        envs.reset(seed=0)
    else:
        from stable_baselines3.common.vec_env import SubprocVecEnv

        envs = SubprocVecEnv(makers, method)
        np.testing.assert_array_equal(envs.env_method("threaded", indices=0)[0], expected)
        envs.seed(0)
        envs.reset()
    print(np.abs(last_observations(envs) - expected).max())


if __name__ == "__main__":
    main(*sys.argv[1:])

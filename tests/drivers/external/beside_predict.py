"""Driving our driver beside a library's own `predict`, each in an env of its own."""

import copy
from contextlib import closing

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from raycar_gym import load_driver, save_env

CARS, STEPS = 3, 40

RULES = {"physics": "numba", "start_speed": (0, 7), "start_jitter": 1}
TINY = {"net_arch": [8]}
ON_POLICY = {"n_steps": 8, "policy_kwargs": TINY}
BATCHED = ON_POLICY | {"batch_size": 24}


class Uneven(gym.Wrapper):
    """Ends each car's episodes at a step of its own, and notes what reaches the env."""

    def __init__(self, env):
        super().__init__(env)
        self.calls = []

    def reset(self, *, seed=None, options=None):
        self.left = 5 + 3 * (seed or len(self.calls)) % 7
        self.observation, info = self.env.reset(seed=seed, options=options)
        self.is_new = True
        return self.observation, info

    def step(self, action):
        self.calls.append((self.observation, self.is_new, np.clip(action, -1, 1)))
        self.observation, reward, crashed, over, info = self.env.step(action)
        self.left, self.is_new = self.left - 1, False
        return self.observation, reward, crashed, over or not self.left, info


def make_envs(wrap=lambda env: env, env_id="RayCar-v0", cars=CARS, **options):
    return make_vec_env(lambda: wrap(Uneven(gym.make(env_id, **RULES | options))), cars, seed=0)


def store(envs, model="model.zip"):
    return save_env(envs, model, ignore=[Uneven])


def drive_with_predict(model, envs):
    """What each bare env gave and was given while the library drove, car by car."""
    for calls in envs.get_attr("calls"):
        calls.clear()
    envs.seed(1)
    observations, state, starts = envs.reset(), None, np.ones(envs.num_envs, bool)
    for _ in range(STEPS):
        actions, state = model.predict(observations, state, starts, deterministic=True)
        observations, _, starts, _ = envs.step(actions)
    return [calls[:STEPS] for calls in envs.get_attr("calls")]


def assert_drives_alike(driver, calls, env_id="RayCar-v0", **options):
    with closing(gym.make_vec(env_id, len(calls), **RULES | driver.env_options | options)) as envs:
        driver.start(envs.unwrapped.seats)
    resets, all_actions = [], []
    for step in zip(*calls, strict=True):
        rows, is_new, actions = zip(*step, strict=True)
        driver.reset(np.array(is_new))
        np.testing.assert_allclose(driver.act(stack(rows)), actions, atol=1e-5)
        resets.append(sum(is_new))
        all_actions.append(actions)
    assert any(0 < count < len(calls) for count in resets), "No car began anew on its own."
    assert len(np.unique(np.reshape(all_actions, (-1, 2)), axis=0)) > 1, "The model is constant."


def stack(rows):
    if isinstance(rows[0], dict):
        return {key: np.stack([row[key] for row in rows]) for key in rows[0]}
    return np.stack(rows)


def liven(model, seed=0):
    """Give a model weights with which its actions depend strongly on what it sees."""
    generator = torch.Generator().manual_seed(seed)
    with torch.no_grad():
        for name, weights in model.policy.named_parameters():
            if weights.ndim == 2:
                drawn = torch.randn(weights.shape, generator=generator) / weights.shape[1] ** 0.5
                weights.copy_(2 * (drawn - drawn.mean(1, keepdim=True)))
            elif name.endswith("bias"):
                weights *= 0.01
    return model


class Flat(BaseFeaturesExtractor):
    """Takes pictures too small for the library's own network."""

    def __init__(self, space):
        super().__init__(space, gym.spaces.flatdim(space))

    def forward(self, seen):
        parts = [seen[key] for key in sorted(seen)] if isinstance(seen, dict) else [seen]
        return torch.cat([part.flatten(1) for part in parts], 1)


def bare(env):
    return env


def trained(envs, algorithm=PPO, policy="MlpPolicy", **options):
    """Take a few steps, save the model as model.zip, and freeze any statistics."""
    if isinstance(envs.observation_space, gym.spaces.Dict):
        policy = "MultiInputPolicy"
    model = algorithm(policy, envs, seed=0, device="cpu", **copy.deepcopy(options or BATCHED))
    model.learn(24, **{"use_masking": False} if algorithm is MaskablePPO else {})
    liven(model).save("model.zip")
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
        normaliser.save("vecnormalize.pkl")
    return model


def load(path="model.zip"):
    return load_driver(path, allow_pickle=True)

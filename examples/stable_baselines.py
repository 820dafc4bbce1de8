"""Plain Stable-Baselines3 on `gym.make`. Needs the extra `train`.

python examples/stable_baselines.py [STEPS]
raycar eval --driver ppo_meadow.zip --allow-pickle
"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

import raycar_gym

MODEL = "ppo_meadow.zip"


def make() -> gym.Env:
    return gym.make("RayCar-v0", track="meadow", time_limit=20)


def main(steps: int = 100_000) -> None:
    # For hundreds of cars at once, raycar_gym.make_sb3_vec takes the place of make_vec_env.
    envs = VecNormalize(make_vec_env(make, n_envs=8, seed=0))
    model = PPO("MlpPolicy", envs, n_steps=256, batch_size=256, seed=0, device="cpu")
    print(f"Return before training: {evaluate_policy(model, envs, 8)[0]:.1f}")
    model.learn(steps)
    envs.training = False  # Keep the statistics as they are.
    print(f"Return after {steps:,} steps: {evaluate_policy(model, envs, 8)[0]:.1f}")
    model.save(MODEL)
    raycar_gym.save_env(envs, MODEL)  # its options and statistics, which the zip does not hold
    print(f"Score it with: raycar eval --driver {MODEL} --allow-pickle", file=sys.stderr)
    envs.close()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

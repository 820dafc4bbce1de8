from contextlib import closing

import numpy as np
import pytest
from stable_baselines3 import PPO

from raycar_gym.training import torch_threads
from raycar_gym.training.learners import PpoLearner
from raycar_gym.training.ppo import TwoCorePpo
from raycar_gym.training.training_env import TrainingEnv


def learn(recipe):
    with closing(TrainingEnv(recipe)) as envs:
        learner = PpoLearner(recipe, envs)
        before = learner.policy()
        figures = learner.learn(256, lambda steps: None)
        return {name: after - before[name] for name, after in learner.policy().items()}, figures


@pytest.mark.parametrize("optimizer", ["muon", "adam"])
def test_it_learns_what_stable_baselines_own_loops_do(tiny, monkeypatch, optimizer):
    ppo = {"n_steps": 16, "batch_size": 48, "n_epochs": 2, "ent_coef": 0.01, "clip_range": 0.005}
    recipe = tiny(optimizer=optimizer, ppo=ppo)
    changes, figures = learn(recipe)
    for name in "collect_rollouts", "train":
        monkeypatch.setattr(TwoCorePpo, name, getattr(PPO, name))
    their_changes, their_figures = learn(recipe)
    for name, change in their_changes.items():
        assert np.linalg.norm(changes[name] - change) <= 0.01 * np.linalg.norm(change), name
    assert figures["clip_fraction"] > 0.1
    for each in figures, their_figures:
        del each["approx_kl"]  # theirs is of the last epoch alone
    assert figures == pytest.approx(their_figures, rel=0.01)


def test_the_weights_do_not_depend_on_the_cores(tiny, monkeypatch):
    results = []
    for cores in 1, 64:
        monkeypatch.setattr(torch_threads, "usable_cores", lambda cores=cores: cores)
        results.append(learn(tiny())[0])
    np.testing.assert_equal(*results)

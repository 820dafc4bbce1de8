from contextlib import closing

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from raycar_gym.training.algorithms import mirror, torch_threads
from raycar_gym.training.algorithms.muon import Muon
from raycar_gym.training.algorithms.ppo import TwoCorePpo
from raycar_gym.training.learners import PpoLearner
from raycar_gym.training.training_env import TrainingEnv


def learn(recipe, kind=PpoLearner):
    with closing(TrainingEnv(recipe)) as envs:
        learner = kind(recipe, envs)
        before = learner.policy()
        figures = learner.learn(256, lambda steps: None)
        return {name: after - before[name] for name, after in learner.policy().items()}, figures


@pytest.mark.parametrize(("optimizer", "tied"), [("muon", True), ("muon", False), ("adam", True)])
def test_it_learns_what_stable_baselines_own_loops_do(tiny, monkeypatch, optimizer, tied):
    ppo = {"n_steps": 16, "batch_size": 48, "n_epochs": 2, "ent_coef": 0.01, "clip_range": 0.005}
    recipe = tiny(optimizer=optimizer, mirror=tied, ppo=ppo)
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


@pytest.mark.parametrize("mirrored", [True, False])
def test_a_narrow_actor_learns_beside_a_critic_that_reads_everything(tiny, mirrored):
    class Narrow(PpoLearner):
        def _build(self, policy_kwargs, **common):
            model = super()._build(policy_kwargs, **common)
            model.policy.mlp_extractor.policy_net[0] = torch.nn.Linear(108, 16)
            model.policy.optimizer = Muon(model.policy.parameters(), 1e-3)
            return model

        def _tie(self, observation):
            mirror.tie_network(self._actor(), mirror.Reflection.reversal(108), mirror.ACTION)
            mirror.tie_network(self.model.critic_layers(), observation, mirror.VALUE)

    changes, _ = learn(tiny(mirror=mirrored), Narrow)
    for name, columns in ("policy_net", 108), ("value_net", 114):
        assert np.count_nonzero(changes[f"mlp_extractor.{name}.0.weight"].any(axis=0)) == columns


def test_more_threads_change_only_the_rounding(tiny):
    alone, before = learn(tiny())[0], torch.get_num_threads()
    torch.set_num_threads(before + 1)
    try:
        shared = learn(tiny())[0]
    finally:
        torch.set_num_threads(before)
    for name, change in alone.items():
        assert np.linalg.norm(shared[name] - change) <= 0.01 * np.linalg.norm(change), name

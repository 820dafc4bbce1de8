"""ONNX files as drivers: our own export, and PyTorch's of other libraries' policies."""

import copy
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import onnx
import pytest
import torch
from gymnasium.wrappers import DiscretizeAction
from sb3_contrib import RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from raycar_gym import InputError, load_driver, rollout, save_env
from raycar_gym.drivers.trained.export.onnx_export import export_onnx
from tests.drivers.external.beside_predict import (
    BATCHED,
    TINY,
    Flat,
    assert_drives_alike,
    drive_with_predict,
    make_envs,
    store,
    trained,
)


class Exported(torch.nn.Module):
    def __init__(self, network, call):
        super().__init__()
        self.network, self.call = network, call

    def forward(self, *inputs):
        return self.call(self.network, *inputs)


def export(network, call, shapes, **options):
    inputs = tuple(torch.zeros(shape) for shape in shapes.values())
    module = Exported(network, call).eval()
    torch.onnx.export(module, inputs, "model.onnx", input_names=[*shapes], dynamo=False, **options)


def act(policy, observation):
    """As Stable-Baselines3's manual exports it: unclipped actions, values and log-probabilities."""
    return policy(observation, deterministic=True)


def test_our_own_export_drives_as_its_agent_does(notices):
    agent = load_driver("ppo-lidar")
    export_onnx(agent, "agent.onnx")
    run = partial(rollout, episodes=3, num_envs=2, time_limit=2)
    ours, exported = run(agent).episodes, run("agent.onnx").episodes
    np.testing.assert_allclose(exported.reward, ours.reward, rtol=1e-3)
    assert ours.reward.min() > 2 and not notices()
    with pytest.raises(InputError, match="another observation"):
        run("agent.onnx", fov=2.0)


@pytest.mark.parametrize("options", [{}, {"dynamic_axes": {"input": {0: "batch"}}}])
def test_a_plain_policy_drives_as_it_predicts(options, notices):
    model = trained(envs := make_envs())
    export(model.policy, act, {"input": (1, 114)}, **options)
    assert_drives_alike(load_driver("model.onnx"), drive_with_predict(model, envs))
    assert "Assumed backend='sweep'" in notices() and "no other wrappers" in notices()


def test_the_batch_may_be_left_out():
    model = trained(envs := make_envs())
    export(model.policy, lambda policy, seen: act(policy, seen[None])[0][0], {"input": (114,)})
    assert_drives_alike(load_driver("model.onnx"), drive_with_predict(model, envs))


def test_weights_may_lie_beside_the_model_and_travel_with_it():
    model = trained(envs := make_envs())
    export(model.policy, act, {"input": (1, 114)})
    beside = {"save_as_external_data": True, "location": "model.onnx.data", "size_threshold": 0}
    onnx.save(onnx.load("model.onnx"), "model.onnx", **beside)
    driver = load_driver("model.onnx")
    Path("model.onnx.data").unlink()
    assert_drives_alike(copy.deepcopy(driver), drive_with_predict(model, envs))
    with pytest.raises(InputError, match=r"weights that lie beside.*model.onnx.data"):
        load_driver("model.onnx")


@pytest.mark.parametrize("call", [lambda q, seen: q(seen), lambda q, seen: q(seen).argmax(1)])
def test_scores_or_indices_choose_among_stored_bins(call):
    envs = VecNormalize(VecFrameStack(make_envs(partial(DiscretizeAction, bins=(5, 3))), 2))
    model = trained(envs, DQN, buffer_size=50, policy_kwargs=TINY)
    export(model.q_net, call, {"input": (1, 228)})
    with pytest.raises(InputError, match=r"bins of their DiscretizeAction.*save_env"):
        rollout("model.onnx", 1)
    store(envs, "model.onnx")
    assert_drives_alike(load_driver("model.onnx"), drive_with_predict(model, envs))


def test_memory_is_fed_back_and_reset():
    def step(policy, seen, hidden, cell):
        features, (hidden, cell) = policy.lstm_actor(seen[None], (hidden, cell))
        return hidden, cell, policy.action_net(policy.mlp_extractor.forward_actor(features[0]))

    lstm = BATCHED | {"policy_kwargs": TINY | {"lstm_hidden_size": 6, "n_lstm_layers": 2}}
    model = trained(envs := make_envs(), RecurrentPPO, "MlpLstmPolicy", **lstm)
    shapes = {"seen": (1, 114), "h_in": (2, 1, 6), "c": (2, 1, 6)}
    export(model.policy, step, shapes, output_names=["h_out", "next_c", "mean"])
    driver = load_driver("model.onnx")
    assert_drives_alike(driver, drive_with_predict(model, envs))
    assert driver.memory.shape == (3, 24)


def test_using_some_parts_of_a_stored_dict_assumes_nothing(notices):
    shapes = {"speed": (1, 1), "action": (1, 2)}
    add = torch.nn.Identity(), lambda _, speed, action: speed + action + 0.5
    export(*add, shapes, output_names=["actions"])
    save_env(gym.make("RayCarFast-v0", observation="dict"), "model.onnx")
    assert rollout("model.onnx", episodes=1, time_limit=0.2).episodes.reward > 0
    assert not notices()


def test_what_was_assumed_of_an_opponent_is_said_once(notices):
    export(torch.nn.Linear(114, 2), lambda network, seen: network(seen), {"input": (1, 114)})
    opponent = load_driver("model.onnx")
    for _ in range(2):
        gym.make("RayCarFast-v0", opponents=opponent).unwrapped.configure(car={"friction": 0.6})
    assert notices().count("no other wrappers") == 2  # for the usual car, and for the changed one


def test_a_dict_is_an_input_for_each_key():
    envs = make_envs(cameras={"front": {"size": (12, 8)}})
    extractor = {"policy_kwargs": TINY | {"features_extractor_class": Flat}}
    model = trained(envs, PPO, **BATCHED | extractor)
    shapes = {"vector": (1, 114), "front_rgb": (1, 3, 8, 12)}
    export(model.policy, lambda p, *parts: act(p, dict(zip(shapes, parts, strict=True))), shapes)
    store(envs, "model.onnx")
    assert_drives_alike(load_driver("model.onnx"), drive_with_predict(model, envs))


@pytest.mark.parametrize(
    ("sizes", "options", "cause"),
    [
        ((228, 2), {}, r"takes \(228,\), and this env gives \(114,\)"),
        ((114, 3), {}, "gives 3 float32"),
        ((114, 2), {"dynamic_axes": {"input": [0, 1]}}, "sizes are all fixed"),
    ],
)
def test_a_model_that_breaks_the_contract_is_refused(sizes, options, cause):
    export(torch.nn.Linear(*sizes), lambda net, x: net(x), {"input": (1, sizes[0])}, **options)
    with pytest.raises(InputError, match=cause):
        gym.make("RayCarFast-v0", opponents="model.onnx")


@pytest.mark.parametrize("share", [0, 0.5])
def test_a_file_cut_short_is_refused(share):
    export_onnx(load_driver("ppo-lidar"), path := Path("agent.onnx"))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match="damaged, or is not an ONNX model"):
        load_driver(path)

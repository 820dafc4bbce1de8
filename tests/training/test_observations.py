"""Training on observations other than the usual one."""

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import InputError
from raycar_gym.drivers.trained.export.onnx_export import export_onnx
from raycar_gym.training.run import train

SHORT = {"pool_size": 2, "max_episode_steps": 10}


def test_an_agent_with_a_history_is_symmetric_and_asks_for_that_history(tiny, tmp_path):
    asked = {"beams": 6, "motion": "odometry", "history": {"scans": 1, "actions": 2}}
    agent = train(tiny(steps=128, env=SHORT | asked), tmp_path)
    agent.start(gym.make("RayCarFast-v0", **agent.env_options).unwrapped.seats)
    other = agent.env_options | {"history": {"actions": 5}}  # of the same size
    with pytest.raises(InputError, match="history"):
        agent.start(gym.make("RayCarFast-v0", **other).unwrapped.seats)

    rows = np.random.default_rng(0).uniform(0, 0.3, (16, 20))
    scans = rows[:, :12].reshape(16, 2, 6)[..., ::-1].reshape(16, 12)
    mirrored = np.hstack([scans, rows[:, 12:] * [1, -1, -1, 1, -1, 1, -1, 1]])
    assert np.abs(agent.act(rows)[:, 0]).max() > 1e-4
    assert agent.act(mirrored) == pytest.approx(agent.act(rows) * (-1, 1), abs=1e-6)
    assert export_onnx(agent, tmp_path / "agent.onnx") < 1e-5


def test_an_agent_can_learn_with_no_scan(tiny, tmp_path):
    blind = SHORT | {"beams": 0, "observe": ["track"]}
    agent = train(tiny(steps=128, mirror=False, env=blind), tmp_path)
    assert agent.needs.size == 28 and agent.env_options["beams"] == 0
    assert export_onnx(agent, tmp_path / "agent.onnx") < 1e-5


def test_a_recipe_refuses_a_dict_and_a_change_of_history_between_stages(tiny):
    with pytest.raises(InputError, match=r"env\.observation"):
        tiny(env={"observation": "dict"})
    with pytest.raises(InputError, match="cannot change history"):
        tiny(then=[{"env": {"history": 2}}])


def test_an_agent_trained_on_the_real_id_asks_for_that_car_and_those_readings(tiny, tmp_path):
    agent = train(tiny(steps=128, env_id="RayCarReal-v0"), tmp_path)
    asked = {name: agent.env_options[name] for name in ("car", "mount", "motion", "action")}
    assert asked == {"car": "forza", "mount": {"x": 0.13}, "motion": "odometry", "action": "speed"}

import dataclasses
import json

import gymnasium as gym
import numpy as np
import onnxruntime
import pytest

from raycar_gym.drivers.trained.export.onnx_export import export_onnx
from raycar_gym.drivers.trained.loading import load_agent


def exported(agent, folder):
    export_onnx(agent, folder / "agent.onnx")
    return onnxruntime.InferenceSession(folder / "agent.onnx")


def test_onnxruntime_drives_a_lap_as_the_agent_would(tmp_path):
    agent = load_agent("ppo-lidar")
    session = exported(agent, tmp_path)
    needs = json.loads(session.get_modelmeta().custom_metadata_map["needs"])
    with gym.make("RayCar-v0", track="meadow", laps=1, **needs["env_options"]) as env:
        observation, _ = env.reset(seed=0)
        over = False
        while not over:
            (action,) = session.run(["action"], {"observation": observation[None]})
            np.testing.assert_allclose(action, agent.act(observation[None]), atol=1e-4)
            observation, _, crashed, truncated, info = env.step(action[0])
            over = crashed or truncated
    assert info["finished"]


@pytest.mark.parametrize("squash", [False, True])
def test_no_return_reads_as_the_longest_range(squash, tmp_path):
    agent = load_agent("ppo-lidar")
    agent.network = dataclasses.replace(agent.network, squash=squash)
    rows = np.full((3, agent.needs.size), 0.05, np.float32)
    rows[:, 60] = np.inf
    (actions,) = exported(agent, tmp_path).run(None, {"observation": rows})
    np.testing.assert_allclose(actions, agent.act(rows.clip(max=1)), atol=1e-4)

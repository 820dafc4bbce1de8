import io
import json
import pickle
import subprocess
import sys
import zipfile

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import InputError
from raycar_gym.drivers.trained.loading import load_agent


@pytest.fixture
def agent():
    return load_agent("ppo-lidar")


@pytest.fixture
def rows(agent):
    return np.random.default_rng(0).uniform(0, 0.15, (257, agent.needs.size)).astype(np.float32)


@pytest.fixture
def altered(agent, tmp_path):
    """Writes the agent's file with some arrays replaced, or dropped where they are None."""

    def write(changes, **header):
        agent.save(tmp_path / "agent.npz")
        arrays = dict(np.load(tmp_path / "agent.npz")) | changes
        text = json.dumps(json.loads(arrays["header"].tobytes()) | header)
        arrays["header"] = np.frombuffer(text.encode(), np.uint8)
        np.savez(tmp_path / "agent.npz", **{k: v for k, v in arrays.items() if v is not None})
        return tmp_path

    return write


def test_the_compiled_network_agrees_with_numpy(agent, rows):
    rows[:, :108] = np.random.default_rng(1).uniform(0, 1, (257, 108)) ** 4
    rows[0, 5], rows[1, 7], rows[2, 3] = np.nan, 0, 1
    plain = agent.act(rows)
    agent.compile()
    np.testing.assert_allclose(agent.act(rows), plain, atol=2e-5)
    assert np.isnan(plain[0]).all()


@pytest.mark.parametrize("threads", [None, 1, 3], ids=["NumPy", "compiled", "threaded"])
def test_a_rows_action_does_not_depend_on_its_batch(agent, rows, threads):
    if threads:
        agent.compile(threads)
    together = agent.act(rows)
    assert together.dtype == np.float32
    assert (np.abs(together) < 1).any()
    for size in (1, 3, 64):
        apart = [agent.act(rows[start : start + size]) for start in range(0, len(rows), size)]
        np.testing.assert_array_equal(np.concatenate(apart), together)
    np.testing.assert_array_equal(agent.act(np.asfortranarray(rows)), together)


def test_saving_and_sending_change_nothing(agent, rows, tmp_path):
    agent.save(tmp_path / "agent.npz")
    for copy in (load_agent(tmp_path), pickle.loads(pickle.dumps(agent))):
        np.testing.assert_array_equal(copy.act(rows), agent.act(rows))
        assert copy.env_options == agent.env_options


def test_it_runs_without_torch():
    code = (
        "import sys, numpy, raycar_gym;"
        "raycar_gym.load_driver('ppo-lidar').act(numpy.ones((1, 114)));"
        "assert not {'torch', 'stable_baselines3', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"beams": 64}, "not 64 beams"),
        ({"fov": 3.0}, "not 108 beams over 3.0 rad"),
        ({"max_range": 10.0}, "max_range 30.0, not 10.0"),
        ({"action": "speed"}, "action throttle, not speed"),
        ({"control_hz": 50}, "control_period 0.04, not 0.02"),
        ({"car": {"top_speed": 5.0}}, "top_speed 8.0, not 5.0"),
    ],
)
def test_another_observation_is_refused(agent, options, cause):
    with gym.make("RayCarFast-v0", **options) as env, pytest.raises(InputError, match=cause):
        agent.start(env.unwrapped.seats)


@pytest.mark.parametrize("shape", [(114,), (2, 100)])
def test_a_misshapen_observation_is_refused(agent, shape):
    with pytest.raises(InputError, match=r"shaped \(N, 114\)"):
        agent.act(np.zeros(shape))


@pytest.mark.parametrize(
    ("arrays", "header", "cause"),
    [
        ({}, {"version": 3}, "format version 3"),
        ({}, {"version": 2, "design": "oracle"}, "the design .oracle."),
        ({}, {"kind": "checkpoint"}, "'checkpoint', not 'agent'"),
        ({}, {"needs": {}}, "damaged"),
        ({"network/bias0": None}, {}, "lacks 'bias0'"),
        ({"network/bias0": np.array([np.nan])}, {}, "NaN"),
        ({"network/weight1": np.zeros((3, 3))}, {}, "damaged"),
        ({"network/weight0": np.array([print], object)}, {}, "damaged"),
    ],
)
def test_a_damaged_file_is_refused_and_nothing_is_unpickled(altered, arrays, header, cause):
    with pytest.raises(InputError, match=cause):
        load_agent(altered(arrays, **header))


def test_a_file_cut_short_or_of_another_kind_is_refused(agent, tmp_path):
    path, foreign = tmp_path / "agent.npz", io.BytesIO()
    agent.save(path)
    with zipfile.ZipFile(foreign, "w") as archive:
        archive.writestr("data", "{}")
    for content in (path.read_bytes()[:-100], b"", b"steps = 1", foreign.getvalue()):
        path.write_bytes(content)
        with pytest.raises(InputError, match="not a raycar_gym agent"):
            load_agent(path)

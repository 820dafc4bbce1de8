"""Healthy files of the wrong kind."""

import pickle
import shutil
import zipfile

import gymnasium as gym
import numpy as np
import pytest
import torch
from PIL import Image
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from raycar_gym import InputError, State, load_driver, make_sb3_vec
from raycar_gym.drivers.trained.agent_file import write_archive
from raycar_gym.drivers.trained.export.onnx_export import export_onnx
from raycar_gym.drivers.trained.loading import load_agent

DRIVERS = {
    "agent.npz": "a raycar_gym agent",
    "agent.onnx": "an ONNX model",
    "model.zip": "a Stable-Baselines3 model",
}
OTHERS = {
    "checkpoint.npz": "checkpoint",
    "state.npz": "a raycar_gym saved state",
    "evaluations.npz": "a NumPy archive of other arrays",
    "objects.npz": "a NumPy archive of other arrays",
    "weights.npy": "a NumPy array",
    "policy.pth": "a PyTorch file",
    "torch.zip": "a PyTorch file",
    "old.pt": "a PyTorch file",
    "vecnormalize.pkl": "a pickle of VecNormalize statistics",
    "other.pkl": "a Python pickle",
    "maps.zip": "a zip archive of other files",
    "weights.safetensors": "a safetensors file",
    "pointer.zip": "a Git LFS pointer",
    "recipe.toml": "a text file",
    "curve.png": "image/png",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, agent = tmp_path_factory.mktemp("files"), load_agent("ppo-lidar")
    agent.save(folder / "agent.npz")
    export_onnx(agent, folder / "agent.onnx")
    envs = VecNormalize(make_sb3_vec())
    PPO("MlpPolicy", envs, device="cpu").save(folder / "model.zip")
    envs.save(folder / "vecnormalize.pkl")
    write_archive(folder / "checkpoint.npz", "checkpoint", {}, {})
    with gym.make("RayCarFast-v0") as env:
        env.reset(seed=0)
        env.unwrapped.get_state().save(folder / "state.npz")
    np.savez(folder / "evaluations.npz", header=np.ones(2), results=np.ones(3))
    np.savez(folder / "objects.npz", np.array([{}]))
    np.save(folder / "weights.npy", np.ones(3))
    torch.save({}, folder / "policy.pth")
    torch.save({}, folder / "torch.zip")
    torch.save({}, folder / "old.pt", _use_new_zipfile_serialization=False)
    (folder / "other.pkl").write_bytes(pickle.dumps({}))
    with zipfile.ZipFile(folder / "maps.zip", "w") as archive:
        archive.writestr("lab.yaml", "")
    (folder / "weights.safetensors").write_bytes(
        (20).to_bytes(8, "little") + b'{"__metadata__": {}}'
    )
    (folder / "pointer.zip").write_text("version https://git-lfs.github.com/spec/v1\n")
    (folder / "recipe.toml").write_text("steps = 1\n")
    Image.new("L", (1, 1)).save(folder / "curve.png")
    return folder


def assert_is_told(read, path, kind):
    with pytest.raises(InputError) as refusal:
        read(path)
    message = str(refusal.value).removeprefix(str(path))
    assert kind in message and "damaged" not in message


@pytest.mark.parametrize("allow_pickle", [False, True])
@pytest.mark.parametrize("name", OTHERS)
def test_a_file_that_is_no_driver_is_told_what_it_is(folder, name, allow_pickle):
    assert_is_told(lambda p: load_driver(p, allow_pickle=allow_pickle), folder / name, OTHERS[name])


@pytest.mark.parametrize(("read", "own"), [(load_agent, "agent.npz"), (State.load, "state.npz")])
def test_the_other_readers_tell_it_too(folder, read, own):
    for name, kind in (DRIVERS | OTHERS).items():
        if name != own:
            assert_is_told(read, folder / name, kind)


def test_the_content_counts_and_not_the_suffix(folder, tmp_path):
    assert load_driver(shutil.copy(folder / "agent.onnx", tmp_path / "agent.bin")).env_options
    with pytest.raises(InputError, match="--allow-pickle"):
        load_driver(shutil.copy(folder / "model.zip", tmp_path / "model.onnx"))

"""`--env`, and other libraries' models, on the command line."""

import json
from unittest.mock import Mock

import pytest
from PIL import Image
from sb3_contrib import RecurrentPPO
from stable_baselines3.common.vec_env import VecNormalize

from raycar_gym import make_sb3_vec, save_env
from raycar_gym.cli.commands import drive
from raycar_gym.viewer import window

SHORT = "--episodes 1 --set time_limit=0.4 --json"


@pytest.fixture
def envs(raycar):
    """Those of model.zip, which has memory and statistics, and is in the command's folder."""
    envs = VecNormalize(make_sb3_vec("RayCarDepth-v0", 2, physics="numba"))
    tiny = {"net_arch": [8], "lstm_hidden_size": 4}
    model = RecurrentPPO("MlpLstmPolicy", envs, n_steps=4, batch_size=8, policy_kwargs=tiny, seed=0)
    model.learn(8).save("model")
    envs.save("vecnormalize.pkl")
    yield envs
    envs.close()


def test_eval_starts_from_the_preset_of_an_id(raycar):
    def score(options):
        return json.loads(raycar(f"eval --driver ppo-lidar {SHORT} {options}")[1])[0]

    assert score("--env RayCarFast-v0")["physics"] == "numba"
    assert "wins" in score("--env RayCarRace-v0 --physics numba")
    assert "wins" not in score("--env RayCarRace-v0 --physics numba --opponents 0")
    assert score("--env RayCarCamera-v0 --physics numba") == score("--env RayCarFast-v0")
    assert "Did you mean 'RayCarFast-v0'" in raycar("eval --env RayCarFast")[2]


def test_a_zip_needs_its_env_to_be_named_or_stored(raycar, envs):
    line = f"eval --driver model.zip --allow-pickle --physics numba {SHORT}"
    status, _, said = raycar(line)
    assert status == 1 and "--env" in said
    _, named, said = raycar(f"{line} --env RayCarDepth-v0")
    assert "Assumed backend='depth_row', beams=128" in said and "vecnormalize.pkl" in said
    save_env(envs, "model")
    _, stored, said = raycar(f"{line} --opponents model.zip")
    assert "Assumed" not in said and json.loads(stored)[0]["wins"] == 0
    assert raycar(f"{line} --video lap.gif --view top")[1] == named
    assert Image.open("lap.gif").n_frames > 1


def test_an_opponent_that_is_a_pickle_needs_the_flag_too(raycar, envs):
    save_env(envs, "model")
    line = f"rollout --driver follow-the-gap --set opponents=model.zip {SHORT}"
    assert "--allow-pickle" in raycar(line)[2]
    assert json.loads(raycar(f"{line} --allow-pickle")[1])["steps"] == 10


def test_drive_takes_the_id_and_the_model(raycar, envs, monkeypatch):
    played = []
    monkeypatch.setattr(window, "Window", Mock())
    monkeypatch.setattr(window, "check_display", lambda: None)
    monkeypatch.setattr(drive, "_play", lambda playback, _: played.append(playback))
    line = "drive --driver model.zip --allow-pickle --env RayCarDepth-v0 --physics numba --view top"
    assert raycar(line)[0] == 0
    assert played[0].env.unwrapped.settings.backend == "depth_row"

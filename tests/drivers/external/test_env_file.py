"""`save_env`, and the file that it writes."""

import codecs
import json
from contextlib import closing
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from rl_zoo3.wrappers import ActionSmoothingWrapper, FrameSkip, HistoryWrapper
from sb3_contrib.common.wrappers import TimeFeatureWrapper
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecNormalize

from raycar_gym import InputError, Lens, evaluate, make_sb3_vec, rollout, save_env
from raycar_gym.drivers.external.env_file import read_env_file
from tests.drivers.external.beside_predict import (
    assert_drives_alike,
    bare,
    drive_with_predict,
    load,
    make_envs,
    store,
    trained,
)


def frozen_normaliser(env):
    env = wrappers.NormalizeObservation(env)
    env.obs_rms.update(np.random.default_rng(0).random((9, *env.observation_space.shape)))
    env.update_running_mean = False
    return env


@pytest.mark.parametrize(
    ("wrap", "wrap_all"),
    [
        (partial(wrappers.DiscretizeAction, bins=(5, 3)), VecNormalize),
        (partial(wrappers.FrameStackObservation, stack_size=3, padding_type="zero"), bare),
        (lambda e: wrappers.FrameStackObservation(e, 2), lambda e: VecFrameStack(e, 2, "first")),
        (lambda e: wrappers.RescaleObservation(e, np.float32(-2), np.float32(2)), bare),
        (lambda e: wrappers.ClipReward(frozen_normaliser(e), -1, 1), bare),
        (lambda e: HistoryWrapper(ActionSmoothingWrapper(e, 0.6), 3), VecNormalize),
        (lambda e: TimeFeatureWrapper(FrameSkip(e, 2), 20), lambda e: VecFrameStack(e, 2)),
        (lambda e: FrameSkip(wrappers.DiscretizeAction(HistoryWrapper(e), 4), 3), bare),
    ],
)
def test_stored_wrappers_are_repeated_and_nothing_is_assumed(wrap, wrap_all, notices):
    envs = wrap_all(make_envs(wrap, beams=16, max_range=8, observe="imu"))
    model = trained(envs)
    assert store(model, "model") == Path("model.zip.env.json")
    Path("vecnormalize.pkl").unlink(missing_ok=True)
    assert_drives_alike(load(), drive_with_predict(model, envs))
    assert "Assumed" not in notices()


def test_a_chain_of_picture_wrappers_is_repeated():
    def wrap(env):
        env = wrappers.FlattenObservation(wrappers.FilterObservation(env, ["front_rgb"]))
        env = wrappers.ResizeObservation(wrappers.ReshapeObservation(env, (8, 12, 3)), (4, 6))
        env = wrappers.DtypeObservation(wrappers.GrayscaleObservation(env), np.float32)
        env = wrappers.RescaleObservation(env, np.float32(-1), np.float32(1))
        return wrappers.RepeatAction(env, 2)

    model = trained(envs := make_envs(wrap, cameras={"front": {"size": (12, 8)}}))
    store(envs)
    assert_drives_alike(load(), drive_with_predict(model, envs))


def test_the_options_come_back_as_they_were_and_the_rules_do_not():
    lens = Lens([[9, 0, 4], [0, 9, 3], [0, 0, 1]], [0.01, 0, 0, 0], (8, 6))
    own = {
        "backend": "depth_row",
        "depth": {"bits": 8},
        "mount": {"x": 0.1},
        "car": {"base": "buggy", "top_speed": 9},
        "cameras": {"eye": {"lens": lens, "channels": ["depth"]}},
        "control_hz": 20,
    }
    with gym.make("RayCarFast-v0", laps=2, track="speedway", **own) as env:
        stored = read_env_file(save_env(env, "model.onnx")).settings
        assert all(getattr(stored, name) == getattr(env.unwrapped.settings, name) for name in own)
    assert (stored.laps, stored.track) == (1, "meadow")


def stacked():
    return wrappers.FrameStackObservation(gym.make("raycar_gym:RayCarFast-v0", beams=9), 2)


STACK = {"name": "FrameStackObservation", "stack_size": 2, "padding_type": "reset"}
FORKED = {"vec_env_cls": SubprocVecEnv, "vec_env_kwargs": {"start_method": "fork"}}


@pytest.mark.parametrize(
    ("make", "wanted"),
    [
        (lambda: gym.vector.SyncVectorEnv([stacked]), [STACK]),
        (lambda: gym.vector.AsyncVectorEnv([stacked]), [STACK]),
        (lambda: make_vec_env(stacked, **FORKED), [STACK]),
        (lambda: make_sb3_vec(num_envs=2, beams=9), []),
        (
            lambda: wrappers.vector.RescaleAction(gym.make_vec("RayCarFast-v0", beams=9), 0, 1),
            [{"name": "RescaleAction", "min_action": 0, "max_action": 1}],
        ),
    ],
)
def test_every_kind_of_vector_env_can_be_stored(make, wanted):
    with closing(make()) as envs:
        content = json.loads(save_env(envs, ".").read_text())
    assert (content["options"]["beams"], content["wrappers"]) == (9, wanted)


def test_a_wrapper_that_cannot_be_repeated_is_named_and_nothing_is_written():
    with pytest.raises(InputError, match=r"wrapper Uneven.*ignore=\[Uneven\]"):
        save_env(make_envs(), "model.zip")
    with pytest.raises(InputError, match="needs a raycar_gym env, not CartPoleEnv"):
        save_env(gym.make("CartPole-v1"), "model.zip")
    assert not list(Path().iterdir())


def test_a_folders_file_serves_its_models_and_what_it_lacks_is_assumed(notices):
    envs = VecFrameStack(VecNormalize(make_envs(beams=16)), 2)
    calls = drive_with_predict(trained(envs), envs)
    save_env(gym.make("RayCarFast-v0", beams=16), ".")
    assert_drives_alike(load("."), calls)
    assert "env.json does not fully fit" in notices() and "n_stack=2" in notices()


def test_statistics_stored_before_training_are_not_used():
    envs = VecNormalize(make_envs())
    store(envs)
    calls = drive_with_predict(trained(envs), envs)
    assert_drives_alike(load(), calls)
    Path("vecnormalize.pkl").unlink()
    with pytest.raises(InputError, match="statistics are missing"):
        load()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fov": 3.0}, "16 beams over 4.7 rad with even spacing, not 16 beams over 3.0"),
        ({"action": "speed"}, "action throttle, not speed"),
        ({"car": "buggy"}, "a car with top_speed"),
    ],
)
def test_an_env_in_which_the_numbers_mean_something_else_is_refused(options, cause):
    store(trained(make_envs(beams=16)))
    with pytest.raises(InputError, match=cause):
        rollout(load(), 1, **options)


def test_an_opponent_is_not_driven_at_another_rate():
    store(trained(make_envs(control_hz=50)))
    with pytest.raises(InputError, match=r"control_hz 50.0, not 25.0"):
        gym.make("RayCarFast-v0", opponents=load())


def test_a_file_may_be_written_by_hand():
    trained(make_envs(beams=16))
    text = '{"env_id": "RayCarRace-v0",\r\n "options": {"beams": 16, "track": "gone.yaml"}}'
    Path("env.json").write_bytes(codecs.BOM_UTF8 + text.encode())
    (score,) = evaluate(load(), episodes=1, physics="numba", time_limit=0.2)
    assert score.job.options["beams"] == 16 and score.wins is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not valid JSON"),
        ("[]", "must hold an object"),
        ('{"version": 2}', "format version 2"),
        ('{"beams": 9}', "Unknown option 'beams'"),
        ('{"options": {"beam": 9}}', "Did you mean 'beams'"),
        ('{"env_id": "CartPole-v1"}', "Unknown env id"),
        ('{"wrappers": [{"name": "os.system"}]}', "Unknown wrapper"),
        ('{"wrappers": [{"name": "VecFrameStack", "n_stack": 1e9}]}', "whole number"),
        ('{"wrappers": [{"name": "VecFrameStack", "frames": 2}]}', "does not fit"),
        ('{"wrappers": [{"name": "DiscretizeAction", "bins": 1000000000}]}', "bins"),
        ('{"wrappers": [{"name": "VecNormalize", "mean": [0], "var": [1]}]}', r"not of \(114,\)"),
    ],
)
def test_a_bad_file_is_refused_by_name(text, cause):
    trained(make_envs())
    Path("env.json").write_text(text)
    with pytest.raises(InputError, match=f"env.json.*{cause}"):
        rollout(load(), 1)

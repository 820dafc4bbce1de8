"""Zips of Stable-Baselines3 and sb3-contrib, beside the libraries' own `predict`."""

import pickle
import random
from contextlib import closing
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import ARS, QRDQN, TQC, TRPO, CrossQ, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import (
    VecExtractDictObs,
    VecFrameStack,
    VecNormalize,
    VecTransposeImage,
)

from raycar_gym import InputError, State, evaluate, make_parallel, rollout
from tests.drivers.external.beside_predict import (
    BATCHED,
    ON_POLICY,
    TINY,
    Flat,
    assert_drives_alike,
    bare,
    drive_with_predict,
    load,
    make_envs,
    store,
    trained,
)

OFF_POLICY = {"buffer_size": 100, "policy_kwargs": TINY}
LSTM = BATCHED | {"policy_kwargs": TINY | {"lstm_hidden_size": 6, "n_lstm_layers": 2}}
GRID = partial(wrappers.DiscretizeAction, bins=3)
AXES = partial(wrappers.DiscretizeAction, bins=(5, 3), multidiscrete=True)
CAMERA = {"cameras": {"front": {"size": (12, 8)}}}


class OwnPolicy(ActorCriticPolicy):
    pass


@pytest.mark.parametrize("is_normalised", [False, True])
@pytest.mark.parametrize(
    ("algorithm", "policy", "wrap", "options"),
    [
        (PPO, "MlpPolicy", bare, BATCHED),
        (PPO, "MlpPolicy", bare, BATCHED | {"use_sde": True}),
        (PPO, OwnPolicy, AXES, BATCHED),
        (A2C, "MlpPolicy", GRID, ON_POLICY),
        (TRPO, "MlpPolicy", bare, BATCHED),
        (RecurrentPPO, "MlpLstmPolicy", bare, LSTM),
        (MaskablePPO, "MlpPolicy", AXES, BATCHED),
        (DQN, "MlpPolicy", GRID, OFF_POLICY),
        (QRDQN, "MlpPolicy", GRID, OFF_POLICY),
        (SAC, "MlpPolicy", bare, OFF_POLICY),
        (SAC, "MlpPolicy", bare, OFF_POLICY | {"use_sde": True, "n_steps": 3}),
        (TD3, "MlpPolicy", bare, OFF_POLICY),
        (DDPG, "MlpPolicy", bare, OFF_POLICY),
        (TQC, "MlpPolicy", bare, OFF_POLICY),
        (CrossQ, "MlpPolicy", bare, OFF_POLICY),
        (ARS, "LinearPolicy", bare, {"n_delta": 2}),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_every_algorithm_drives_as_it_predicts(algorithm, policy, wrap, options, is_normalised):
    def make(cars):
        envs = make_envs(wrap, cars=cars)
        return VecNormalize(envs) if is_normalised else envs

    envs = make(1 if algorithm is ARS else 3)
    model = trained(envs, algorithm, policy, **options)
    if algorithm is ARS:
        envs = VecNormalize.load("vecnormalize.pkl", make_envs()) if is_normalised else make(3)
    assert_drives_alike(load(), drive_with_predict(model, envs))
    if is_normalised:
        Path("vecnormalize.pkl").unlink()
        with pytest.raises(InputError, match="VecNormalize, and its statistics are missing"):
            load()


def gym_stack(env):
    return wrappers.FrameStackObservation(env, 3)


@pytest.mark.parametrize(
    ("wrap", "wrap_all", "assumed"),
    [
        (bare, lambda e: VecFrameStack(e, 3), "VecFrameStack(n_stack=3)"),
        (bare, lambda e: VecFrameStack(VecNormalize(e), 2), "VecFrameStack(n_stack=2)"),
        (bare, lambda e: VecNormalize(VecFrameStack(e, 2), clip_obs=1), "VecFrameStack"),
        (bare, lambda e: VecNormalize(e, norm_obs=False), "no other wrappers"),
        (gym_stack, VecNormalize, "FrameStackObservation(stack_size=3, padding_type='reset')"),
        (lambda e: wrappers.FlattenObservation(gym_stack(e)), bare, "FlattenObservation"),
        (lambda e: wrappers.RescaleAction(e, 0.0, 1.0), bare, "RescaleAction"),
    ],
)
def test_a_zips_spaces_tell_its_wrappers(wrap, wrap_all, assumed, notices):
    envs = wrap_all(make_envs(wrap))
    calls = drive_with_predict(trained(envs), envs)
    assert_drives_alike(load(), calls)
    assert assumed in notices() and "beams=108, fov=4.7" in notices()


@pytest.mark.parametrize("is_stored", [False, True])
@pytest.mark.parametrize(
    ("wrap", "wrap_all"),
    [
        (bare, bare),
        (bare, lambda e: VecFrameStack(VecNormalize(e, norm_obs_keys=["vector"]), 2)),
        (bare, lambda e: VecNormalize(VecTransposeImage(e))),
        (bare, lambda e: VecFrameStack(VecExtractDictObs(e, "front_rgb"), 2)),
        (lambda e: gym_stack(wrappers.FilterObservation(e, ["front_rgb"])), bare),
        (wrappers.FlattenObservation, bare),
    ],
)
def test_a_camera_model_drives_as_it_predicts(wrap, wrap_all, is_stored, notices):
    envs = wrap_all(make_envs(wrap, **CAMERA))
    model = trained(envs, **BATCHED | {"policy_kwargs": TINY | {"features_extractor_class": Flat}})
    if is_stored:
        store(envs)
    calls = drive_with_predict(model, model.get_env())
    assert_drives_alike(load(), calls, **{} if is_stored else CAMERA)
    assert ("Assumed" in notices()) != is_stored


@pytest.mark.parametrize("is_stored", [False, True])
@pytest.mark.parametrize(
    "options",
    [{"observation": "dict", "history": 2}, {"observation": "dict", "beams": 0, **CAMERA}],
)
def test_a_model_of_named_parts_drives_as_it_predicts(options, is_stored):
    envs = VecFrameStack(VecNormalize(make_envs(**options)), 2)
    model = trained(envs, **BATCHED | {"policy_kwargs": TINY | {"features_extractor_class": Flat}})
    if is_stored:
        store(envs)
    calls = drive_with_predict(model, model.get_env())
    assert_drives_alike(load(), calls, **{} if is_stored else options)


@pytest.mark.parametrize(
    ("wrap", "options", "cause"),
    [
        (bare, {"observation": "dict"}, "the parts of observation='dict'"),
        (bare, {"beams": 222}, r"takes \(228,\).* 222 were ranges.*--env and --set"),
        (bare, {"beams": 102, "observe": "imu"}, "other bounds.* 102 were ranges"),
        (wrappers.NormalizeObservation, {}, "NormalizeObservation, whose statistics it lacks"),
        (partial(wrappers.DiscretizeAction, bins=(5, 3)), {}, r"Discrete\(15\).*the bins"),
    ],
)
def test_what_cannot_be_told_is_refused_by_name(wrap, options, cause):
    trained(make_envs(wrap, **options))
    with pytest.raises(InputError, match=cause):
        rollout(load(), 1)


@pytest.mark.parametrize(("algorithm", "options"), [(PPO, BATCHED), (SAC, OFF_POLICY)])
def test_another_models_statistics_are_left_alone(algorithm, options):
    trained(VecNormalize(make_envs()))
    model = trained(envs := make_envs(), algorithm, **options)
    assert_drives_alike(load(), drive_with_predict(model, envs))


@pytest.mark.parametrize("cars", [1, 3])
def test_a_raw_frame_stack_is_not_taken_for_normalised(cars):
    model = trained(VecFrameStack(make_envs(cars=cars), 4), SAC, **OFF_POLICY)
    assert (model._last_obs < model.observation_space.low).any()
    assert_drives_alike(load(), drive_with_predict(model, VecFrameStack(make_envs(), 4)))


def test_each_checkpoint_has_its_own_statistics(notices):
    envs = VecNormalize(make_envs())
    callback = CheckpointCallback(8, ".", save_vecnormalize=True)
    PPO("MlpPolicy", envs, seed=0, device="cpu", n_steps=8, batch_size=24).learn(48, callback)
    envs = VecNormalize.load("rl_model_vecnormalize_24_steps.pkl", make_envs())
    envs.training = False
    calls = drive_with_predict(PPO.load("rl_model_24_steps.zip"), envs)
    assert_drives_alike(load("rl_model_24_steps"), calls)
    Path("rl_model_vecnormalize_24_steps.pkl").unlink()
    with pytest.raises(InputError, match="statistics are missing"):
        load("rl_model_24_steps.zip")


def test_doubtful_or_broken_statistics_are_refused():
    trained(VecNormalize(make_envs()))
    content = Path("vecnormalize.pkl").rename("one.pkl").read_bytes()
    Path("two.pkl").write_bytes(content)
    with pytest.raises(InputError, match=r"any of one.pkl, two.pkl. .*model_vecnormalize.pkl"):
        load()
    Path("model_vecnormalize.pkl").write_bytes(content[:-200])
    with pytest.raises(InputError, match=r"Cannot load the statistics in model_vecnormalize.pkl"):
        load()


def test_statistics_from_another_time_earn_a_note(notices):
    model = trained(VecNormalize(make_envs()))
    model.num_timesteps = 50_000
    model.save("model.zip")
    load()
    assert "after 50,000 steps" in notices() and "after 27." in notices()


def test_loading_leaves_the_global_generators_alone():
    def generators():
        return pickle.dumps((random.getstate(), torch.get_rng_state().numpy()))

    trained(make_envs())
    before = generators()
    rollout("model.zip", 1, time_limit=0.1, allow_pickle=True)
    assert generators() == before


@pytest.fixture
def remembering():
    """A recurrent model on a frame stack, with a scan of its own."""
    envs = VecFrameStack(VecNormalize(make_envs(beams=20, action="speed")), 2)
    model = trained(envs, RecurrentPPO, "MlpLstmPolicy", **LSTM)
    store(envs)
    return model


def test_a_rollout_is_the_episodes_that_predict_drives(remembering):
    options = {"beams": 20, "action": "speed", "time_limit": 0.8}
    episodes = rollout("model.zip", 5, num_envs=2, allow_pickle=True, time_limit=0.8).episodes
    envs = make_vec_env(lambda: gym.make("RayCarFast-v0", **options))
    envs = VecFrameStack(VecNormalize.load("vecnormalize.pkl", envs), 2)
    for episode in episodes:
        envs.seed(int(episode.seed))
        observation, state, done = envs.reset(), None, [False]
        while not done[0]:
            action, state = remembering.predict(observation, state, deterministic=True)
            observation, _, done, (info,) = envs.step(action)
        assert info["episode"]["r"] == pytest.approx(episode.reward, abs=1e-4)


def test_workers_give_the_same_scores(remembering):
    run = partial(evaluate, load(), episodes=6, env_id="RayCarFast-v0", time_limit=0.4)
    assert np.array_equal(run()[0].details, run(workers=2)[0].details)


def test_an_opponents_memory_is_reset_with_its_episode_and_saved_with_the_state(remembering):
    def make():
        return gym.make_vec("RayCarFast-v0", 2, opponents=[load()] * 2, time_limit=0.4)

    def poses_after(envs, steps):
        for _ in range(steps):
            envs.step(np.zeros((2, 2)))
        return envs.get_state().arrays["reports"]["pose"]

    envs, other = make(), make()
    envs.reset(seed=0)
    early = poses_after(envs, 5)
    envs.get_state().save("state.npz")
    other.set_state(state := State.load("state.npz"))
    assert state.arrays["memory_0"].any()
    assert np.array_equal(poses_after(other, 12), poses_after(envs, 12))
    envs.reset(seed=0)
    assert np.array_equal(poses_after(envs, 5), early)


def test_an_opponent_sees_through_its_own_camera():
    envs = make_envs(**CAMERA)
    extractor = {"policy_kwargs": TINY | {"features_extractor_class": Flat}}
    model = trained(envs, **BATCHED | extractor)
    store(envs)
    with closing(make_parallel(2, physics="numba", grid_slot="first", **CAMERA)) as both:
        observations, _ = both.reset(seed=0)
        for _ in range(5):
            first, second = both.agents
            action = model.predict(observations[second], deterministic=True)[0]
            observations, *_ = both.step({first: np.zeros(2), second: action})
        wanted = both.get_state().arrays["reports"]["pose"]
    with gym.make("RayCarFast-v0", opponents=load(), grid_slot="first") as env:
        env.reset(seed=0)
        for _ in range(5):
            env.step(np.zeros(2))
        np.testing.assert_allclose(env.unwrapped.get_state().arrays["reports"]["pose"], wanted)

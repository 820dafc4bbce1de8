"""Each form of observation, with imperfect sensors, wherever observations go."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector.utils import iterate

from raycar_gym import Driver, InputError, State, evaluate, load_driver, make_parallel, make_sb3_vec
from raycar_gym.race.observation import observer
from tests.driving import make, ring, wandering

IMPERFECT = {
    "scan_delay": (0.01, 0.09),
    "scan_hz": 15,
    "scan_noise": 0.02,
    "scan_dropout": 0.05,
    "scan_dropout_width": 0.3,
    "odometry": {"speed_noise": 0.1, "speed_bias": 0.05, "yaw_rate_bias": 0.02},
    "motion": "odometry",
    "history": 2,
    "beams": 24,
}
CAMERA = {"cameras": {"front": {"size": (8, 6)}}}
forms = pytest.mark.parametrize(
    "form",
    [IMPERFECT, IMPERFECT | {"observation": "dict"} | CAMERA, IMPERFECT | {"beams": 0} | CAMERA],
    ids=["flat", "dict", "no scan"],
)


class Twitchy(Driver):
    """An opponent whose actions follow every number that it observes."""

    env_options = IMPERFECT | {"observation": "dict"}

    def act(self, observations):
        parts = [part.reshape(len(part), -1) for part in observations.values()]
        total = np.concatenate(parts, axis=1).sum(axis=1)
        return np.column_stack([0.3 * np.sin(total), 0.5 + 0 * total])


RACE = {"physics": "numba", "opponents": [Twitchy()] * 2, "max_episode_steps": 6, "start_speed": 2}


def episodes(form, seed, actions):
    """The observations of a single env that is reset, unseeded, whenever an episode ends."""
    env = gym.make("RayCar-v0", **RACE | form)
    seen = [env.reset(seed=seed)[0]]
    for action in actions:
        observation, _, terminated, truncated, _ = env.step(action)
        seen += [observation, env.reset()[0]] if terminated or truncated else [observation]
    return seen


@forms
@pytest.mark.parametrize("mode", ["next_step", "same_step", "disabled"])
def test_a_batch_on_two_threads_gives_what_single_envs_give(form, mode, monkeypatch):
    monkeypatch.setattr(observer, "_useful_threads", lambda settings, cars: settings.threads)
    envs = gym.make_vec("RayCar-v0", 3, autoreset_mode=mode, threads=2, **RACE | form)
    seen = [[first] for first in iterate(envs.observation_space, envs.reset(seed=5)[0])]
    for _ in range(15):
        batch, _, terminated, truncated, info = envs.step(np.tile([0.1, 0.4], (3, 1)))
        assert batch in envs.observation_space
        for env, observation in enumerate(iterate(envs.observation_space, batch)):
            ended = mode == "same_step" and (terminated | truncated)[env]
            seen[env] += [info["final_obs"][env], observation] if ended else [observation]
        if mode == "disabled" and (done := terminated | truncated).any():
            batch = list(
                iterate(envs.observation_space, envs.reset(options={"reset_mask": done})[0])
            )
            for env in np.flatnonzero(done):
                seen[env].append(batch[env])
    for env in range(3):
        np.testing.assert_equal(seen[env][:16], episodes(form, 5 + env, [[0.1, 0.4]] * 15)[:16])


@forms
def test_stable_baselines_gets_the_same_observations(form):
    envs = make_sb3_vec("RayCar-v0", 1, **RACE | form)
    envs.seed(5)
    envs.reset()
    for action in wandering(6):
        _, _, done, infos = envs.step(action[None])
    assert done[0]
    np.testing.assert_equal(infos[0]["terminal_observation"], episodes(form, 5, wandering(6))[6])


@forms
def test_each_pettingzoo_agent_has_a_history_of_its_own(form):
    env = make_parallel(2, **RACE | form)
    env.reset(seed=0)
    for actions in wandering(3, 2):
        seen = env.step(dict(zip(env.agents, actions, strict=True)))[0]
    for car, (name, observation) in enumerate(seen.items()):
        assert observation in env.observation_space(name)
        if isinstance(observation, dict):
            row = env.seats.flatten({key: part[None] for key, part in observation.items()})[0]
        else:
            row = observation
        past = row[env.seats.layout.past_actions].reshape(2, 2)
        np.testing.assert_array_equal(past, wandering(3, 2)[[1, 0], car])


@forms
def test_a_state_a_copy_and_a_watched_env_all_go_on_alike(form, tmp_path):
    options = RACE | form | {"max_episode_steps": 99, "render_mode": "rgb_array"}
    env, restored = (make(track="meadow", seed=seed, **options) for seed in (0, 1))
    for action in wandering(5):
        env.step(action)
    env.get_state().save(tmp_path / "state.npz")
    restored.set_state(State.load(tmp_path / "state.npz"))
    copied, watched = copy.deepcopy(env), copy.deepcopy(env)
    branches = gym.make_vec("RayCar-v0", 2, **options)
    branches.set_state(env.get_state())
    for action, view in zip(wandering(3), ["top", "chase", "onboard"], strict=True):
        watched.rendering.view = view
        assert np.ptp(watched.render()) > 0
        assert watched.scan_points().shape == (form["beams"], 3)
        expected = env.step(action)[0]
        for other in restored, copied, watched:
            np.testing.assert_equal(other.step(action)[0], expected)
        batch = branches.step(np.tile(action, (2, 1)))[0]
        np.testing.assert_equal(list(iterate(branches.observation_space, batch)), [expected] * 2)


def test_with_no_beams_no_backend_is_built(monkeypatch):
    for name in ("SweepScanner", "DepthRow", "GridScanner"):
        monkeypatch.delattr(f"raycar_gym.sensors.scans.scanners.{name}")
    for backend in ("sweep", "depth_row", "lut"):
        env = make("numba", "meadow", speed=2, beams=0, backend=backend)
        assert env.reset(options={"speed": 2})[0] == pytest.approx([0.25, 0, 0, 0, 0, 0], abs=1e-6)
    with pytest.raises(InputError, match="beams=0"):
        env.scan_ids()


@pytest.mark.parametrize("driver", ["furthest-pixel", "follow-the-gap", "pure-pursuit", "raceline"])
def test_a_built_in_driver_laps_on_any_form_of_observation(driver):
    def lap_time(**options):
        (score,) = evaluate(driver, ring(4, 1.2), 1, physics="numba", backend="sweep", **options)
        assert score.completed == 1
        return score.mean_lap_time

    usual = lap_time()
    assert lap_time(observation="dict", history=2, **CAMERA) == pytest.approx(usual, rel=1e-3)
    assert lap_time(motion="odometry") == pytest.approx(usual, rel=0.05)
    if driver in ("pure-pursuit", "raceline"):
        assert lap_time(beams=0) == usual
    else:
        with pytest.raises(InputError, match=f"{driver} .* beams=0"):
            lap_time(beams=0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"observation": "dict"}, "observation 'flat', not 'dict'"),
        ({"beams": 0}, "not 0 beams"),
        ({"motion": "odometry", "history": {"actions": 1}}, "motion='full'"),  # of the same size
    ],
)
def test_an_agent_refuses_a_form_that_it_was_not_trained_on(options, cause):
    with pytest.raises(InputError, match=cause):
        load_driver("ppo-lidar").start(make("numba", "meadow", **options).seats)

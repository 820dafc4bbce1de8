import gc
import subprocess
import sys
import warnings
import weakref
from contextlib import closing

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_env_for_sb3

from raycar_gym import InputError
from raycar_gym.env.settings import EnvSettings
from tests.driving import IDS, make, play, wandering


@pytest.mark.parametrize("env_id", IDS)
def test_both_checkers_pass_with_no_warning(env_id, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")  # Gymnasium's opens each render mode
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id).unwrapped)
        check_env_for_sb3(gym.make(env_id))


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("maker", [gym.make, gym.make_vec])
def test_a_dropped_env_is_freed_without_the_garbage_collector(env_id, maker):
    def use_and_drop():
        with closing(maker(env_id, opponents=1)) as env:
            env.reset(seed=0)
            env.unwrapped.configure(car={"friction": 0.8})
            env.step(env.action_space.sample())
            return [weakref.ref(part) for part in (env.unwrapped.race, env.unwrapped.race.observer)]

    use_and_drop()  # Numba keeps the frames that it was first called from, until a collection.
    gc.disable()
    try:
        assert [part() for part in use_and_drop()] == [None, None]
    finally:
        gc.enable()


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, raycar_gym; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "raycar_gym" in loaded
    assert not {"numba", "pybullet", "moderngl", "scipy", "matplotlib", "torch"} & set(loaded)


def test_a_step_returns_plain_python_values(physics):
    _, reward, terminated, truncated, info = make(physics, "meadow").step([0, 1])
    assert {type(value) for value in (reward, info["speed"], info["progress"])} == {float}
    assert {
        type(flag) for flag in (terminated, truncated, info["collision"], info["finished"])
    } == {bool}
    assert info["pose"].shape == (3,)


def test_what_a_step_returned_is_never_written_again(physics):
    env = make(physics, "meadow")
    observation, *_, info = env.step(np.ones(2))
    kept = observation.copy(), info["pose"].copy()
    play(env, wandering(5))
    env.reset()
    np.testing.assert_array_equal(observation, kept[0])
    np.testing.assert_array_equal(info["pose"], kept[1])


def test_a_reset_places_the_centre_of_mass(physics):
    info = make(physics, "meadow").reset(options={"pose": (1.5, -2, 3), "speed": 2})[1]
    assert (*info["pose"], info["speed"]) == pytest.approx((1.5, -2, 3, 2))


def test_actions_past_the_bounds_are_clipped():
    far, edge = (play(make("numba", "meadow"), [[-k, k]] * 5) for k in (1e30, 1))
    np.testing.assert_array_equal(far, edge)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        ([np.nan, 0], "NaN"),
        ([0, -np.inf], "infinity"),
        ([0, 0, 0], r"shape \(2,\).*not \(3,\)"),
        ([[0, 0]], r"not \(1, 2\)"),
        (0.5, r"not \(\)"),
        ("left", "must be numbers"),
        (None, "must be numbers"),
        ([0, [1]], "must be numbers"),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(action, cause):
    env = make("numba", "meadow", opponents=1)
    with pytest.raises(InputError, match=cause):
        env.step(action)
    expected = play(make("numba", "meadow", opponents=1), wandering(5))
    np.testing.assert_array_equal(play(env, wandering(5)), expected)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"options": {"poze": (0, 0, 0)}}, "Did you mean 'pose'"),
        ({"options": {"pose": (0, 0)}}, "x, y, yaw"),
        ({"options": {"pose": (0, np.nan, 0)}}, "finite"),
        ({"options": {"speed": 9}}, "top speed"),
        ({"options": {"track": 1}}, "index"),
        ({"options": [0, 0, 0]}, "must be a dict"),
        ({"seed": -1}, "seed"),
        ({"seed": 1.5}, "seed"),
    ],
)
def test_a_bad_reset_is_refused_and_changes_nothing(arguments, cause):
    env = make("numba", "meadow", scan_noise=0.1)
    with pytest.raises(InputError, match=cause):
        env.reset(**{"seed": 7} | arguments)
    expected = play(make("numba", "meadow", scan_noise=0.1), wandering(5))
    np.testing.assert_array_equal(play(env, wandering(5)), expected)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"beam": 10}, "Did you mean 'beams'"),
        ({"map": "meadow"}, "Use track"),
        ({"backend": "swep"}, "Did you mean 'sweep'"),
        ({"physics": "pybullet"}, "Did you mean 'bullet'"),
        ({"reward": {"progres": 1}}, "Did you mean 'progress'"),
        ({"track": "medow"}, "Did you mean 'meadow'"),
        ({"track": "no/such.yaml"}, "no/such.yaml"),
        ({"track": []}, "track"),
        ({"beams": -1}, "beams"),
        ({"beams": True}, "beams"),
        ({"beams": 10**9}, "beams"),
        ({"fov": 270}, "fov"),
        ({"max_range": float("nan")}, "max_range"),
        ({"laps": 0}, "laps"),
        ({"physics_hz": 110}, "whole multiple"),
        ({"opponents": 99}, "opponents"),
        ({"opponents": "nobody"}, "nobody"),
        ({"view": "chase"}, "needs a render_mode"),
        ({"autoreset_mode": "same_step"}, "autoreset_mode"),
    ],
)
def test_a_bad_option_is_refused_by_name(options, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("RayCar-v0", **options)


def test_a_mistake_in_the_very_first_calls_leaves_a_wrapped_env_usable():
    env = gym.make("RayCarFast-v0")
    with pytest.raises(InputError):
        env.reset(options={"poze": 1})
    env.reset()
    with pytest.raises(InputError):
        env.step(np.zeros(3))
    assert env.step(np.ones(2))[4]["speed"] > 0


def test_an_env_says_when_it_is_not_running():
    env = gym.make("RayCarFast-v0").unwrapped
    with pytest.raises(InputError, match="Call reset"):
        env.step(np.zeros(2))
    env.close()
    env.close()
    with pytest.raises(InputError, match="closed"):
        env.reset()


CHANGES = {  # for each option, a value that should show, and what it needs beside it
    "backend": ("march", {}),
    "beams": (54, {}),
    "spacing": ("pinhole", {"fov": 2}),
    "fov": (3, {}),
    "max_range": (5, {}),
    "directions": (40, {"backend": "cddt"}),
    "depth": ({"bits": 8}, {"backend": "depth_row"}),
    "mount": ({"yaw": 0.1}, {}),
    "scan_noise": (0.1, {}),
    "scan_dropout": (0.1, {}),
    "scan_dropout_width": (0.2, {"scan_dropout": 0.1}),
    "scan_delay": (0.01, {}),
    "scan_hz": (40, {}),
    "odometry": ({"yaw_rate_bias": 0.1}, {}),
    "motion": ("odometry", {}),
    "history": (1, {}),
    "observation": ("dict", {}),
    "action": ("speed", {}),
    "observe": ("imu", {}),
    "sight": ({"slots": 1}, {"observe": "visible", "opponents": 1}),
    "track": ("harbour", {}),
    "pool_size": (7, {"track": "random", "pool_size": 1}),
    "obstacles": (5, {}),
    "cameras": ({"front": {"size": (8, 8)}}, {}),
    "physics": ("bullet", {}),
    "car": ({"friction": 0.2}, {}),
    "control_hz": (50, {}),
    "physics_hz": (200, {}),
    "randomize": (True, {}),
    "start": ("line", {}),
    "start_speed": (1, {}),
    "start_jitter": (1, {}),
    "grid_slot": ("first", {"opponents": 1}),
    "grid_gap": (3, {"opponents": 1}),
    "opponents": (1, {}),
    "opponent_backend": ("march", {"opponents": 1}),
    "time_limit": (1, {}),
    "end_on_collision": (False, {}),
    "end_when": ({"stuck": 0.1}, {}),
    "track_weights": ([1, 0], {"track": ["meadow", "harbour"], "track_weights": [0, 1]}),
    "reward": ({"time": -1}, {}),
}
SHOWN_ELSEWHERE = {"laps", "max_episode_steps", "end_on_contact", "threads"}
SHOWN_ELSEWHERE |= {"render_mode", "view", "view_size", "flat_info"}


@pytest.mark.parametrize("name", sorted(set(EnvSettings.model_fields) - SHOWN_ELSEWHERE))
def test_no_option_is_ignored(name):
    def episode(**options):
        env = make(**{"physics": "numba", "track": "meadow"} | options)
        steps = [env.step(np.array([0.05, 0.8]))[:4] for _ in range(75)]
        return [
            [*gym.spaces.flatten(env.observation_space, first), *rest] for first, *rest in steps
        ]

    value, beside = CHANGES[name]
    assert episode(**beside | {name: value}) != episode(**beside)

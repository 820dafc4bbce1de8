"""Seeds, saved states and copies."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import InputError, State
from tests.driving import make, play, wandering

BUSY = {
    "track": ["meadow", "highlands"],
    "randomize": True,
    "obstacles": 3,
    "scan_noise": 0.02,
    "scan_dropout": 0.01,
    "observe": ["imu", "wheels", "track"],
}
BULLET_TOLERANCE = 1e-4  # of an observation or a reward, until a car touches something


def assert_repeats(physics, first, second):
    np.testing.assert_allclose(first, second, rtol=0, atol=BULLET_TOLERANCE * (physics == "bullet"))


def gently(*shape):
    return wandering(*shape) * np.float32(0.2)


def test_a_seed_gives_the_same_episode_while_other_envs_run(physics):
    actions = wandering(60)
    alone = play(make(physics, seed=5, **BUSY), actions)
    env, other = make(physics, seed=5, **BUSY), make(physics, "harbour", beams=31, randomize=True)
    between = [(play(other, [action]), play(env, [action]))[1][0] for action in actions]
    np.testing.assert_array_equal(between, alone)
    assert not np.array_equal(play(make(physics, seed=6, **BUSY), actions), alone)


def test_an_episode_after_a_crash_equals_the_same_in_a_new_env(physics):
    actions, used = wandering(80), make(physics, **BUSY)
    for seed in range(1, 6):
        assert play(used, np.tile([0.5, 1], (60, 1)))[:, -2].any()
        used.reset(seed=seed)
        fresh = play(make(physics, seed=seed, **BUSY), actions)
        np.testing.assert_array_equal(play(used, actions), fresh)


def test_unseeded_envs_differ():
    poses = [gym.make("RayCarFast-v0").reset()[1]["pose"] for _ in range(2)]
    assert not np.array_equal(*poses)


@pytest.mark.parametrize("options", [BUSY, {"track": "meadow", "opponents": 2}])
def test_restoring_a_state_repeats_the_episode_and_those_after(physics, options):
    env, actions = make(physics, seed=1, **options), gently(25)
    play(env, actions)
    state = env.get_state()
    first, next_start = play(env, actions), env.reset()[0]
    play(env, wandering(50))
    env.set_state(state)
    assert_repeats(physics, play(env, actions), first)
    np.testing.assert_array_equal(env.reset()[0], next_start)


def test_restoring_a_batch_repeats_its_crashes_and_resets():
    envs, actions = gym.make_vec("RayCarFast-v0", 8, **BUSY), wandering(120, 8)
    envs.reset(seed=0)
    play(envs, actions[:30])
    state = envs.get_state()
    first = play(envs, actions)
    envs.set_state(state)
    assert first[..., -2].sum() > 8
    np.testing.assert_array_equal(play(envs, actions), first)


def test_a_planner_branches_from_one_state_into_a_batch(physics):
    env, actions = make(physics, seed=1, **BUSY), gently(20, 4)
    play(env, actions[:, 0])
    branches, state = gym.make_vec("RayCar-v0", 4, physics=physics, **BUSY), env.get_state()
    branches.set_state(state)
    futures = play(branches, actions)
    for branch in range(4):
        env.set_state(state)
        assert_repeats(physics, futures[:, branch], play(env, actions[:, branch]))


def test_a_state_holds_the_depth_row_between_refreshes():
    env = make("numba", "meadow", speed=2, backend="depth_row", depth={"refresh_hz": 5})
    play(env, gently(2))
    state = env.get_state()
    first = play(env, gently(8))
    env.set_state(state)
    np.testing.assert_array_equal(play(env, gently(8)), first)


def test_a_saved_state_opens_in_another_env(tmp_path):
    env = make("numba", seed=3, **BUSY)
    play(env, gently(10))
    env.get_state().save(tmp_path / "here.npz")
    other = make("numba", **BUSY)
    other.set_state(State.load(tmp_path / "here.npz"))
    np.testing.assert_array_equal(play(other, gently(10)), play(env, gently(10)))


@pytest.mark.parametrize("content", [b"", b"not a state", b"PK\x03\x04 cut short"])
def test_a_file_that_is_no_state_is_refused(tmp_path, content):
    (tmp_path / "bad.npz").write_bytes(content)
    with pytest.raises(InputError, match="not a raycar_gym saved state"):
        State.load(tmp_path / "bad.npz")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"track": "harbour"}, "other tracks"),
        ({"track": "meadow", "obstacles": 2}, "another shape"),
        ({"track": "meadow", "opponents": 1}, "other opponents"),
    ],
)
def test_a_state_that_does_not_fit_is_refused_and_changes_nothing(options, cause):
    env = make("numba", "meadow")
    with pytest.raises(InputError, match=cause):
        env.set_state(make("numba", seed=9, **options).get_state())
    np.testing.assert_array_equal(play(env, gently(5)), play(make("numba", "meadow"), gently(5)))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("options", [BUSY, {"backend": "depth_row", "opponents": 1}])
@pytest.mark.parametrize("count", [None, 3], ids=["single", "vector"])
def test_a_copy_goes_on_alike_and_apart(physics, duplicate, options, count):
    options = options | {"physics": physics}
    env = gym.make_vec("RayCar-v0", count, **options) if count else gym.make("RayCar-v0", **options)
    actions = gently(15, count) if count else gently(15)
    env.reset(seed=1)
    play(env, actions)
    twin = duplicate(env)
    expected = play(env, actions)
    env.close()
    assert_repeats(physics, play(twin, actions), expected)

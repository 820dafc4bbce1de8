import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers

from raycar_gym import InputError
from tests.driving import IDS, play, wandering

BUSY = {"track": ["meadow", "highlands"], "randomize": True, "obstacles": 2, "scan_noise": 0.02}
modes = pytest.mark.parametrize("mode", AutoresetMode)


def assert_same(ours, theirs):
    """Infos are compared only where their masks say that they hold something."""
    assert ours.keys() == theirs.keys()
    for key in (key for key in ours if not key.startswith("_")):
        mask = ours[f"_{key}"]
        np.testing.assert_array_equal(mask, theirs[f"_{key}"])
        if isinstance(ours[key], dict):
            assert_same(ours[key], theirs[key])
        else:
            np.testing.assert_array_equal(np.stack(ours[key][mask]), np.stack(theirs[key][mask]))


@modes
def test_the_native_env_does_what_gymnasiums_own_does_with_single_envs(mode):
    options = BUSY | {"time_limit": 2}
    native = gym.make_vec("RayCarFast-v0", 4, autoreset_mode=mode, **options)
    looped = gym.make_vec("RayCarFast-v0", 4, "sync", {"autoreset_mode": mode}, **options)
    assert native.metadata["autoreset_mode"] is mode
    assert native.observation_space == looped.observation_space

    def call(method, *arguments, **keywords):
        ours = getattr(native, method)(*arguments, **keywords)
        theirs = getattr(looped, method)(*arguments, **keywords)
        for our_array, their_array in zip(ours[:-1], theirs[:-1], strict=True):
            np.testing.assert_array_equal(our_array, their_array)
        assert_same(ours[-1], theirs[-1])
        return ours

    call("reset", seed=3)
    ends = np.zeros(2, int)
    for actions in wandering(160, 4):
        _, _, terminated, truncated, _ = call("step", actions)
        ends += terminated.sum(), truncated.sum()
        if mode is AutoresetMode.DISABLED and (done := terminated | truncated).any():
            ours, theirs = (envs.reset(options={"reset_mask": done}) for envs in (native, looped))
            np.testing.assert_array_equal(ours[0], theirs[0])
            assert_same(ours[1], theirs[1])
    assert ends.min() > 0


@pytest.mark.parametrize(("count", "threads"), [(1, 2), (7, 1), (301, 3), (500, 2)])
def test_a_world_is_the_same_bit_for_bit_in_any_batch(count, threads):
    actions = wandering(100, 1)
    alone = gym.make_vec("RayCarFast-v0", 1, "sync", **BUSY)
    alone.reset(seed=500)
    batch, world = gym.make_vec("RayCarFast-v0", count, threads=threads, **BUSY), count // 2
    assert batch.race.observer.threads == (threads if count > 7 else 1)
    batch.reset(seed=500 - world)
    everyone = wandering(100, count, seed=1)
    everyone[:, [world]] = actions
    np.testing.assert_array_equal(play(batch, everyone)[:, [world]], play(alone, actions))


def test_on_pybullet_a_world_is_the_same_within_the_stated_tolerance():
    actions = wandering(75, 20) * np.float32(0.25)
    batch = gym.make_vec("RayCar-v0", 20, **BUSY)
    batch.reset(seed=0)
    together = play(batch, actions)
    for world in (0, 7, 19):
        env = gym.make("RayCar-v0", **BUSY)
        env.reset(seed=world)
        alone = play(env, actions[:, world])
        clear = np.cumsum(alone[:, -2]) == 0
        assert clear.sum() > 25
        np.testing.assert_allclose(together[clear, world], alone[clear], rtol=0, atol=1e-4)


@pytest.mark.parametrize("env_id", IDS)
@modes
def test_each_id_has_a_native_vector_env_that_keeps_to_its_spaces(env_id, mode):
    envs = gym.make_vec(env_id, 3, autoreset_mode=mode.name, max_episode_steps=2)
    assert type(envs).__module__.startswith("raycar_gym")
    assert envs.reset(seed=0)[0] in envs.observation_space
    finals = []
    for _ in range(3):
        observations, *_, infos = envs.step(envs.action_space.sample())
        assert observations in envs.observation_space
        finals.extend(infos.get("final_obs", ()))
    assert len(finals) == (3 if mode is AutoresetMode.SAME_STEP else 0)
    assert all(final in envs.single_observation_space for final in finals)


def test_a_reset_mask_stays_in_the_dict_and_leaves_the_others_alone(physics):
    envs = gym.make_vec("RayCar-v0", 3, physics=physics, autoreset_mode="disabled")
    envs.reset(seed=0)
    before = play(envs, wandering(10, 3))[-1, :, :-3]
    options = {"reset_mask": np.array([False, True, False]), "speed": [1, 2, 3]}
    after, infos = envs.reset(options=options)
    assert "reset_mask" in options
    assert (after == before).all(axis=1).tolist() == [True, False, True]
    assert infos["speed"][infos["_speed"]] == pytest.approx([2])


def leaves(value):
    if isinstance(value, dict | tuple):
        parts = value.values() if isinstance(value, dict) else value
        return [leaf for part in parts for leaf in leaves(part)]
    return [value]


@modes
def test_no_two_calls_share_memory(mode):
    envs = gym.make_vec("RayCarCamera-v0", 2, autoreset_mode=mode, max_episode_steps=2)
    calls = [leaves(envs.reset(seed=0)), *(leaves(envs.step(a)) for a in wandering(4, 2))]
    for k, earlier in enumerate(calls):
        later = [array for call in calls[k + 1 :] for array in call]
        assert not any(np.shares_memory(a, b) for a in earlier for b in later)


def test_gymnasiums_vector_wrappers_work():
    envs = gym.make_vec("RayCarFast-v0", 4, max_episode_steps=20)
    envs = wrappers.RecordEpisodeStatistics(envs)
    envs = wrappers.NormalizeReward(wrappers.NormalizeObservation(envs))
    envs = wrappers.DictInfoToList(wrappers.RescaleAction(wrappers.FlattenObservation(envs), 0, 1))
    envs.reset(seed=0)
    infos = [envs.step(np.full((4, 2), [0.5, 0.6], "f4"))[4] for _ in range(20)][-1]
    for info in infos:
        assert info["episode"]["l"] == 20
        assert info["episode"]["r"] == pytest.approx(info["distance"], rel=1e-5)


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda envs: envs.step(np.zeros(2)), r"shape \(3, 2\)"),
        (lambda envs: envs.step(np.full((3, 2), np.nan)), "NaN"),
        (lambda envs: envs.reset(seed=[1, 2]), "needs 3"),
        (lambda envs: envs.reset(options={"reset_mask": np.ones(3)}), "3 bools"),
        (lambda envs: envs.reset(options={"pose": np.zeros((2, 3))}), "pose"),
        (lambda envs: envs.reset(options=5), "must be a dict"),
        (lambda envs: gym.make_vec("RayCar-v0", 0), "num_envs"),
        (lambda envs: gym.make_vec("RayCar-v0", 10**9), "num_envs"),
        (lambda envs: gym.make_vec("RayCar-v0", 2, autoreset_mode="same"), "same_step"),
    ],
)
def test_misuse_is_refused_and_changes_nothing(misuse, cause):
    envs, twin = (gym.make_vec("RayCarFast-v0", 3) for _ in range(2))
    envs.reset(seed=0)
    twin.reset(seed=0)
    with pytest.raises(InputError, match=cause):
        misuse(envs)
    np.testing.assert_array_equal(play(envs, wandering(3, 3)), play(twin, wandering(3, 3)))


def test_a_state_is_saved_where_it_is_loaded_from(tmp_path, monkeypatch):
    envs = gym.make_vec("RayCarFast-v0", 2)
    envs.reset(seed=0)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    envs.get_state().save("~/corner.npz")
    assert [path.name for path in tmp_path.iterdir()] == ["corner.npz"]


def test_a_seed_may_be_an_array_of_no_dimensions():
    envs = gym.make_vec("RayCarFast-v0", 2)
    assert np.array_equal(envs.reset(seed=np.array(3))[0], envs.reset(seed=3)[0])


@pytest.mark.parametrize("index", [0.0, np.arange(2), 2])
def test_an_index_must_be_that_of_one_env(index):
    envs = gym.make_vec("RayCarFast-v0", 2)
    envs.reset(seed=0)
    with pytest.raises(InputError, match="index"):
        envs.scan_points(index)

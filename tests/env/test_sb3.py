import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from raycar_gym import InputError, make_sb3_vec
from tests.driving import wandering


def test_it_does_what_dummy_vec_env_does():
    ours = make_sb3_vec("RayCarFast-v0", 3, time_limit=1.2)
    theirs = DummyVecEnv([lambda: Monitor(gym.make("RayCarFast-v0", time_limit=1.2))] * 3)
    assert ours.seed(4) == theirs.seed(4)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    timeouts = []
    for actions in wandering(200, 3):
        *our_arrays, our_infos = ours.step(actions)
        *their_arrays, their_infos = theirs.step(actions)
        for our_array, their_array in zip(our_arrays, their_arrays, strict=True):
            np.testing.assert_array_equal(our_array, their_array)
        for env in np.flatnonzero(our_arrays[2]):
            got, expected = our_infos[env], their_infos[env]
            for key in ("terminal_observation", "TimeLimit.truncated", "pose", "collision"):
                np.testing.assert_array_equal(got[key], expected[key])
            assert got["episode"]["l"] == expected["episode"]["l"]
            assert got["episode"]["r"] == pytest.approx(expected["episode"]["r"], abs=1e-5)
            assert got["episode"].keys() == expected["episode"].keys() and got["episode"]["t"] > 0
            timeouts.append(got["TimeLimit.truncated"])
    assert set(timeouts) == {True, False}


def test_a_seed_and_options_apply_to_the_next_reset_only():
    envs = make_sb3_vec(num_envs=2)
    envs.seed(0)
    envs.set_options([{"speed": 1}, {"speed": 2}])
    first = envs.reset()
    assert [info["speed"] for info in envs.reset_infos] == pytest.approx([1, 2])
    assert (envs.reset()[:, :108] != first[:, :108]).any(axis=1).all()
    assert [info["speed"] for info in envs.reset_infos] == [0, 0]


@pytest.mark.filterwarnings("ignore:The environment is already wrapped")
def test_its_wrappers_work():
    envs = VecNormalize(VecMonitor(make_sb3_vec(num_envs=2, max_episode_steps=5)))
    envs.reset()
    *_, dones, infos = [envs.step(actions) for actions in wandering(5, 2)][-1]
    assert dones.all() and [info["episode"]["l"] for info in infos] == [5, 5]


def test_another_autoreset_mode_is_refused():
    with pytest.raises(InputError, match="same_step"):
        make_sb3_vec(autoreset_mode="next_step")

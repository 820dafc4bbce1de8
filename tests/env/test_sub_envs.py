"""`call`, `get_attr` and `set_attr` on a batch, beside Gymnasium's loop over single envs."""

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import InputError, load_driver, make_sb3_vec

OPTIONS = {"track": ["meadow", "speedway", "harbour"], "obstacles": 1}


def started(**options):
    envs = gym.make_vec("RayCarFast-v0", 4, **OPTIONS, **options)
    envs.reset(seed=0)
    return envs


def test_each_env_gives_what_it_would_alone():
    shown = {"render_mode": "rgb_array", "view_size": (64, 64)}
    ours, theirs = started(**shown), started(vectorization_mode="sync", **shown)
    names = [track.name for track in ours.get_attr("track")]
    assert names == [track.name for track in theirs.get_attr("track")] and len(set(names)) > 1
    for name in "observation_space", "action_space", "render_mode", "objects":
        assert ours.get_attr(name) == theirs.get_attr(name)
    for name in "scan_points", "scan_angles", "render":
        np.testing.assert_array_equal(ours.call(name), theirs.call(name))
    poses = [[seats.poses() for seats in envs.get_attr("seats")] for envs in (ours, theirs)]
    np.testing.assert_array_equal(*poses)


def test_stable_baselines_gets_the_envs_that_it_asks_for():
    envs, batch = make_sb3_vec(num_envs=4, **OPTIONS), started()
    envs.seed(0)
    envs.reset()
    names = [OPTIONS["track"][k] for k in envs.infos["track"]]
    assert [track.name for track in envs.get_attr("track", [3, 1])] == [names[3], names[1]]
    np.testing.assert_array_equal(envs.env_method("scan_points", indices=2), [batch.scan_points(2)])
    np.testing.assert_array_equal(envs.env_method("scan_points", 1), [batch.scan_points(1)] * 4)
    assert envs.has_attr("scan_points") and not envs.has_attr("action_masks")
    assert envs.has_attr("np_random") and envs.get_attr("np_random_seed", 0) == [0]
    with pytest.raises(InputError, match="whole batch"):
        envs.env_method("get_state", indices=0)
    with pytest.raises(InputError, match="from 0 to 3"):
        envs.get_attr("track", 4)


def test_stable_baselines_configures_the_envs_that_it_names():
    envs = make_sb3_vec(num_envs=3)
    envs.env_method("configure", max_episode_steps=1, car={"friction": 0.6}, indices=[2, 0])
    assert [each.max_episode_steps for each in envs.get_attr("settings")] == [1, None, 1]
    assert [seats.car.friction == 0.6 for seats in envs.get_attr("seats")] == [True, False, True]
    envs.reset()
    assert envs.step(np.zeros((3, 2)))[2].tolist() == [True, False, True]


def test_a_driver_starts_on_the_seats_that_stable_baselines_gives():
    envs, driver = make_sb3_vec(num_envs=3), load_driver("pure-pursuit")
    driver.start(envs.get_attr("seats")[0])
    observations = envs.reset()
    driver.reset(np.ones(3, bool))
    assert (envs.step(driver.act(observations))[1] > 0).all()


def test_an_attribute_of_ones_own_is_kept_for_each_env():
    envs, sb3 = started(), make_sb3_vec(num_envs=3)
    envs.set_attr("level", [1, 2, 3, 4])
    assert envs.get_attr("level") == (1, 2, 3, 4)
    with pytest.raises(InputError, match="needs 4 values"):
        envs.set_attr("level", [1, 2])
    sb3.set_attr("level", 0)
    sb3.set_attr("level", 5, indices=1)
    assert sb3.get_attr("level") == [0, 5, 0]


@pytest.mark.parametrize(
    "name", ["laps", "friction", "track", "settings", "render_mode", "car.mass"]
)
def test_setting_what_the_simulation_would_ignore_is_refused(name):
    for envs in started(), make_sb3_vec():
        with pytest.raises(InputError, match="would not change"):
            envs.set_attr(name, 2)


def test_pictures_can_be_turned_on():
    envs = started()
    envs.set_attr("render_mode", "rgb_array")
    assert np.shape(envs.call("render")) == (4, 360, 640, 3)

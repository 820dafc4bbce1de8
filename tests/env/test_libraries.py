"""What other libraries need of the envs. test_manual.py runs the Python of docs/libraries.md."""

import runpy
import shlex
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import InputError, make_parallel
from tests.driving import hall, wandering
from tests.test_manual import PROJECT, blocks

PAGE = PROJECT / "docs" / "libraries.md"


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, lambda _, **more: make_parallel(**more)])
def test_an_unknown_keyword_is_pythons_error_and_ours(make):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        make("RayCarFast-v0", frameskip=1)
    assert isinstance(caught.value, InputError)


def test_flat_infos_hold_the_same_values_as_numpy():
    options = {"reward": {"time": -1}, "start_speed": 1}
    flat, nested = (gym.make("RayCarFast-v0", flat_info=on, **options) for on in (True, False))
    batch = gym.make_vec("RayCarFast-v0", 3, flat_info=True, **options)
    for env in flat, nested, batch:
        env.reset(seed=0)
    info, expected = flat.step([0, 1])[4], nested.step([0, 1])[4]
    infos = batch.step([[0, 1]] * 3)[4]
    expected |= {f"reward_{term}": value for term, value in expected.pop("reward_terms").items()}
    assert info.keys() == expected.keys() and info["reward_time"] == pytest.approx(-0.04)
    for key, value in expected.items():
        assert isinstance(info[key], np.ndarray | np.generic) and infos[f"_{key}"].all()
        np.testing.assert_array_equal([info[key], infos[key][0]], [value, value])


@pytest.mark.parametrize("mode", ["same_step", "disabled"])
def test_torchrl_sees_the_last_step_of_each_episode_of_a_batch(mode):
    from torchrl.envs import GymWrapper

    options = {"autoreset_mode": mode, "flat_info": True, "max_episode_steps": 5}
    envs = GymWrapper(gym.make_vec("RayCarFast-v0", 3, **options))
    frames = envs.rollout(12, break_when_any_done=False)
    assert frames["next", "truncated"][..., 0].nonzero()[:, 1].tolist() == [4, 9] * 3
    np.testing.assert_allclose(frames["next", "observation"][..., -2:], frames["action"])
    assert not frames["observation"][:, [0, 5, 10], -2:].any()


def test_torchrl_checks_a_single_env_and_reads_its_infos():
    from torchrl.envs import GymEnv, check_env_specs

    env = GymEnv("RayCar-v0", flat_info=True, frame_skip=2).auto_register_info_dict()
    check_env_specs(env)
    np.testing.assert_allclose(env.rollout(3)["next", "time"], [0.08, 0.16, 0.24])


def test_torchrl_races_on_after_a_car_crashes():
    import torch
    from tensordict.nn import TensorDictModule
    from torchrl.envs import PettingZooWrapper, check_env_specs

    race = make_parallel(2, physics="numba", flat_info=True, time_limit=3)
    as_one_group = {"group_map": {"cars": race.possible_agents}, "seed": 0}
    env = PettingZooWrapper(
        race, use_mask=True, done_on_any=False, return_state=True, **as_one_group
    )
    check_env_specs(env)
    actions = torch.tensor([[0.5, 1.0], [0.0, 0.0]])
    frames = env.rollout(200, TensorDictModule(actions.clone, [], [("cars", "action")]))
    assert len(frames) == 75 and frames["cars", "mask"][-1].tolist() == [False, True]


def test_supersuit_begins_a_new_race_once_every_car_is_out():
    import supersuit

    race = make_parallel(3, physics="numba", time_limit=3)
    envs = supersuit.pettingzoo_env_to_vec_env_v1(supersuit.black_death_v3(race))
    envs.reset(seed=0)
    steps = [envs.step(np.array([[0.5, 1], [0, 0], [0, 0]], np.float32)) for _ in range(80)]
    observations, _, ended, *_ = map(np.array, zip(*steps, strict=True))
    assert observations[70].any(axis=1).tolist() == [False, True, True]
    assert ended.sum(axis=0).tolist() == [1, 1, 1] and observations[-1].any(axis=1).all()


def test_the_state_holds_each_observation_and_each_car():
    env = make_parallel(2, physics="numba", track=hall(8, 8, 0.05), scan_noise=0.1)
    env.reset(seed=0, options={"pose": [(3, 0, 0), (0, -2, np.pi / 2)]})
    for actions in np.abs(wandering(3, 2)):
        observations = env.step(dict(zip(env.agents, actions, strict=True)))[0]
    np.testing.assert_array_equal(env.state()[:-14], np.concatenate([*observations.values()]))
    np.testing.assert_allclose(env.state()[-7:], [1, 0, -0.5, 0, 1, 0, 0], atol=0.15)
    while "car_0" in env.agents:
        env.step({"car_0": [0, 1], "car_1": [0, 0]})
    assert env.state() in env.state_space and env.state()[-14::7].tolist() == [0, 1]


def test_the_manuals_rl_zoo3_command_trains(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("raycar.yml").write_text(blocks(PAGE, "yaml")[0])
    _, _, module, *arguments = shlex.split(blocks(PAGE, "sh")[0])
    monkeypatch.setattr(sys, "argv", [module, *arguments])
    runpy.run_module(module, run_name="__main__")
    from stable_baselines3 import PPO

    model = PPO.load("logs/ppo/RayCarFast-v0_1/RayCarFast-v0.zip")
    assert model.num_timesteps == 256 and model.observation_space.shape == (60,)

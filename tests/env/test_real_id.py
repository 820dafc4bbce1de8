"""RayCarReal-v0, as drivers meet it."""

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import InputError, rollout
from raycar_gym.vehicle.car import car_presets
from tests.driving import ring

REAL = {"env_id": "RayCarReal-v0", "track": ["meadow", "harbour"]}


@pytest.mark.parametrize("driver", ["furthest-pixel", "follow-the-gap", "pure-pursuit", "raceline"])
def test_the_built_in_rules_lap_across_the_spread(driver):
    assert rollout(driver, 20, backend="sweep", **REAL).episodes["finished"].sum() >= 19


def test_an_agent_that_needs_the_true_motion_refuses():
    with pytest.raises(InputError, match="motion 'full', not 'odometry'"):
        rollout("ppo-lidar", 1, **REAL)


def test_the_action_is_a_speed_that_each_car_reaches_and_reads_in_its_own_way():
    envs = gym.make_vec("RayCarReal-v0", 50, start="line", observation="dict")
    envs.reset(seed=0)
    steps = [envs.step(np.tile([0, 0.25], (50, 1))) for _ in range(50)]
    early, (seen, *_, late) = steps[4][-1], steps[-1]
    assert seen.keys() == {"scan", "speed", "yaw_rate", "action"}
    assert np.ptp(early["speed"]) > 0.1
    assert late["speed"] == pytest.approx(2, abs=0.1)
    assert 0.07 < np.std(seen["speed"][:, 0] - late["speed"]) < 0.17


@pytest.mark.parametrize("car", car_presets())
def test_it_takes_every_preset(car):
    options = {"physics_hz": 200} if car == "f1tenth" else {}
    env = gym.make("RayCarReal-v0", car=car, track=ring(30, 6), **options)
    env.reset(seed=0)
    assert [env.step((0, 0.3))[4] for _ in range(15)][-1]["speed"] > 0.3

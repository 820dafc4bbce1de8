from contextlib import closing

import numpy as np
import pytest

from raycar_gym import Grid, Track, save_track
from raycar_gym.training.training_env import TrainingEnv

FULL_THROTTLE = np.array([(0, 1)] * 2, np.float32)


@pytest.fixture
def open_floor(tmp_path):
    """A ring road 2 m wide and 6 m in radius, which no wall marks."""
    angles = np.linspace(0, 2 * np.pi, 250, endpoint=False)
    line = 6 * np.column_stack([np.cos(angles), np.sin(angles)])
    grid = Grid(np.pad(np.zeros((300, 300), bool), 1, constant_values=True), 0.1, (-15.1, -15.1))
    return str(save_track(Track("floor", line, np.ones((250, 2)), grid=grid), tmp_path))


def drive_straight_to_the_end(recipe):
    """The last radius before the episodes end, that step's outcome, and the radius after it."""
    with closing(TrainingEnv(recipe)) as train_env:
        train_env.reset()
        while True:
            before = np.hypot(*train_env.seats.poses()[0, :2])
            observations, rewards, dones, infos = train_env.step(FULL_THROTTLE)
            if dones[0]:
                after = np.hypot(*train_env.seats.poses()[0, :2])
                return before, (observations[0], rewards[0], infos[0]), after


def test_a_wrong_turn_ends_the_episode_at_its_depth_and_its_cost(tiny, open_floor):
    env = {"track": open_floor, "reward": {"progress": 0.0}}
    recipe = tiny(cars=2, env=env, reward_scale=0.5, wrong_turn={"depth": 2.0, "cost": 30.0})
    before, (observation, reward, info), after = drive_straight_to_the_end(recipe)
    assert 8.6 < before <= 6 + 1 + 2
    assert 5 < after < 7
    assert reward == -15 and not info["TimeLimit.truncated"]
    speed = 108
    assert info["terminal_observation"][speed] > observation[speed] + 3


def test_without_the_option_a_car_may_go_anywhere(tiny, open_floor):
    assert drive_straight_to_the_end(tiny(cars=2, env={"track": open_floor}))[0] > 14


def test_a_car_that_gives_up_has_not_crashed(tiny):
    recipe = tiny(cars=2, env={"track": "meadow", "end_when": {"stuck": 0.04}})
    with closing(TrainingEnv(recipe)) as train_env:
        train_env.reset()
        assert train_env.step(np.zeros((2, 2)))[2].all()
        assert train_env.take_tally()["crash_rate"] == 0

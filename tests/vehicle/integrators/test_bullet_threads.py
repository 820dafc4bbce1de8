"""A batch that is shared among several PyBullet servers."""

import copy

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym.support import threads
from raycar_gym.vehicle.integrators import bullet_integrator
from tests.driving import play, wandering
from tests.race.test_configuration import SMALL

WORLDS = 7
CROWDED = {"track": ["meadow", "highlands"], "opponents": 1, "obstacles": 3, "randomize": True}


@pytest.fixture
def shares(monkeypatch):
    """The numbers of threads on which PyBullet has been stepped."""
    seen = set()

    def split(work, count, at_once):
        seen.add(at_once)
        threads.split(work, count, at_once)

    monkeypatch.setattr(bullet_integrator, "split", split)
    return seen


def test_threads_change_no_bit_through_crashes_new_cars_states_and_copies(monkeypatch, shares):
    monkeypatch.setattr(bullet_integrator, "_CARS_PER_SERVER", 2)
    actions = wandering(50, WORLDS)

    def story(count):
        envs = gym.make_vec("RayCar-v0", WORLDS, threads=count, end_on_collision=False, **CROWDED)
        envs.reset(seed=0)
        parts, state = [play(envs, actions)], envs.get_state()
        assert state.arrays["cars"]["touched"].astype(bool).sum() > 2
        envs.configure(car=SMALL)
        envs.reset()
        parts.append(play(envs, actions[:10]))
        envs.set_state(state)
        parts += [play(copy.deepcopy(envs), actions[:10]), play(envs, actions[:10])]
        return np.concatenate(parts)

    alone = story(1)
    np.testing.assert_array_equal(story(3), alone)
    assert shares == {1, 3}


def test_cars_restored_against_walls_are_not_solved_together_with_other_worlds():
    actions = wandering(60, 32)

    def batch(count):
        return gym.make_vec("RayCar-v0", 32, track="meadow", threads=count, end_on_collision=False)

    crashed = batch(1)
    crashed.reset(seed=0)
    play(crashed, actions)
    state, velocities = crashed.get_state(), []
    assert state.arrays["cars"]["touched"].astype(bool).sum() > 8
    for envs in batch(1), batch(2):
        envs.set_state(state)
        play(envs, actions[:3])
        velocities.append(envs.get_state().arrays["cars"]["velocity"])
    np.testing.assert_array_equal(*velocities)


def test_a_small_batch_wakes_no_thread(shares):
    envs = gym.make_vec("RayCar-v0", 8, track="meadow", threads=4)
    envs.reset(seed=0)
    play(envs, wandering(1, 8))
    assert shares == {1}

"""What earlier releases stored still opens, and their episodes still repeat."""

import gymnasium as gym
import minari
import numpy as np
import pytest

from raycar_gym import State, generate_track, load_track
from raycar_gym.vehicle.car import load_car
from tests.driving import IDS, play
from tests.promises.episodes import ACTIONS, BUSY, SAMPLES, episode


def assert_alike(now, then):
    """Rounding differs between processors, and moves the odd beam across a corner."""
    tolerance = 8 if then.dtype == np.uint8 else 1e-3
    assert now.shape == then.shape and now.dtype == then.dtype
    assert (np.abs(now.astype(float) - then) <= tolerance).mean() > 0.99


@pytest.mark.parametrize("env_id", IDS)
def test_each_id_repeats_its_reference_episode(env_id):
    now, then = episode(env_id), np.load(SAMPLES / f"{env_id}.npz")
    assert now.keys() == then.keys()
    for key in then:
        assert_alike(now[key], then[key])


def test_a_state_of_format_1_goes_on_as_it_did():
    env = gym.make("RayCarFast-v0", **BUSY).unwrapped
    env.set_state(State.load(SAMPLES / "state-1.npz"))
    future, next_start = np.load(SAMPLES / "state-1-future.npz").values()
    assert_alike(play(env, ACTIONS[10:]), future)
    assert_alike(env.reset()[0], next_start)


def test_a_state_of_format_2_goes_on_as_it_did():
    env = gym.make("RayCarReal-v0", **BUSY, history=2).unwrapped
    env.set_state(State.load(SAMPLES / "state-2.npz"))
    future, next_start = np.load(SAMPLES / "state-2-future.npz").values()
    assert_alike(play(env, ACTIONS[10:]), future)
    assert_alike(env.reset()[0], next_start)


def test_a_track_of_format_1_is_the_one_that_its_seed_still_gives():
    stored, made = load_track(SAMPLES / "track-1"), generate_track(3, length=20, hilly=True)
    assert stored.centerline == pytest.approx(made.centerline, abs=1e-3)
    assert stored.widths == pytest.approx(made.widths, abs=1e-3)
    assert (stored.grid.occupied == made.grid.occupied).mean() > 0.999
    assert stored.ground.height == pytest.approx(made.ground.height, abs=1e-3)
    assert stored.ground.friction == pytest.approx(made.ground.friction, abs=1e-2)


def test_a_car_of_format_1_loads():
    assert load_car(SAMPLES / "car-1.toml") == load_car("buggy").replace(drive="rear", delay=0.04)


def test_a_dataset_of_format_1_replays():
    dataset = minari.MinariDataset(SAMPLES / "dataset-v1/data")
    env, episode = dataset.recover_environment(), dataset[0]
    (metadata,) = dataset.storage.get_episode_metadata([0])
    env.reset(seed=metadata["seed"])
    assert len(episode) == 10
    assert_alike(np.array([env.step(a)[0] for a in episode.actions]), episode.observations[1:])

"""The module paths of earlier releases."""

import importlib
import pickle

import gymnasium as gym
import numpy as np
import pytest

import raycar_gym
from raycar_gym.old_paths import MOVED, RENAMED
from tests.promises.episodes import SAMPLES


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_gives_the_very_objects_of_the_new_one(old):
    then, now = (vars(importlib.import_module(f"raycar_gym.{path}")) for path in (old, MOVED[old]))
    defined = {name: name for name, value in now.items() if callable(value)}
    assert all(then[was] is now[name] for was, name in (defined | RENAMED.get(old, {})).items())
    assert then["__spec__"].origin is None, "A file has taken this old path."


def test_the_entry_points_that_datasets_store_stay_the_same():
    spec = gym.spec("RayCar-v0")
    assert spec.entry_point == "raycar_gym.making:make_env"
    assert spec.vector_entry_point == "raycar_gym.making:make_vector_env"


def test_a_pickle_finds_a_class_that_has_moved():
    assert pickle.loads(b"craycar_gym.race.state\nState\n.") is raycar_gym.State
    assert pickle.loads(b"craycar_gym.drivers.cockpit\nCockpit\n.").__name__ == "CarSpec"


def test_a_path_that_never_was_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("raycar_gym.experiments.training.nothing")


def test_a_state_that_the_first_release_pickled_is_upgraded_like_its_file():
    arrays = dict(np.load(SAMPLES / "state-1.npz"))
    del arrays["format"]
    then = object.__new__(raycar_gym.State)
    vars(then).update(track_lengths=arrays.pop("track_lengths"), arrays=arrays)
    unpickled = pickle.loads(pickle.dumps(then))
    expected = raycar_gym.State.load(SAMPLES / "state-1.npz")
    for state in unpickled, pickle.loads(pickle.dumps(unpickled)):
        np.testing.assert_array_equal(state.arrays["racers"], expected.arrays["racers"])

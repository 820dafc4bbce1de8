"""A saved state fits the very track that it was saved on, and no other."""

import numpy as np
import pytest

from benchmarks import shortcut_tracks
from raycar_gym import Grid, InputError, State, Track
from raycar_gym.world.ground import Ground
from tests.driving import hall, make


def altered(change):
    """A track of the same length as `shortcut_tracks.gaps`."""
    track = shortcut_tracks.gaps()[0]
    line, widths, occupied = track.centerline, track.widths.copy(), track.grid.occupied.copy()
    origin, ground = (0, 0, 0), None
    match change:
        case "reversed":
            line = line[::-1]
        case "another start":
            line = np.roll(line, 40, axis=0)
        case "moved":
            line, origin = np.add(line, (0, 0.1)), (0, 0.1, 0)
        case "one width":
            widths[7, 0] -= 0.05
        case "one cell":
            occupied[90, 200] = True
        case "a slippery patch":
            ground = Ground(np.zeros((2, 2)), [[1, 1], [1, 0.5]], (0, 0), 24.0)
    return Track(
        change, line, widths, grid=Grid(occupied, shortcut_tracks.CELL, origin), ground=ground
    )


@pytest.fixture
def saved(tmp_path):
    env = make("numba", shortcut_tracks.gaps()[0], speed=2)
    env.step(np.zeros(2))
    env.get_state().save(tmp_path / "state.npz")
    return State.load(tmp_path / "state.npz")


@pytest.mark.parametrize(
    "change", ["reversed", "another start", "moved", "one width", "one cell", "a slippery patch"]
)
def test_another_track_of_the_same_length_is_refused(saved, change):
    with pytest.raises(InputError, match="other tracks"):
        make("numba", altered(change)).set_state(saved)


def test_the_same_track_under_another_name_fits(saved):
    env = make("numba", altered("renamed"), seed=1)
    for state in saved, State(saved.arrays, saved.track_lengths):
        env.set_state(state)
        assert env.get_state().arrays["reports"].tobytes() == saved.arrays["reports"].tobytes()


@pytest.mark.parametrize("change", ["reversed", "another start", "moved"])
def test_a_state_with_lengths_alone_must_have_its_cars_on_the_line(saved, change):
    with pytest.raises(InputError, match="other tracks"):
        make("numba", altered(change)).set_state(State(saved.arrays, saved.track_lengths))


def test_maps_with_no_lap_are_told_apart():
    with pytest.raises(InputError, match="other tracks"):
        make("numba", hall(40, 40)).set_state(make("numba", hall(40, 44)).get_state())

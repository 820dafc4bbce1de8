import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree

from raycar_gym import generate_track


def building(seed, **options):
    return generate_track(seed, style="building", length=70, **options)


def furthest_from_the_lap(track):
    floor = track.grid.to_world(np.argwhere(~track.grid.occupied)[::20, ::-1] + 0.5)
    return KDTree(track.centerline).query(floor)[0].max()


@pytest.mark.parametrize("seed", range(8))
def test_there_is_one_way_round_and_the_lap_keeps_clear_of_the_walls(seed):
    track = building(seed)
    grid = track.grid
    assert ndimage.label(~grid.occupied)[1] == 1
    assert ndimage.label(grid.occupied, np.ones((3, 3)))[1] == 2  # the island, and the outside
    clearance = ndimage.distance_transform_edt(~grid.occupied) * grid.resolution
    assert grid.sample(clearance, track.centerline, outside=0).min() > 0.25


def test_dead_ends_are_as_long_as_asked():
    def deepest(length):
        return max(furthest_from_the_lap(building(seed, dead_ends=length)) for seed in range(3))

    assert deepest(25) == pytest.approx(25, abs=2)
    assert deepest(1) < 14  # what else leaves the lap reaches 10 m past a corridor's wall


def test_laps_run_both_ways_round():
    assert len({building(seed).direction for seed in range(8)}) == 2


@pytest.mark.parametrize("width", [1.5, 3.0])
def test_length_and_width_are_roughly_as_asked(width):
    tracks = [building(seed, width=width) for seed in range(4)]
    assert all(63 < track.length < 70 * 1.3 for track in tracks)
    widths = np.concatenate([track.widths.sum(axis=1) for track in tracks])
    corridors = np.percentile(widths, 25)  # rooms and junctions, which are wider, take up half
    assert corridors == pytest.approx(width, rel=1 / 3)

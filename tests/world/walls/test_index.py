"""The index may list too many segments, never too few: `sweep` must match a search of all."""

import numpy as np
import pytest

from raycar_gym import InputError, generate_track, load_map, load_track
from raycar_gym.rays.sweep import make_beams, make_scratch, sweep_pose
from raycar_gym.world.walls import index_builder
from raycar_gym.world.walls.index import (
    SegmentIndex,
    build_index,
    candidates,
    inside_wall,
    pack_walls,
)
from raycar_gym.world.walls.index import segment as listed_segment
from raycar_gym.world.walls.outline import trace_outline
from tests.rays.reference import depth_behind, free_rays, random_grid

BEAMS = make_beams(np.linspace(-np.pi, np.pi, 1440, endpoint=False), 1e4)


def ring(corners):
    corners = np.asarray(corners, np.float32)
    return np.hstack([corners, np.roll(corners, -1, axis=0)])


def listing_everything(segments):
    """An index with no cells of its own, in which all the plane sees every segment."""
    cells = np.array([[0, len(segments), index_builder.ALL_FREE]], np.int32)
    listed = np.arange(len(segments), dtype=np.int32)
    return SegmentIndex(segments, np.array([0.0, 0, 1, 0, 0]), cells, listed)


def assert_conservative(index, poses):
    walls = pack_walls([listing_everything(index.segments), index])
    scratch, ranges = make_scratch(walls, BEAMS), np.empty((2, 1440), np.float32)
    free = [pose for pose in poses if not inside_wall(walls, 1, pose[0], pose[1])]
    assert len(free) > len(poses) / 10
    for x, y, yaw in free:
        for track in range(2):
            sweep_pose(walls, track, x, y, yaw, BEAMS, scratch, ranges[track])
        assert np.array_equal(*ranges), (x, y, yaw)


def poses_around(segments, count, margin, seed=0):
    points = segments.reshape(-1, 2)
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    return np.random.default_rng(seed).uniform([*low, -4], [*high, 4], (count, 3))


def poses_by_walls(segments, count, seed=0):
    rng = np.random.default_rng(seed)
    start, end = segments[rng.integers(len(segments), size=count)].astype(float).view(complex).T
    gap = 10 ** rng.uniform(-3, 0, count) * 1j * (end - start) / abs(end - start)
    points = start + (end - start) * rng.random(count) + gap
    return np.column_stack([points.real, points.imag, rng.uniform(-4, 4, count)])


def test_nothing_is_missed_on_a_real_circuit(circuit):
    index = load_track(circuit).index
    assert_conservative(index, poses_by_walls(index.segments, 2000))


@pytest.mark.filterwarnings("ignore::raycar_gym.Notice")
def test_nothing_is_missed_in_a_building(maps):
    grid = load_map(maps / "slam/stata_rgb_yaw/basement_fixed.map.yaml")
    assert_conservative(build_index(trace_outline(grid)), free_rays(grid, 2000))


@pytest.mark.parametrize("kind", ["specks", "boxes", "caves"])
@pytest.mark.parametrize("seed", range(3))
def test_nothing_is_missed_on_or_off_a_random_grid(kind, seed):
    segments = trace_outline(random_grid(kind, seed))
    poses = [poses_around(segments, 600, margin) for margin in (0.5, 30)]
    assert_conservative(build_index(segments), np.vstack([*poses, poses_by_walls(segments, 600)]))


@pytest.mark.parametrize("seed", range(8))
def test_nothing_is_missed_among_segments_that_cross_overlap_and_do_not_close(seed):
    rng = np.random.default_rng(seed)
    segments = rng.integers(0, 12, (30, 4)) if seed % 2 else rng.uniform(0, 12, (10, 4))
    index = build_index(segments)
    assert_conservative(index, poses_around(index.segments, 500, 4))


def test_nothing_is_missed_along_rows_of_corners():
    square = np.array([(0, 0), (0, 1), (1, 1), (1, 0)])
    places = np.argwhere(np.random.default_rng(0).random((8, 8)) < 0.4) * 2
    index = build_index(np.vstack([ring(square + place) for place in places]))
    lattice = np.argwhere(np.ones((34, 34))) / 2 - 1
    in_the_open = (lattice % 2 == 1.5).any(axis=1)
    assert_conservative(index, np.pad(lattice[in_the_open], ((0, 0), (0, 1))))


@pytest.mark.parametrize(("limit", "value"), [("_MOST_EFFORT", 10**5), ("_MOST_ENTRIES", 1)])
def test_nothing_is_missed_when_the_builder_runs_out(monkeypatch, limit, value):
    segments = trace_outline(random_grid("caves", 0))
    roomy = index_builder.index_arrays(segments)
    monkeypatch.setattr(index_builder, limit, value)
    index = SegmentIndex(**index_builder.index_arrays(segments))
    assert len(index.listed) != len(roomy["listed"])
    assert_conservative(index, poses_around(segments, 500, 1))


@pytest.mark.parametrize("kind", ["specks", "boxes", "caves"])
def test_inside_wall_agrees_with_counting_crossings(kind):
    segments = trace_outline(random_grid(kind, 0))
    walls, points = pack_walls([build_index(segments)]), poses_around(segments, 2000, 1)
    found = [inside_wall(walls, 0, x, y) for x, y, _ in points]
    assert found == (depth_behind(segments, points) > 0).tolist()


def test_a_circuit_lists_a_small_part_of_its_walls():
    track = generate_track(0)
    walls = pack_walls([track.index])
    counts = [np.diff(candidates(walls, 0, x, y)) for x, y in track.centerline]
    assert np.mean(counts) < len(track.outline) / 4


def test_a_room_lists_its_own_walls_in_a_pack():
    rooms = [ring([(0, 0), (size, 0), (size, size), (0, size)]) for size in (2, 5)]
    walls = pack_walls([build_index(room) for room in (np.empty((0, 4)), *rooms)])
    for track, room in enumerate([[], *(room.tolist() for room in rooms)]):
        found = [list(listed_segment(walls, k)) for k in range(*candidates(walls, track, 1.0, 1.0))]
        assert found == room
    assert [inside_wall(walls, track, 3.0, 3.0) for track in range(3)] == [False, True, False]
    assert inside_wall(walls, 2, -1e30, 0.0)


def test_segments_must_be_finite():
    with pytest.raises(InputError, match="finite"):
        build_index([[0, 0, 1, np.nan]])

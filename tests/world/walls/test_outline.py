import numpy as np
import pytest
import shapely
from scipy import ndimage

from raycar_gym import Grid, InputError, load_map, load_track
from raycar_gym.world.walls.outline import trace_outline
from raycar_gym.world.walls.road_edges import rasterise
from tests.rays.reference import grid_ranges, segment_ranges

FAR = 600.0  # cells


def assert_accurate(grid, cells):
    rng = np.random.default_rng(0)
    origins = np.floor(rng.choice(cells, 4000)) + rng.random((4000, 2))
    headings = grid.origin[2] + np.random.default_rng(1).uniform(0, 2 * np.pi, 4000)
    rays, reach = np.column_stack([grid.to_world(origins), headings]), FAR * grid.resolution
    exact = grid_ranges(grid, rays, reach)
    errors = (segment_ranges(trace_outline(grid), rays, reach) - exact) / grid.resolution
    assert (np.abs(errors) < 2).mean() > 0.95
    assert abs(np.median(errors)) < 0.25


def random_grid(seed, blur):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(70, 110)), blur)
    return Grid(noise > np.percentile(noise, 85), 0.1, (3, -2, 0.7))


def test_ranges_on_real_circuits(circuit):
    track = load_track(circuit)
    assert_accurate(track.grid, track.grid.to_cells(track.centerline))
    assert len(track.outline) < 400


def test_ranges_in_a_building(maps):
    grid = load_map(maps / "slam/stata_rgb_yaw/basement_fixed.map.yaml")
    assert_accurate(grid, np.argwhere(~grid.occupied)[:, ::-1])


@pytest.mark.parametrize("blur", [0, 0.7, 1.5, 4])
def test_random_grids_give_true_ranges_and_rings_that_never_cross(blur):
    grid = random_grid(3, blur)
    assert_accurate(grid, np.argwhere(~grid.occupied)[:, ::-1])
    segments = trace_outline(Grid(grid.occupied, 1.0))
    assert sorted(segments[:, :2].tolist()) == sorted(segments[:, 2:].tolist())
    lines = shapely.linestrings(segments.reshape(-1, 2, 2))
    assert not shapely.STRtree(lines).query(lines, predicate="crosses").size


@pytest.mark.parametrize("norm", [1, 1.1, 1.3, 2, 3])
@pytest.mark.parametrize("size", [9, 17.3, 25, 56])
def test_a_wall_one_cell_thick_keeps_its_two_sides_apart(norm, size):
    inside = np.linalg.norm(np.indices((121, 121)) - 60, norm, axis=0) < size
    wall = ndimage.binary_dilation(inside) & ~inside
    lines = shapely.linestrings(trace_outline(Grid(wall, 1.0)).reshape(-1, 2, 2))
    faces = shapely.get_parts(shapely.polygonize(lines))
    inner, solid = sorted(faces, key=lambda face: len(face.interiors))
    # A point of a free cell may fall within the wall, where rays read 0, but never beyond it.
    corners = [(0.01, 0.01), (0.01, 0.99), (0.99, 0.01), (0.99, 0.99)]
    points_in, points_out = (
        np.argwhere(side.T)[:, None] + corners for side in (inside, ~inside & ~wall)
    )
    assert shapely.contains_xy(shapely.Polygon(solid.exterior), *points_in.T).all()
    assert not shapely.contains_xy(inner, *points_out.T).any()


def test_a_room_is_its_four_exact_walls():
    occupied = np.ones((40, 60), bool)
    occupied[5:35, 10:50] = False
    segments = trace_outline(Grid(occupied, 0.1, (1, 2)), seen_from=np.array([[3.0, 4.0]]))
    walls = {(2, 2.5, 6, 2.5), (6, 2.5, 6, 5.5), (6, 5.5, 2, 5.5), (2, 5.5, 2, 2.5)}
    assert set(map(tuple, segments.tolist())) == walls


def test_the_edge_of_the_map_is_no_wall():
    assert trace_outline(Grid(np.zeros((5, 9)), 0.1)).shape == (0, 4)


def test_a_road_s_outline_and_grid_match_its_buffered_centreline():
    track = load_track("autodrome")  # its hairpin is tighter than the road is wide
    road = shapely.LinearRing(track.centerline).buffer(1.1)
    assert shapely.distance(shapely.points(track.outline[:, :2]), road.boundary).max() < 0.03
    grid = rasterise(track.outline, 0.05)
    free = grid.to_world(np.argwhere(~grid.occupied)[:, ::-1] + 0.5)
    assert shapely.contains_xy(road.buffer(0.03), free).all()
    assert len(free) * 0.05**2 == pytest.approx(road.area, rel=0.005)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.zeros(4), 0.1), "2D"),
        ((np.zeros((4, 4)), float("nan")), "resolution"),
        ((np.zeros((4, 4)), 0.1, (0, np.inf)), "origin"),
        ((np.broadcast_to(False, (10**5, 10**5)), 0.1), "limit"),
    ],
)
def test_an_impossible_grid_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Grid(*arguments)

"""Every method against exact references."""

import numpy as np
import pytest
from scipy import ndimage

from raycar_gym import Grid, load_map, load_track, make_caster
from raycar_gym.rays import METHODS
from raycar_gym.rays.clearance import clearance_of
from raycar_gym.world.walls.outline import trace_outline
from tests.rays import reference
from tests.rays.reference import free_rays, grid_ranges, random_grid, rays_of_scans

pytestmark = pytest.mark.filterwarnings("ignore::raycar_gym.Notice")

MAX_RANGE = 15.0
TABLES = ("cddt", "pcddt", "lut")
REAL = {
    "building": "slam/stata_rgb_yaw/basement_fixed.map.yaml",
    "cones": "slam/etf1_cones/ETF1.yaml",
    "aut": "benchmark/aut.yaml",
    "Spielberg": "circuits/Spielberg/Spielberg_map.yaml",
}
RANDOM = [f"{kind} {seed}" for kind in ("specks", "boxes", "caves") for seed in (0, 1)]


@pytest.fixture(scope="module", params=[*REAL, *RANDOM])
def case(request):
    """A grid, 1,500 rays from its free space (on a circuit, from the road), and its name."""
    name = request.param
    if name in RANDOM:
        grid = random_grid(name.split()[0], int(name.split()[1]))
        return grid, free_rays(grid, 1500), name
    path = request.getfixturevalue("maps") / REAL[name]
    grid, road = load_map(path), None
    if name in ("aut", "Spielberg"):
        regions = ndimage.label(~grid.occupied)[0]
        road = regions == grid.sample(regions, load_track(path).centerline[0], 0)
    return grid, free_rays(grid, 1500, where=road), name


@pytest.fixture(scope="module")
def exact(case):
    return grid_ranges(*case[:2], MAX_RANGE)


def test_the_reference_matches_the_formula_for_a_wall():
    occupied = np.zeros((10, 10), bool)
    occupied[:, 8] = True
    rays = np.array([(1, 1, 0), (1, 1, np.pi / 6), (1, 1, np.pi), (4.2, 1, 2), (-2, 1, 0)])
    ranges = grid_ranges(Grid(occupied, 0.5), rays, 9.0)
    np.testing.assert_allclose(ranges, [3, 2 * np.sqrt(3), 9, 0, 6])


@pytest.mark.parametrize("method", ["bresenham", "march", "gpu"])
def test_stepping_methods_end_on_the_wall(case, exact, method):
    grid, rays, _ = case
    cells = (make_caster(method, grid, MAX_RANGE).cast(rays) - exact) / grid.resolution
    assert np.mean(abs(cells) < 0.05) >= 0.995
    assert abs(np.median(cells)) < 0.001


@pytest.mark.parametrize("method", ["sweep", "bullet"])
def test_outline_methods_follow_the_cells_and_end_on_the_outline(case, exact, method):
    grid, rays, _ = case
    ranges = make_caster(method, grid, MAX_RANGE).cast(rays)
    cells = (ranges - exact) / grid.resolution
    assert np.mean(abs(cells) <= 2) >= 0.95
    assert abs(np.median(cells)) < 0.25

    segments = trace_outline(grid)
    on_outline = reference.segment_ranges(segments, rays, MAX_RANGE)
    on_outline[reference.depth_behind(segments, rays) > 0] = 0
    assert (ranges <= on_outline + 1e-3).all()
    # A ray that all but touches a corner may stop there.
    early = ranges < on_outline - 1e-3
    ends = rays[early, :2].view(complex)[:, 0] + ranges[early] * np.exp(1j * rays[early, 2])
    corners = segments[:, :2].astype(float).view(complex)
    assert (abs(corners - ends).min(axis=0) < 1e-3).all()


def along_table(rays, directions):
    step = 2 * np.pi / directions
    return np.column_stack([rays[:, :2], np.round(rays[:, 2] / step) * step])


def test_cddt_is_exact_along_its_directions_and_pruning_changes_nothing(case):
    grid, rays, _ = case
    whole, pruned = (make_caster(method, grid, MAX_RANGE) for method in ("cddt", "pcddt"))
    exact = grid_ranges(grid, along_table(rays, 108), MAX_RANGE)
    np.testing.assert_allclose(whole.cast(rays), exact, atol=1e-3)
    assert np.array_equal(whole.scan(rays, whole.angles), pruned.scan(rays, whole.angles))
    assert pruned.nbytes <= whole.nbytes


def test_lut_is_exact_from_cell_centres_and_close_from_elsewhere(case):
    grid, rays, _ = case
    directions = 108 if grid.occupied.size < 1e5 else 10
    caster, rays = make_caster("lut", grid, MAX_RANGE, directions=directions), rays.copy()
    rays = along_table(rays, directions)
    cells = (caster.cast(rays) - grid_ranges(grid, rays, MAX_RANGE)) / grid.resolution
    assert np.mean(abs(cells) <= 2) >= 0.97
    rays[:, :2] = grid.to_world(np.floor(grid.to_cells(rays[:, :2])) + 0.5)
    cells = (caster.cast(rays) - grid_ranges(grid, rays, MAX_RANGE)) / grid.resolution
    assert np.mean(abs(cells) < 0.05) >= 0.99


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", ["diamond", "disc", "square", "sliver"])
def test_no_ray_leaves_a_room_with_walls_one_cell_thick(method, shape):
    y, x = np.indices((71, 71)) - 35
    inside = {
        "diamond": abs(x) + abs(y) < 25,
        "disc": np.hypot(x, y) < 25,
        "square": np.maximum(abs(x), abs(y)) < 20,
        "sliver": (abs(x - 3 * y) < 9) & (abs(x) < 25),
    }[shape]
    grid = Grid(ndimage.binary_dilation(inside) & ~inside, 0.25)
    # From centres and corners at multiples of 45 degrees, rays meet the walls' corners exactly.
    poses = free_rays(grid, 30 if method == "bullet" else 300, where=inside)
    lattice = np.floor(poses / 0.25) * (0.25, 0.25, 0)
    poses = np.vstack([poses, lattice, lattice + np.array([0.125, 0.125, 0])])
    options = {"directions": 360} if method in TABLES else {}
    ranges = make_caster(method, grid, 100, **options).scan(poses, np.radians(np.arange(360)))
    assert ranges.max() < 60 * 0.25


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(6, 20_000), (20_000, 6)])
def test_long_grids_and_poses_off_the_map(method, shape):
    occupied = np.zeros(shape, bool)
    occupied[-4:-1, -4:-1] = True
    grid, rng = Grid(occupied, 0.01, (-3, 2, 0.4)), np.random.default_rng(0)
    target = grid.to_world(np.array(shape[::-1]) - 2.5)
    angles = rng.integers(8, size=300) * np.pi / 4
    starts = target - rng.uniform(0.1, 2, (300, 1)) * np.column_stack(
        [np.cos(angles), np.sin(angles)]
    )
    rays = np.column_stack([starts, angles + np.pi * (rng.random(300) < 0.3)])
    ranges = make_caster(method, grid, 1.5, **{"directions": 8} if method in TABLES else {}).cast(
        rays
    )
    exact = grid_ranges(grid, rays, 1.5)
    assert 0.3 < np.mean(exact < 1.5) < 0.7
    np.testing.assert_allclose(ranges, exact, atol=0.015 if method == "lut" else 1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_map_far_from_the_origin_keeps_its_precision(method):
    occupied = random_grid("boxes", 0).occupied
    near, far = Grid(occupied, 0.05), Grid(occupied, 0.05, (500_000, 5_000_000))
    rays = free_rays(near, 300)
    shifted = make_caster(method, far).cast(rays + np.array([500_000, 5_000_000, 0]))
    np.testing.assert_allclose(shifted, make_caster(method, near).cast(rays), atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("beams", [1, 7, 60, 700])
def test_a_scan_is_its_rays(method, beams):
    grid, rng = random_grid("caves", 0), np.random.default_rng(beams)
    poses, angles = free_rays(grid, 9), rng.uniform(-9, 9, beams)
    caster = make_caster(method, grid)
    for fan in (angles, np.sort(angles) / 4):
        loose = caster.cast(rays_of_scans(poses, fan))
        assert np.mean(abs(caster.scan(poses, fan).ravel() - loose) < 1e-3) > 0.998


def test_clearance_is_the_distance_between_cells():
    occupied = np.random.default_rng(0).random((200, 300)) < 0.0002
    gap = ndimage.distance_transform_edt(~ndimage.binary_dilation(occupied, np.ones((3, 3))))
    expected = np.where(occupied, 0, 1 + np.floor(4 * gap.clip(max=63)))
    assert np.array_equal(clearance_of(occupied), expected)

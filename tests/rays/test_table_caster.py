import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from raycar_gym import Grid, InputError, make_caster
from tests.rays.reference import free_rays, random_grid


@pytest.fixture(params=["cddt", "pcddt", "lut"])
def method(request):
    """A table method, with its kernels loaded from the usual cache."""
    make_caster(request.param, Grid([[True, False]], 1.0)).cast([(0, 0, 0)])
    return request.param


@pytest.fixture
def cache(method, tmp_path, monkeypatch):
    monkeypatch.setenv("RAYCAR_CACHE", str(tmp_path))
    return tmp_path


def test_more_directions_follow_a_ray_more_closely(method):
    grid = random_grid("caves", 0)
    rays = free_rays(grid, 2000)
    exact = make_caster("bresenham", grid).cast(rays)
    coarse, fine = (
        np.median(abs(make_caster(method, grid, directions=count).cast(rays) - exact))
        for count in (8, 200)
    )
    assert fine < coarse / 3


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: data[:-9] + b"9" * 9])
def test_a_table_is_read_back_and_a_damaged_one_is_rebuilt(method, cache, damage):
    grid = random_grid("boxes", 0)
    rays = free_rays(grid, 200)
    with ThreadPoolExecutor(3) as builders:
        expected, *others = builders.map(lambda _: make_caster(method, grid).cast(rays), range(3))
    (stored,) = (path for path in cache.glob("*/*.arrays") if path.parent.name != "imports")
    content, inode = stored.read_bytes(), stored.stat().st_ino
    others.append(make_caster(method, grid).cast(rays))
    assert stored.stat().st_ino == inode

    stored.write_bytes(damage(content))
    others.append(make_caster(method, grid).cast(rays))
    assert stored.read_bytes() == content
    assert all(np.array_equal(ranges, expected) for ranges in others)


def test_a_table_made_for_other_settings_is_not_used(method, cache):
    occupied = np.zeros((9, 40), bool)
    occupied[:, 30] = True
    make_caster(method, Grid(occupied, 1.0), max_range=5)
    assert make_caster(method, Grid(occupied, 1.0)).cast([(2.5, 4.5, 0)]) == pytest.approx(
        27.5, 1e-3
    )
    turned = make_caster(method, Grid(occupied, 1.0, (0, 0, np.pi / 2)))
    assert turned.cast([(-4.5, 2.5, np.pi / 2)]) == pytest.approx(27.5, 1e-3)


def test_a_table_past_the_limit_is_refused_before_it_is_allocated(method):
    grid = Grid(np.random.default_rng(0).random((600, 600)) < 0.2, 0.05)
    tracemalloc.start()
    with pytest.raises(InputError, match=r"would take [\d,.]+ MB.*2,000.0 MB. Use '(pcddt|march)'"):
        make_caster(method, grid, directions=20_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_the_limit_is_near_the_real_size(method):
    grid = random_grid("caves", 0)
    size = make_caster(method, grid).nbytes
    make_caster(method, grid, memory_limit=int(1.5 * size))
    with pytest.raises(InputError, match="memory_limit"):
        make_caster(method, grid, memory_limit=int(0.9 * size))


@pytest.mark.parametrize("spread", [0.02, 30.0], ids=["sharing cells", "scattered"])
@pytest.mark.parametrize("beams", [1, 61, 300])
def test_snapped_rays_start_from_the_centres_of_their_cells(method, spread, beams):
    grid, angles = random_grid("boxes", 0), np.linspace(-3, 3.2, beams)
    poses = np.random.default_rng(0).normal(free_rays(grid, 1), (spread, spread, 9), (3000, 3))
    poses[0] = np.nan
    centred = poses.copy()
    centred[:, :2] = grid.to_world(np.floor(grid.to_cells(poses[:, :2])) + 0.5)
    snapped = make_caster(method, grid, snap_to_cells=True).scan(poses, angles)
    assert np.allclose(snapped, make_caster(method, grid).scan(centred, angles), atol=1e-4)


@pytest.mark.parametrize("directions", [2, 108])
@pytest.mark.parametrize("beams", [1, 3, 13])
@pytest.mark.parametrize("snap_to_cells", [False, True])
def test_a_scan_owes_nothing_to_its_neighbours_and_stays_in_its_array(
    method, directions, beams, snap_to_cells
):
    grid, angles = random_grid("specks", 0), np.linspace(-1, 2, beams)
    caster = make_caster(method, grid, directions=directions, snap_to_cells=snap_to_cells)
    left, bottom, right, top = grid.bounds
    poses = np.random.default_rng(0).uniform((left, bottom, -4), (right, top, 4), (20, 3))
    alone = np.vstack([caster.scan([pose], angles) for pose in poses])
    out = np.full((4008, beams), -1, np.float32)
    caster.scan(np.tile(poses, (200, 1)), angles, out=out[:4000])
    assert np.array_equal(out[:4000], np.tile(alone, (200, 1))) and (out[4000:] == -1).all()

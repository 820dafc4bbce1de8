"""What all the methods promise about their arguments."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from raycar_gym import Grid, InputError, make_caster
from raycar_gym.rays import METHODS, gpu
from tests.rays.reference import free_rays, random_grid

ANGLES = np.linspace(-2, 2, 45)


@pytest.fixture(scope="module", params=METHODS)
def caster(request):
    with make_caster(request.param, random_grid("boxes", 0), max_range=7.3) as caster:
        yield caster


@pytest.mark.parametrize("count", [0, 1, 16_383, 16_384, 16_385, 40_000])
def test_n_rays_give_n_results(caster, count):
    few = free_rays(caster.grid, 13)
    ranges = caster.cast(np.resize(few, (count, 3)))
    assert ranges.dtype == np.float32
    assert np.array_equal(ranges, np.resize(caster.cast(few), count))


def test_empty_scans_keep_their_shape(caster):
    assert caster.scan(np.empty((0, 3)), ANGLES).shape == (0, 45)
    assert caster.scan([[0, 0, 0]], []).shape == (1, 0)
    assert caster.cast([]).shape == (0,)


def test_a_ray_in_a_wall_reads_zero(caster):
    poses = free_rays(caster.grid, 50, where=caster.grid.occupied)
    assert not caster.scan(poses, ANGLES).any()


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e12, -3e38, 1e300])
@pytest.mark.parametrize("angles", [ANGLES, np.linspace(-3, 3, 300)])
def test_wild_poses_read_max_range_and_disturb_no_other(caster, value, angles):
    poses = free_rays(caster.grid, 7)
    tame = caster.scan(poses, angles)
    poses[0, 0] = poses[1, 1] = poses[2] = poses[3, 2] = value
    ranges = caster.scan(poses, angles)
    assert (ranges[: 3 if np.isfinite(value) else 4] == np.float32(7.3)).all()
    assert ((ranges >= 0) & (ranges <= np.float32(7.3))).all()
    assert np.array_equal(ranges[4:], tame[4:])


def test_any_layout_of_numbers_will_do(caster):
    poses = free_rays(caster.grid, 20).astype(np.float32)
    expected = caster.scan(poses, ANGLES)
    frozen = poses.astype(float)
    frozen.flags.writeable = False
    strided = poses.repeat(2, axis=1)[:, ::2]
    for given in (frozen, strided, np.asfortranarray(poses), poses.astype(">f8"), poses.tolist()):
        assert np.array_equal(caster.scan(given, ANGLES.repeat(2)[::2]), expected)


def test_out_is_filled_and_nothing_beside_it(caster):
    poses = free_rays(caster.grid, 5)
    expected = caster.scan(poses, ANGLES)
    for part in (np.s_[1:6, 0], np.s_[1:6, 1]):
        whole = np.full((7, 1 + part[1], 45), -1, np.float32)
        out = whole[part]
        assert caster.scan(poses, ANGLES, out=out) is out
        assert np.array_equal(out, expected)
        assert (whole == -1).sum() == whole.size - out.size


@pytest.mark.parametrize("method", METHODS)
def test_threads_change_nothing(method):
    grid = random_grid("caves", 0)
    poses, threaded = free_rays(grid, 301), make_caster(method, grid, threads=3)
    fans = [ANGLES, ANGLES[::2], ANGLES + 1]
    expected = [make_caster(method, grid).scan(poses, fan) for fan in fans]
    with ThreadPoolExecutor(3) as callers:
        found = callers.map(lambda fan: threaded.scan(poses, fan), fans)
    assert all(map(np.array_equal, found, expected))


@pytest.mark.parametrize("method", METHODS)
def test_edits_show_after_a_refresh_and_in_bresenham_at_once(method):
    grid, ray = Grid(np.zeros((20, 30), bool), 0.5), [(1.25, 4.25, 0)]
    caster = make_caster(method, grid, max_range=20)
    assert caster.cast(ray) == 20
    grid.occupied[:, 20] = True
    assert caster.cast(ray) == pytest.approx(8.75 if method == "bresenham" else 20)
    caster.refresh()
    assert caster.cast(ray) == pytest.approx(8.75, abs=1e-3)
    caster.close()
    with pytest.raises(InputError, match="closed"):
        caster.cast(ray)


@pytest.mark.parametrize("method", METHODS)
def test_a_grid_of_one_wall_cell(method):
    rays = [(0.5, 0.5, 0), (-2, 0.5, 0), (-2, 0.5, np.pi), (0.5, 3, -np.pi / 2)]
    ranges = make_caster(method, Grid([[True]], 1.0), max_range=9).cast(rays)
    np.testing.assert_allclose(ranges, [0, 2, 9, 2], atol=1e-3)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda caster: caster.cast([1, 2, 3]), r"shape \(N, 3\)"),
        (lambda caster: caster.cast([[1, 2, 3], [1]]), "array of numbers"),
        (lambda caster: caster.cast([["1", "2", "3"]]), "real numbers"),
        (lambda caster: caster.scan([[1, 2, 3]], [[0]]), r"shape \(B,\)"),
        (lambda caster: caster.scan([[1, 2, 3]], [np.nan]), "finite"),
        (lambda caster: caster.cast([[1, 2, 3]], out=np.empty(1)), "float32"),
        (lambda caster: caster.cast([[1, 2, 3]], out=np.empty(2, "f4")), r"shape \(1,\)"),
        (lambda caster: make_caster("cdt", caster.grid), "Did you mean 'cddt'"),
        (lambda caster: make_caster("march", caster.grid.occupied), r"Grid\(occupied"),
        (lambda caster: make_caster("march", caster.grid, directions=8), "Unknown option"),
        (lambda caster: make_caster("cddt", caster.grid, directions=7), "multiple of 2"),
        (lambda caster: make_caster("march", caster.grid, max_range=np.inf), "max_range"),
        (lambda caster: make_caster("march", caster.grid, threads=0), "threads"),
        (lambda caster: make_caster("march", Grid(np.zeros((1, 2**20 + 1)), 1)), "cells a side"),
    ],
)
def test_a_mistake_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call(make_caster("bresenham", Grid([[False]], 1.0)))


def test_gpu_splits_a_batch_and_keeps_its_buffers(monkeypatch):
    caster = make_caster("gpu", random_grid("caves", 0))
    poses = free_rays(caster.grid, 300)
    expected, held = caster.scan(poses, ANGLES), dict(caster._map.lists)
    for most, count in ((1000, 300), (20, 2)):
        monkeypatch.setattr(gpu, "_MOST_RAYS", most)
        assert np.array_equal(caster.scan(poses[:count], ANGLES), expected[:count])
    assert all(caster._map.lists[unit] is texture for unit, texture in held.items())
    assert caster._map.ranges.size == expected.nbytes
    assert caster.renderer

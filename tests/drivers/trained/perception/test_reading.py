import numpy as np
import pytest

from raycar_gym.drivers.trained.perception import compiled
from raycar_gym.drivers.trained.perception.clearways import ARCS, STRAIGHTS
from raycar_gym.drivers.trained.perception.reading import paths_for, read_scan

ANGLES = np.linspace(-2.35, 2.35, 216)
PATHS = paths_for(ANGLES, 30.0)
AHEAD, PAIRS = 108, 108
EDGES = np.cumsum([PAIRS, STRAIGHTS, ARCS])


def clearways(ranges):
    return np.split(read_scan(PATHS, ranges[None])[0], EDGES)[1:3]


def test_a_post_that_one_beam_hits_blocks_a_cars_width():
    ranges = np.full(216, 20.0, np.float32)
    ranges[AHEAD] = 1.0
    straights, _ = clearways(ranges)
    blocked = np.flatnonzero(straights == 1.0)
    assert len(blocked) == 7 and blocked.mean() == pytest.approx(STRAIGHTS / 2, abs=1)
    assert straights[[0, -1]].min() >= 20
    assert read_scan(PATHS, ranges[None])[0, AHEAD // 2] == 1.0


def test_a_fence_with_gaps_too_narrow_for_a_car_blocks_as_a_wall_does():
    wall = np.full(216, 2.0, np.float32)
    fence = np.where(np.arange(216) % 6, np.float32(25), wall)  # a post every 0.26 m
    np.testing.assert_array_equal(clearways(fence)[0], clearways(wall)[0])


def test_the_arc_that_follows_a_bend_goes_furthest():
    radius, half_width = 1 / (2 * PATHS.bends[STRAIGHTS + 17]), 0.5
    towards = radius * np.sin(ANGLES)
    outer = towards + np.sqrt(towards**2 + (radius + half_width) ** 2 - radius**2)
    with np.errstate(invalid="ignore"):
        inner = towards - np.sqrt(towards**2 + (radius - half_width) ** 2 - radius**2)
    _, arcs = clearways(np.where(inner > 0, inner, outer).astype(np.float32))
    assert arcs.argmax() in (17, 18)
    assert arcs[: ARCS // 2].max() < 0.5 * arcs.max()


def test_an_opening_shows_beside_the_wall_that_ends():
    ranges = np.where(np.arange(216) < 150, 1.0, 3.5).astype(np.float32)
    leftward, rightward = np.split(read_scan(PATHS, ranges[None])[0, EDGES[-1] :], 2)
    assert np.flatnonzero(leftward > 0.3).tolist() == [149 // 12] and leftward.max() == 2.5
    assert rightward.max() == pytest.approx(0.3)


def test_the_kernel_gives_the_same_and_a_mirrored_scan_gives_a_mirrored_reading():
    ranges = np.exp(np.random.default_rng(0).uniform(-1, 3.4, (50, 216))).astype(np.float32)
    reading = read_scan(PATHS, ranges)
    np.testing.assert_allclose(compiled.read_scan(PATHS, ranges), reading, atol=1e-4)
    parts = np.split(read_scan(PATHS, ranges[:, ::-1]), EDGES, axis=1)
    np.testing.assert_allclose(np.hstack([part[:, ::-1] for part in parts]), reading, atol=1e-4)
    with pytest.raises(ValueError, match="216 beams"):
        compiled.read_scan(PATHS, ranges[:, :108])

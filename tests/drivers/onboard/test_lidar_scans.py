import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raycar_gym.drivers.onboard.lidar_scans import ScanResampler, UnusableInputError
from tests.piloting import ANGLES, corridor

WANTED = np.linspace(-2.35, 2.35, 108)
NO_RANGES = [np.nan, np.inf, 0.0, -1.0, 0.004, 65.533, 30.0, 1e30]
RNG = np.random.default_rng(0)
LIDARS = {
    "hokuyo": ANGLES,
    "left to right": ANGLES[::-1],
    "shuffled": RNG.permutation(ANGLES),
    "0 to 2 pi": np.linspace(0, 2 * np.pi, 721),
    "0 to -2 pi": -np.linspace(0, 2 * np.pi, 720, endpoint=False),
    "-pi to pi": np.linspace(-np.pi, np.pi, 361),
    "uneven": RNG.uniform(-np.pi, np.pi, 1500),
    "half a circle": np.linspace(-np.pi / 2, np.pi / 2, 541),
    "lopsided": np.linspace(-0.9, 3.0, 700),
}


def resampled(ranges, angles=ANGLES, wanted=WANTED, max_range=30.0):
    return ScanResampler(angles, wanted, max_range, 0.31)(ranges)


@pytest.mark.parametrize("angles", LIDARS.values(), ids=LIDARS)
def test_any_lidar_gives_the_ranges_of_the_drivers_own(angles):
    np.testing.assert_allclose(resampled(corridor(angles), angles), corridor(WANTED), rtol=0.04)


def test_a_full_circle_has_no_seam_behind_the_car():
    angles, wanted = np.linspace(0.01, 2 * np.pi, 300), np.linspace(-np.pi, np.pi, 90)
    scan = resampled(corridor(angles, end=3), angles, wanted)
    np.testing.assert_allclose(scan, corridor(wanted, end=3), rtol=0.02)


def test_no_wall_is_invented_across_a_step_in_depth():
    angles = np.linspace(-2.35, 2.35, 40)
    scan = resampled(np.where(angles < 0.3, 1.0, 8.0), angles)
    assert set(scan.round(6)) == {1.0, 8.0}


@pytest.mark.parametrize("value", NO_RANGES)
def test_a_short_gap_is_the_wall_round_it(value):
    ranges = corridor()
    ranges[700:730] = ranges[:15] = ranges[::7] = value
    np.testing.assert_allclose(resampled(ranges), corridor(WANTED), rtol=0.07)


@pytest.mark.parametrize(
    ("value", "expected"), [(np.inf, 12), (65.533, 12), (30.0, 30), (np.nan, 1.7), (0.0, 1.7)]
)
def test_a_wide_gap_is_open_only_as_far_as_the_scan_shows(value, expected):
    ranges = np.where((ANGLES > 0.5) & (ANGLES < 1.2), value, corridor())
    inside = resampled(ranges)[(WANTED > 0.51) & (WANTED < 1.19)]
    np.testing.assert_allclose(inside, expected, rtol=0.03)


@pytest.mark.parametrize("value", [-np.inf, 0.05])
def test_what_is_too_close_ahead_is_an_obstacle(value):
    ranges = np.where(abs(ANGLES - 0.5) < 0.05, value, corridor())
    assert resampled(ranges)[abs(WANTED - 0.5) < 0.04].max() < 0.05


@pytest.mark.parametrize("value", [-np.inf, 0.03, 0.09])
@pytest.mark.parametrize("lidar", ["hokuyo", "0 to 2 pi"])
def test_the_cars_own_posts_are_not_walls(lidar, value):
    angles = LIDARS[lidar]
    is_hidden = (abs(angles - 1.7) < 0.1) | (np.cos(angles) < np.cos(2.3))
    scan = resampled(np.where(is_hidden, value, corridor(angles)), angles)
    np.testing.assert_allclose(scan, corridor(WANTED), rtol=0.07)


def test_a_wall_that_touches_the_car_is_still_a_wall():
    walls = {"left": 0.14, "end": 0.13}
    np.testing.assert_allclose(
        resampled(corridor(**walls))[20:-20], corridor(WANTED, **walls)[20:-20], rtol=0.02
    )


def test_returns_past_the_drivers_range_are_still_returns():
    assert (resampled(np.full(1080, 9.0), max_range=5.0) == 5).all()


def test_what_a_lidar_reads_outside_the_drivers_field_is_no_fault():
    angles, wanted = LIDARS["-pi to pi"], np.linspace(-1, 1, 64)
    scan = resampled(np.where(abs(angles) > 1.1, 0, corridor(angles)), angles, wanted)
    np.testing.assert_allclose(scan, corridor(wanted), rtol=0.02)


@given(st.lists(st.tuples(st.integers(0, 1079), st.integers(1, 300), st.floats()), max_size=8))
def test_any_readings_give_a_fault_or_a_scan_within_range(runs):
    ranges = corridor()
    for start, count, value in runs:
        ranges[start : start + count] = value
    try:
        scan = resampled(ranges)
    except UnusableInputError:
        assert (ranges != corridor()).sum() >= 180  # half of the beams ahead
    else:
        assert ((scan > 0) & (scan <= 30)).all()

"""`read_scan` and `receding_speeds` again, compiled. They differ only by rounding."""

import math
from typing import Any

import numpy as np

from raycar_gym.drivers.trained.perception.clearways import EASING, HALF_WIDTH, PATHS, Paths
from raycar_gym.drivers.trained.perception.reading import OPENINGS, PAIRS_IN_A_SECTOR, reading_size
from raycar_gym.drivers.trained.perception.scan_motion import (
    BEAMS_IN_A_SECTOR,
    FASTEST,
    NEAREST,
    Beams,
)
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.simd import WIDTH, absolute, load, multiply_add, spread, store


def read_scan(paths: Paths, ranges: np.ndarray) -> np.ndarray:
    if ranges.shape[1:] != (beams := 2 * len(paths.sines),):
        raise ValueError(f"Scans of {beams} beams are needed: {ranges.shape}.")
    out = np.empty((len(ranges), reading_size(ranges.shape[1])), np.float32)
    _read_scans(paths, np.ascontiguousarray(ranges, np.float32), out)
    return out


def receding_speeds(
    beams: Beams, ranges: np.ndarray, earlier: np.ndarray, motion: np.ndarray
) -> np.ndarray:
    if not ranges.shape == earlier.shape == (len(motion), len(beams.sines)):
        raise ValueError(f"Scans of {len(beams.sines)} beams are needed: {ranges.shape}.")
    out = np.empty((len(ranges), ranges.shape[1] // BEAMS_IN_A_SECTOR), np.float32)
    ranges, earlier, motion = (np.ascontiguousarray(a, "f4") for a in (ranges, earlier, motion))
    _compare_scans(beams, ranges, earlier, motion, np.empty((2, ranges.shape[1]), np.float32), out)
    return out


@kernel
def _read_scans(paths: Paths, ranges: np.ndarray, out: np.ndarray) -> None:
    count = ranges.shape[1] // 2
    for car in range(len(ranges)):
        pairs = out[car, :count]
        for pair in range(count):
            pairs[pair] = min(ranges[car, 2 * pair], ranges[car, 2 * pair + 1])
        _write_clearways(paths, pairs, out[car, count:])
        _write_openings(pairs, out[car, count + PATHS :])


@inline
def _write_openings(pairs: np.ndarray, out: np.ndarray) -> None:
    sectors, last = len(out) // 2, len(pairs) - 1
    for sector in range(sectors):
        leftward = rightward = np.float32(OPENINGS[0])
        for pair in range(sector * PAIRS_IN_A_SECTOR, (sector + 1) * PAIRS_IN_A_SECTOR):
            leftward = max(leftward, pairs[min(pair + 1, last)] - pairs[pair])
            rightward = max(rightward, pairs[max(pair - 1, 0)] - pairs[pair])
        out[sector], out[sectors + sector] = min(leftward, OPENINGS[1]), min(rightward, OPENINGS[1])


@inline
def _write_clearways(paths: Paths, scan: np.ndarray, out: np.ndarray) -> None:
    for first in range(0, PATHS, 2 * WIDTH):  # two at a time, as each waits on its own `min`
        second = first + WIDTH
        one, other = load(paths.reaches, first), load(paths.reaches, second)
        for beam in range(len(scan)):
            one = min(one, _blocked_at(paths, beam, first, scan[beam]))
            other = min(other, _blocked_at(paths, beam, second, scan[beam]))
        store(out, first, one)
        store(out, second, other)


@inline
def _blocked_at(paths: Paths, beam: int, path: int, metres: float) -> Any:
    each = spread(metres)
    sine = multiply_add(-metres, load(paths.bends, path), load(paths.sines, beam * PATHS + path))
    eased = multiply_add(absolute(sine), np.float32(EASING) * metres, each - EASING * HALF_WIDTH)
    return max(eased, each)


@kernel
def _compare_scans(
    beams: Beams,
    ranges: np.ndarray,
    earlier: np.ndarray,
    motion: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    count, places, expected = ranges.shape[1], scratch[0], scratch[1]
    zero, fastest, rate = np.float32(0), np.float32(FASTEST), np.float32(1 / beams.period)
    for car in range(len(ranges)):
        _look_back(beams, ranges[car], motion[car], places, expected)
        for sector in range(out.shape[1]):
            most = least = zero
            for beam in range(sector * BEAMS_IN_A_SECTOR, (sector + 1) * BEAMS_IN_A_SECTOR):
                if 0 <= places[beam] <= count - 1:
                    first = np.uint32(min(places[beam], count - 2))
                    one, other = earlier[car, first], earlier[car, first + np.uint32(1)]
                    found = min(max(expected[beam], min(one, other)), max(one, other))
                    speed = (expected[beam] - found) * rate
                    most, least = max(most, speed if speed < fastest else zero), min(least, speed)
            out[car, sector] = most + max(least, -fastest)


@inline
def _look_back(
    beams: Beams, scan: np.ndarray, motion: np.ndarray, places: np.ndarray, expected: np.ndarray
) -> None:
    """Which beam each point was at in the earlier scan, if it stood still, and at what range."""
    period, per_radian = np.float32(beams.period), np.float32(beams.per_radian)
    forward, turn = motion[0] * period, motion[2] * period
    left = motion[1] * period - forward * turn * np.float32(0.5)
    for beam in range(len(scan)):
        cos, sin = beams.cosines[beam], beams.sines[beam]
        along = max(scan[beam] + forward * cos + left * sin, np.float32(NEAREST))
        across = left * cos - forward * sin
        expected[beam] = math.sqrt(along * along + across * across)
        sine = across / expected[beam]
        bearing = turn + sine + sine * sine * sine * np.float32(1 / 6)
        places[beam] = np.float32(beam) + bearing * per_radian

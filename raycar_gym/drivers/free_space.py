"""How far a car can go, by its scan, in a fan of evenly spaced directions."""

import math
from typing import Any

import numpy as np

from raycar_gym.drivers.cockpit import Cockpit
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.lanes import WIDTH, count_from, load, store, to_int, where

DIRECTIONS = 12 * WIDTH
_AHEAD = 1.6  # rad to either side: a wider scan would also show the road behind
_STEP = 2 * _AHEAD / (DIRECTIONS - 1)
BEARINGS = np.linspace(-_AHEAD, _AHEAD, DIRECTIONS, dtype=np.float32)
_COS, _SIN = np.cos(BEARINGS), np.sin(BEARINGS)
_ZERO, _ONE = np.float32(0), np.float32(1)


def beams_by_direction(angles: np.ndarray) -> np.ndarray:
    """(DIRECTIONS, 2) the start and stop of the beams that count for each; none where unseen.

    A direction that falls between two beams of a coarse scan takes both.
    """
    start, stop = np.searchsorted(angles, [BEARINGS - _STEP / 2, BEARINGS + _STEP / 2])
    is_between = (start == stop) & (start > 0) & (stop < len(angles))
    return np.column_stack([start - is_between, stop + is_between]).astype(np.uint32)


@inline
def gather(cockpit: Cockpit, beams: np.ndarray, scan: np.ndarray, nearest: np.ndarray) -> None:
    """Fill `nearest` with the metres to the nearest point in each direction; 0 where unseen."""
    for direction in range(DIRECTIONS):
        start, stop = beams[direction, 0], beams[direction, 1]
        least = _ONE if start < stop else _ZERO
        while start < stop:
            least, start = min(least, scan[start]), start + np.uint32(1)
        nearest[direction] = least * cockpit.max_range


@kernel
def widen(
    nearest: np.ndarray, radius: float, push_off: float, spreads: np.ndarray, reach: np.ndarray
) -> None:
    """Fill `reach` with how far a disc can go in each direction, as each point shades its sides.

    A point inside the disc shades up to `push_off` rad more than the half plane towards it.
    `spreads` is (DIRECTIONS,) int32 scratch.
    """
    for block in range(0, DIRECTIONS, WIDTH):
        distance = load(nearest, block)
        ratio = radius / max(distance, 1e-6)
        shade = where(ratio < 1, _arcsine(min(ratio, 1)), math.pi / 2 + push_off * (1 - 1 / ratio))
        store(spreads, block, to_int(where(distance > 0, shade * (1 / _STEP) + 0.5, 0)))
        store(reach, block, distance)
    for direction in range(DIRECTIONS):
        first, last = direction - spreads[direction], direction + spreads[direction]
        block = max(first, 0) & -WIDTH
        while block <= min(last, DIRECTIONS - 1):
            others = count_from(block)
            shaded = where((others >= first) & (others <= last), nearest[direction], np.inf)
            store(reach, block, min(shaded, load(reach, block)))
            block += WIDTH


@inline
def room_on_arc(cockpit: Cockpit, nearest: np.ndarray, curvature: float, margin: float) -> float:
    """Metres that the nose can advance along an arc before the body comes within `margin`."""
    half_width = cockpit.half_width + margin
    nose = (cockpit.length + cockpit.wheelbase) / 2  # from the rear axle, which follows the arc
    swing = abs(curvature) * nose**2 / 2  # by which the outer corner runs wide
    least = np.inf
    for direction in range(DIRECTIONS):
        x = nearest[direction] * _COS[direction] + cockpit.wheelbase / 2
        y = nearest[direction] * _SIN[direction] * math.copysign(1.0, curvature)
        inside = y - abs(curvature) * (x * x + y * y) / 2
        if nearest[direction] > 0 and -half_width - swing < inside < half_width:
            least = min(least, x * x + y * y)
    return math.sqrt(least) - nose


@inline
def _arcsine(ratio: Any) -> Any:
    """Of lanes. Within 0.09 rad, and within 0.01 up to 0.75, at a fraction of the cost."""
    square = ratio * ratio
    sixth = square * square * square
    return ratio * (1 + 0.19 * square + 0.38 * sixth * sixth)

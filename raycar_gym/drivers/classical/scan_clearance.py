"""How far a car can go, by its scan, in a fan of evenly spaced directions."""

import math
from typing import Any, NamedTuple

import numpy as np

from raycar_gym.drivers.classical.rule_driver import CarSpec
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.simd import WIDTH, count_from, gather, load, spread, store, to_int, where

DIRECTIONS = 12 * WIDTH
_AHEAD = 1.6  # rad to either side: a wider scan would also show the road behind
_STEP = 2 * _AHEAD / (DIRECTIONS - 1)
BEARINGS = np.linspace(-_AHEAD, _AHEAD, DIRECTIONS, dtype=np.float32)
_COS, _SIN = np.cos(BEARINGS), np.sin(BEARINGS)

_LEVELS = DIRECTIONS.bit_length()  # of `Scratch.shades`
_PAD = 2 ** (_LEVELS - 2)
_ROW = _PAD + DIRECTIONS


class Scratch(NamedTuple):
    shades: np.ndarray  # cell k of level n is a range that shades directions k to k + 2^n - 1
    cells: np.ndarray  # the two of those cells that each point writes to
    lanes: np.ndarray


def make_scratch() -> Scratch:
    shades, cells = np.empty(_LEVELS * _ROW, np.float32), np.empty(2 * DIRECTIONS, np.int32)
    return Scratch(shades, cells, np.empty(WIDTH, np.float32))


def beams_by_direction(angles: np.ndarray) -> np.ndarray:
    """(3, DIRECTIONS) the first, middle and last of each direction's beams; -1 where unseen.

    A direction that falls between two beams of a coarse scan takes both.
    """
    start, stop = np.searchsorted(angles, [BEARINGS - _STEP / 2, BEARINGS + _STEP / 2])
    is_between = (start == stop) & (start > 0) & (stop < len(angles))
    first, last = start - is_between, stop + is_between - 1
    # Mirrored directions take mirrored beams.
    middle = (first + last + (BEARINGS < 0)) // 2
    return np.where(first <= last, [first, middle, last], -1).astype(np.int32)


@inline
def read_scan(spec: CarSpec, beams: np.ndarray, scan: np.ndarray, nearest: np.ndarray) -> None:
    """Fill `nearest` with the metres to the nearest point in each direction; 0 where unseen."""
    for block in range(0, DIRECTIONS, WIDTH):
        least = spread(1.0)
        for row in range(len(beams)):
            least = min(gather(scan, max(load(beams, row * DIRECTIONS + block), 0)), least)
        store(nearest, block, where(load(beams, block) < 0, 0.0, least * spec.max_range))


@kernel
def inflate(
    nearest: np.ndarray, radius: float, push_off: float, scratch: Scratch, reach: np.ndarray
) -> None:
    """Fill `reach` with how far a disc can go in each direction, as each point shades its sides.

    A point inside the disc shades up to `push_off` rad more than the half plane towards it.
    Two runs of a power of two in length cover any shade, so no loop's length depends on the scan.
    """
    shades, cells = scratch.shades, scratch.cells
    for block in range(0, _LEVELS * _ROW, WIDTH):
        store(shades, block, spread(np.inf))
    for block in range(0, DIRECTIONS, WIDTH):
        distance, here = load(nearest, block), count_from(block)
        ratio = radius / max(distance, 1e-6)
        shade = where(ratio < 1, _arcsine(min(ratio, 1)), math.pi / 2 + push_off * (1 - 1 / ratio))
        sideways = to_int(where(distance > 0, shade * (1 / _STEP) + 0.5, 0))
        first, stop = max(here - sideways, 0), min(here + sideways + 1, DIRECTIONS)
        level = spread(0)
        for higher in range(1, _LEVELS):
            level = where(stop - first >= 1 << higher, higher, level)
        store(cells, block, level * _ROW + _PAD + first)
        store(cells, DIRECTIONS + block, level * _ROW + _PAD + stop - (1 << level))
    for k in range(DIRECTIONS):
        for cell in (np.uint32(cells[k]), np.uint32(cells[DIRECTIONS + k])):
            shades[cell] = nearest[k] if nearest[k] < shades[cell] else shades[cell]
    for level in range(_LEVELS - 1, 0, -1):
        for run in range(level * _ROW + _PAD, (level + 1) * _ROW, WIDTH):
            halves = min(load(shades, run), load(shades, run - (1 << level - 1)))
            store(shades, run - _ROW, min(load(shades, run - _ROW), halves))
    for block in range(0, DIRECTIONS, WIDTH):
        store(reach, block, load(shades, _PAD + block))


@inline
def room_on_arc(
    spec: CarSpec, nearest: np.ndarray, curvature: float, margin: float, scratch: Scratch
) -> float:
    """Metres that the nose can advance along an arc before the body comes within `margin`."""
    half_width = spec.half_width + margin
    nose = (spec.length + spec.wheelbase) / 2  # from the rear axle, which follows the arc
    swing = abs(curvature) * (nose**2 + half_width**2) / 2  # by which the outer corner runs wide
    least = spread(np.inf)
    for block in range(0, DIRECTIONS, WIDTH):
        distance = load(nearest, block)
        x = distance * load(_COS, block) + spec.wheelbase / 2
        y = distance * load(_SIN, block) * math.copysign(1.0, curvature)
        square = x * x + y * y
        inside = y - square * (abs(curvature) / 2)
        is_in_the_way = (distance > 0) & (inside > -half_width - swing) & (inside < half_width)
        least = min(where(is_in_the_way, square, np.inf), least)
    return math.sqrt(least_of(least, scratch)) - nose


@inline
def least_of(lanes: Any, scratch: Scratch) -> float:
    store(scratch.lanes, 0, lanes)
    least = scratch.lanes[0]
    for lane in range(1, WIDTH):
        least = min(least, scratch.lanes[lane])
    return least


@inline
def _arcsine(ratio: Any) -> Any:
    """Of lanes. Within 0.09 rad, and within 0.01 up to 0.75, at a fraction of the cost."""
    square = ratio * ratio
    sixth = square * square * square
    return ratio * (1 + 0.19 * square + 0.38 * sixth * sixth)

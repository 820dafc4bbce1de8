"""Find the wall cell that each ray meets among the entries of its strip.

Rays go in packets of eight, and many packets take turns, as in `march`. First they bisect their
strips for their own places, and then they pass the entries that they do not cross. The few rays
that float32 cannot settle are done again one at a time.
"""

from typing import Any, NamedTuple

import numpy as np

from raycar_gym.rays.grid_frame import Frame, is_in_wall, is_on_map
from raycar_gym.support import simd
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.simd import WIDTH, absolute, load, multiply_add, store, where

STRIP = 1.5  # cells wide
NUDGE = 1e-7  # cells: a ray along a grid line belongs to the cells above or to the right of it
_SLACK = 1e-9  # cells: keeps a ray from slipping between two cells at their common corner
_ROUNDING = 1e-6  # of a distance: a few float32 roundings

_BATCH = 256  # rays in flight: few enough to stay in the first-level cache
_STRIDE = _BATCH + WIDTH
# Where each field of those rays starts. A ray's cell, the way from its start to that cell's centre,
# its axis, and 1 if it runs along that or -1 if against:
_COLUMN, _ROW, _TO_X, _TO_Y, _DX, _DY, _SENSE, _REALS = range(0, 8 * _STRIDE, _STRIDE)
# The end of its strip that lies ahead, its place in the strip, how many entries are left to try,
# and the last one tried:
_END, _PLACE, _LEFT, _ENTRY, _WHOLES = range(0, 5 * _STRIDE, _STRIDE)
_IN_WALL, _OFF_MAP = -1.0, -2.0  # in place of a column


class StripTable(NamedTuple):
    # (directions, 6) dx, dy; the first strip's offset and number; the strips; the sense. Opposite
    # directions differ only in their sense.
    axes: np.ndarray
    starts: np.ndarray  # uint32 where each strip's entries start, and the last one's end
    entries: np.ndarray  # uint32 cells, as row << shift | column
    shift: int
    occupied: np.ndarray  # `packed`
    frame: Frame


def look_up(
    table: StripTable, points: np.ndarray, directions: np.ndarray, ranges: np.ndarray
) -> None:
    """Write the metres from (N, 2) points in the grid's frame along (N, K) int32 directions."""
    reals, wholes = np.zeros(_REALS, np.float32), np.zeros(_WHOLES, np.int32)
    moving = np.empty(_BATCH // WIDTH, np.int64)
    _look_up(table, points, directions, reals, wholes, moving, ranges.reshape(-1))


@kernel
def _look_up(
    table: StripTable,
    points: np.ndarray,
    directions: np.ndarray,
    reals: np.ndarray,
    wholes: np.ndarray,
    moving: np.ndarray,
    out: np.ndarray,
) -> None:
    each = directions.shape[1]
    point = beam = 0
    for first in range(0, directions.size, _BATCH):
        count, filled = min(_BATCH, directions.size - first), 0
        while filled < count:
            taken = min(count - filled, each - beam)
            some = directions[point, beam : beam + taken]
            _load_rays(table, points[point], some, reals[filled:], wholes[filled:])
            filled, beam = filled + taken, beam + taken
            if beam == each:
                point, beam = point + 1, 0
        for field in (_END, _PLACE, _LEFT):  # spare lanes get no entries
            store(wholes, field + count, simd.spread(0))

        _search(table, reals, wholes, count, moving)
        for at in range(0, count, WIDTH):
            found = _ranges(table, reals, wholes, at)
            simd.store_part(out, first + at, first + count, found)
            if simd.any_lane(found < 0):
                for k in range(first + at, first + min(at + WIDTH, count)):
                    if out[k] < 0:
                        out[k] = _exact_range(
                            table, points[k // each], directions[k // each, k % each]
                        )


@inline
def _search(
    table: StripTable, reals: np.ndarray, wholes: np.ndarray, count: int, moving: np.ndarray
) -> None:
    """Bring each ray to the first entry ahead that it may cross, or leave it with none."""
    for is_bisecting in (True, False):
        packets = 0
        for at in range(0, count, WIDTH):
            if not is_bisecting:
                _face_ahead(reals, wholes, at)
            moving[packets] = at
            packets += simd.any_lane(load(wholes, _LEFT + at) > 0)
        while packets:
            kept = 0
            for packet in range(packets):
                moving[kept] = at = moving[packet]
                if is_bisecting:
                    kept += _bisect(table, reals, wholes, at)
                else:
                    kept += _pass_entry(table, reals, wholes, at)
            packets = kept


@inline
def _nudged(point: np.ndarray) -> tuple[float, float]:
    return point[0] + NUDGE, point[1] + 2 * NUDGE


@inline
def _strip(table: StripTable, axis: np.ndarray, x: float, y: float) -> tuple[Any, Any]:
    """The start and stop of the entries of the strip that holds a point."""
    number = np.uint32(axis[3] + _strips_across(axis, x, y))
    return np.int64(table.starts[number]), np.int64(table.starts[number + np.uint32(1)])


@inline
def _strips_across(axis: np.ndarray, x: float, y: float) -> float:
    return (y * axis[0] - x * axis[1] - axis[2]) / STRIP


@inline
def _load_rays(
    table: StripTable,
    point: np.ndarray,
    directions: np.ndarray,
    reals: np.ndarray,
    wholes: np.ndarray,
) -> None:
    """Put rays from one point at the front. In a wall or off the map, they get no entries."""
    x, y = _nudged(point)
    column, row = np.floor(x), np.floor(y)
    if not is_on_map(table.frame, x, y):
        column = _OFF_MAP
    elif is_in_wall(table.frame, table.occupied, x, y):
        column = _IN_WALL
    for at in range(0, len(directions), WIDTH):
        store(reals, _COLUMN + at, simd.spread(column))
        store(reals, _ROW + at, simd.spread(row))
        store(reals, _TO_X + at, simd.spread(column + 0.5 - x))
        store(reals, _TO_Y + at, simd.spread(row + 0.5 - y))
    for k in range(len(directions)):
        axis = table.axes[np.uint32(directions[k])]
        dx, dy, sense = axis[0], axis[1], axis[5]
        start, stop = _strip(table, axis, x, y) if column >= 0 else (0, 0)
        simd.prefetch(table.entries, (start + stop) >> 1)
        reals[_DX + k], reals[_DY + k], reals[_SENSE + k] = dx, dy, sense
        wholes[_PLACE + k], wholes[_LEFT + k] = start, stop - start
        wholes[_END + k] = stop if sense > 0 else start


@inline
def _cells_away(table: StripTable, reals: np.ndarray, at: int, entry: Any) -> tuple:
    """The columns and rows from each ray's own cell to an entry's."""
    column, row = entry & (1 << table.shift) - 1, entry >> table.shift
    return (
        simd.to_float(column) - load(reals, _COLUMN + at),
        simd.to_float(row) - load(reals, _ROW + at),
    )


@inline
def _bisect(table: StripTable, reals: np.ndarray, wholes: np.ndarray, at: int) -> bool:
    """Halve the entries among which each ray's own cell would be. Returns whether any are left.

    Cells are sorted by their centres, which is the order in which any one ray crosses them.
    """
    place, left = load(wholes, _PLACE + at), load(wholes, _LEFT + at)
    middle = place + (left >> 1)
    entry = simd.gather(table.entries, where(left > 0, middle, 0))
    columns, rows = _cells_away(table, reals, at, entry)
    along = multiply_add(columns, load(reals, _DX + at), rows * load(reals, _DY + at))
    is_before = (along < 0) & (left > 0)
    left = where(is_before, left - 1, left) >> 1
    store(wholes, _PLACE + at, where(is_before, middle + 1, place))
    store(wholes, _LEFT + at, left)
    return simd.any_lane(left > 0)


@inline
def _face_ahead(reals: np.ndarray, wholes: np.ndarray, at: int) -> None:
    """Turn from bisecting to the entries that lie ahead, nearest first."""
    place, end = load(wholes, _PLACE + at), load(wholes, _END + at)
    is_reversed = load(reals, _SENSE + at) < 0
    store(wholes, _LEFT + at, where(is_reversed, place - end, end - place))
    store(wholes, _PLACE + at, where(is_reversed, place - 1, place))


@inline
def _sighting(table: StripTable, reals: np.ndarray, at: int, entry: Any) -> tuple:
    """The way to an entry's centre, how far the ray misses that cell by, and the doubt in that."""
    columns, rows = _cells_away(table, reals, at, entry)
    to_x, to_y = columns + load(reals, _TO_X + at), rows + load(reals, _TO_Y + at)
    dx, dy = load(reals, _DX + at), load(reals, _DY + at)
    aside = to_y * dx
    gap = multiply_add(absolute(dx) + absolute(dy), -0.5, absolute(aside - to_x * dy))
    return to_x, to_y, gap, multiply_add(absolute(aside), _ROUNDING, 2 * _ROUNDING)


@inline
def _pass_entry(table: StripTable, reals: np.ndarray, wholes: np.ndarray, at: int) -> bool:
    """Move on each ray that surely misses its entry. Returns whether any did."""
    place, left = load(wholes, _PLACE + at), load(wholes, _LEFT + at)
    entry = simd.gather(table.entries, where(left > 0, place, 0))
    _, _, gap, doubt = _sighting(table, reals, at, entry)
    misses = (gap > doubt) & (left > 0)
    store(wholes, _ENTRY + at, entry)
    store(wholes, _PLACE + at, where(misses, place + simd.to_int(load(reals, _SENSE + at)), place))
    store(wholes, _LEFT + at, where(misses, left - 1, left))
    return simd.any_lane(misses)


@inline
def _ranges(table: StripTable, reals: np.ndarray, wholes: np.ndarray, at: int) -> Any:
    """Metres to the entries at which a packet's rays stopped, or -1 for a ray that is unsettled."""
    to_x, to_y, gap, doubt = _sighting(table, reals, at, load(wholes, _ENTRY + at))
    travel = simd.spread(0.0)
    for to_centre, field in ((to_x, _DX), (to_y, _DY)):
        rate = load(reals, field + at) * load(reals, _SENSE + at)
        to_side = (to_centre - where(rate > 0, 0.5, -0.5)) / rate
        travel = max(where(absolute(rate) > _SLACK, to_side, 0), travel)
    metres = min(travel * table.frame.resolution, table.frame.max_range)
    metres = where(gap + doubt < 0, metres, -1)
    metres = where(load(wholes, _LEFT + at) > 0, metres, table.frame.max_range)
    column = load(reals, _COLUMN + at)
    return where(column == _OFF_MAP, -1.0, where(column == _IN_WALL, 0.0, metres))


@inline
def _exact_range(table: StripTable, point: np.ndarray, direction: int) -> float:
    """Metres to the first entry ahead that one ray crosses, worked out in float64."""
    (x, y), axis, frame = _nudged(point), table.axes[direction], table.frame
    if not 0 <= _strips_across(axis, x, y) < axis[4]:
        return frame.max_range
    start, stop = _strip(table, axis, x, y)
    dx, dy, sense = axis[0], axis[1], axis[5]
    own, half_width = np.floor(x) * dx + np.floor(y) * dy, (abs(dx) + abs(dy)) / 2 + _SLACK
    for k in range(stop - start):
        entry = table.entries[start + k if sense > 0 else stop - 1 - k]
        column, row = entry & (1 << table.shift) - 1, entry >> table.shift
        to_x, to_y = column + 0.5 - x, row + 0.5 - y
        is_ahead = (column * dx + row * dy < own) == (sense < 0)
        if is_ahead and abs(to_y * dx - to_x * dy) <= half_width:
            travel = max(_to_near_side(to_x, sense * dx), _to_near_side(to_y, sense * dy), 0.0)
            return min(travel * frame.resolution, frame.max_range)
    return frame.max_range


@inline
def _to_near_side(to_centre: float, rate: float) -> float:
    return (to_centre - np.copysign(0.5, rate)) / rate if abs(rate) > _SLACK else 0.0

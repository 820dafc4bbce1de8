"""`cddt` and `pcddt`: the compressed directional distance transform (Walsh and Karaman, 2017).

For each direction the map is cut into strips that run along it, and each strip lists in order the
wall cells that it touches. A ray searches its strip, and opposite directions read one list from
either end. An entry here names its cell, so a ray passes those that it does not really cross, and
is exact along the table's own directions.
"""

from typing import Any, NamedTuple

import numpy as np

from raycar_gym.rays.grid_frame import Frame, frame_of, is_in_wall, packed
from raycar_gym.rays.table_caster import PREFETCH, TableCaster
from raycar_gym.support.archives import Arrays
from raycar_gym.support.cache import cached_arrays
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.simd import prefetch
from raycar_gym.world.grid import fingerprint

_VERSION = 2
_STRIP = 1.5  # cells wide
_SLACK = 1e-9  # cells: keeps a ray from slipping between two cells at their common corner
_NUDGE = 1e-7  # cells: a ray along a grid line belongs to the cells above or to the right of it
# A cell's corners, counter-clockwise. Side i runs from corner i and faces neighbour i.
_CORNERS = ((-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5))
_NEIGHBOURS = ((0, -1), (1, 0), (0, 1), (-1, 0))


class _Table(NamedTuple):
    axes: np.ndarray  # (directions / 2, 5) dx, dy; the first strip's offset and number; the strips
    starts: np.ndarray  # uint32 where each strip's entries start, and the last one's end
    entries: np.ndarray  # uint32 cells, as row << shift | column
    shift: int
    occupied: np.ndarray  # `packed`
    frame: Frame


class CddtCaster(TableCaster):
    """Lists each wall cell that has a free neighbour in every strip that it touches."""

    _prunes = False

    def _prepare_map(self) -> _Table:
        frame, occupied = frame_of(self.grid, self.max_range), self.grid.occupied
        vectors = self._unit_vectors()[: self.settings.directions // 2]
        corners = np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * (frame.columns, frame.rows)
        leftward = (vectors[:, ::-1] * (-1, 1)) @ corners.T
        strips = np.ceil((np.ptp(leftward, axis=1) + 2) / _STRIP)
        firsts = np.cumsum(strips) - strips
        axes = np.column_stack([vectors, leftward.min(axis=1) - 1, firsts, strips])

        sides = _open_sides(occupied)
        per_cell = 1 + abs(vectors).sum(axis=1) / _STRIP
        size = 4 * (np.count_nonzero(sides) * per_cell.sum() + strips.sum())
        self._check_memory(int(size), "march")

        shift = (frame.columns - 1).bit_length()
        key = [_VERSION, *fingerprint(self.grid), self.settings.directions, self._prunes]
        lists = cached_arrays("cddt", key, lambda: self._sort_cells(sides, axes, shift))
        return _Table(axes, lists["starts"], lists["entries"], shift, packed(self.grid), frame)

    def _sort_cells(self, sides: np.ndarray, axes: np.ndarray, shift: int) -> Arrays:
        row, column = np.divmod(np.flatnonzero(sides.astype(bool)), sides.shape[1])
        # No ray from free space can end on a side that lies against another wall cell.
        reachable = sides[row, column] if self._prunes else np.full(len(row), 0b1111)
        cells = np.column_stack([column, row, reachable, row << shift | column])
        starts = np.zeros(int(axes[:, 4].sum()) + 1, np.int64)
        for axis in axes:
            _add_to_strips(cells, axis, starts[1:], np.empty(0, np.uint32))
        np.cumsum(starts, out=starts)
        entries, filled = np.empty(starts[-1], np.uint32), starts.copy()
        for axis in axes:
            in_order = cells.take(np.argsort(column * axis[0] + row * axis[1]), axis=0)
            _add_to_strips(in_order, axis, filled, entries)
        return {"starts": starts.astype(np.uint32), "entries": entries}

    def _look_up(self, lookups: np.ndarray, ranges: np.ndarray) -> None:
        _look_up(self._map, lookups, np.empty((len(lookups), 2), np.int64), ranges)


class PrunedCddtCaster(CddtCaster):
    """Leaves out the entries that no ray can end on, and gives the same ranges."""

    _prunes = True


def _open_sides(occupied: np.ndarray) -> np.ndarray:
    """(rows, columns) uint8 with bit i set where a wall cell's neighbour i is free."""
    rows, columns = occupied.shape
    free, sides = np.pad(~occupied, 1, constant_values=True), np.zeros(occupied.shape, np.uint8)
    for side, (dx, dy) in enumerate(_NEIGHBOURS):
        is_open = occupied & free[1 + dy : 1 + dy + rows, 1 + dx : 1 + dx + columns]
        sides |= is_open.view(np.uint8) * np.uint8(1 << side)
    return sides


@kernel
def _add_to_strips(
    cells: np.ndarray, axis: np.ndarray, filled: np.ndarray, entries: np.ndarray
) -> None:
    """Add each cell to the strips that its reachable sides touch; with no `entries`, only count."""
    dx, dy, offset, first = axis[0], axis[1], axis[2], int(axis[3])
    for i in range(len(cells)):
        column, row, sides, entry = cells[i, 0], cells[i, 1], cells[i, 2], cells[i, 3]
        centre = (row + 0.5) * dx - (column + 0.5) * dy - offset
        low, high = np.inf, -np.inf
        for corner, (x, y) in enumerate(_CORNERS):
            is_end = (sides >> corner | sides >> (corner + 3) % 4) & 1
            low = min(low, y * dx - x * dy if is_end else np.inf)
            high = max(high, y * dx - x * dy if is_end else -np.inf)
        low, high = (centre + low - _NUDGE) / _STRIP, (centre + high + _NUDGE) / _STRIP
        for strip in range(first + int(low), first + int(high) + 1):
            if len(entries):
                entries[filled[strip]] = entry
            filled[strip] += 1


@inline
def _cell(table: _Table, k: int) -> tuple[int, int]:
    entry = table.entries[np.uint64(k)]
    return entry & (1 << table.shift) - 1, entry >> table.shift


@kernel
def _look_up(table: _Table, lookups: np.ndarray, strips: np.ndarray, ranges: np.ndarray) -> None:
    frame = table.frame
    for k in range(len(lookups)):
        strips[k] = _strip(table, lookups[k])
    for k in range(len(lookups)):
        start, stop = strips[min(k + PREFETCH, len(lookups) - 1)]
        for quarter in range(4):
            prefetch(table.entries, start + (stop - start) * (2 * quarter + 1) // 8)
        travel = _search(table, lookups[k], strips[k, 0], strips[k, 1])
        ranges[k] = min(travel * frame.resolution, frame.max_range)


@inline
def _line(table: _Table, lookup: Any) -> tuple[float, float, np.ndarray, bool]:
    """A ray's start, the axis that it runs along, and whether it runs against it."""
    is_reversed = lookup.direction >= len(table.axes)
    axis = table.axes[np.uint64(lookup.direction - is_reversed * len(table.axes))]
    return lookup.x + _NUDGE, lookup.y + 2 * _NUDGE, axis, is_reversed


@inline
def _strip(table: _Table, lookup: Any) -> tuple[int, int]:
    """The start and stop of the entries along a ray's line. A stop of -1 marks a ray in a wall."""
    x, y, axis, _ = _line(table, lookup)
    if is_in_wall(table.frame, table.occupied, x, y):
        return 0, -1
    strip = (y * axis[0] - x * axis[1] - axis[2]) / _STRIP
    if not 0 <= strip < axis[4]:
        return 0, 0
    number = int(axis[3]) + int(strip)
    return int(table.starts[number]), int(table.starts[number + 1])


@inline
def _search(table: _Table, lookup: Any, start: int, stop: int) -> float:
    """The range in cells to the first entry ahead that a ray crosses."""
    if stop < 0:
        return 0.0
    x, y, axis, is_reversed = _line(table, lookup)
    dx, dy, sense = axis[0], axis[1], 1 - 2 * is_reversed

    # Cells are sorted by their centres, which is the order in which any one ray crosses them.
    own, low, count = np.floor(x) * dx + np.floor(y) * dy, start, stop - start
    while count:
        column, row = _cell(table, low + count // 2)
        is_before = column * dx + row * dy < own
        low += is_before * (count // 2 + 1)
        count = (count - is_before) // 2

    half_width = (abs(dx) + abs(dy)) / 2 + _SLACK
    k = low - is_reversed
    while start <= k < stop:
        column, row = _cell(table, k)
        to_x, to_y = column + 0.5 - x, row + 0.5 - y
        if abs(to_y * dx - to_x * dy) <= half_width:
            return max(_to_near_side(to_x, sense * dx), _to_near_side(to_y, sense * dy), 0.0)
        k += sense
    return np.inf


@inline
def _to_near_side(to_centre: float, rate: float) -> float:
    return (to_centre - np.copysign(0.5, rate)) / rate if abs(rate) > _SLACK else 0.0

"""`cddt` and `pcddt`: the compressed directional distance transform (Walsh and Karaman, 2017).

For each direction the map is cut into strips that run along it, and each strip lists in order the
wall cells that it touches. A ray searches its strip, and opposite directions read one list from
either end. An entry here names its cell, so a ray passes those that it does not really cross, and
is exact along the table's own directions.
"""

import numpy as np

from raycar_gym.rays.cddt_search import NUDGE, STRIP, StripTable, look_up
from raycar_gym.rays.grid_frame import frame_of, packed
from raycar_gym.rays.table_caster import TableCaster
from raycar_gym.support.archives import Arrays
from raycar_gym.support.cache import cached_arrays
from raycar_gym.support.jit import kernel
from raycar_gym.world.grid import fingerprint

_VERSION = 2
# A cell's corners, counter-clockwise. Side i runs from corner i and faces neighbour i.
_CORNERS = ((-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5))
_NEIGHBOURS = ((0, -1), (1, 0), (0, 1), (-1, 0))


class CddtCaster(TableCaster):
    """Lists each wall cell that has a free neighbour in every strip that it touches."""

    _prunes = False

    def _prepare_map(self) -> StripTable:
        frame, occupied = frame_of(self.grid, self.max_range), self.grid.occupied
        vectors = self._unit_vectors()[: self.settings.directions // 2]
        corners = np.array([[0, 0], [1, 0], [0, 1], [1, 1]]) * (frame.columns, frame.rows)
        leftward = (vectors[:, ::-1] * (-1, 1)) @ corners.T
        strips = np.ceil((np.ptp(leftward, axis=1) + 2) / STRIP)
        firsts = np.cumsum(strips) - strips
        axes = np.column_stack([vectors, leftward.min(axis=1) - 1, firsts, strips])

        sides = _open_sides(occupied)
        per_cell = 1 + abs(vectors).sum(axis=1) / STRIP
        size = 4 * (np.count_nonzero(sides) * per_cell.sum() + strips.sum())
        self._check_memory(int(size), "march")

        shift = (frame.columns - 1).bit_length()
        key = [_VERSION, *fingerprint(self.grid), self.settings.directions, self._prunes]
        lists = cached_arrays("cddt", key, lambda: self._sort_cells(sides, axes, shift))
        senses = np.repeat([1, -1], len(axes))
        axes = np.column_stack([np.tile(axes, (2, 1)), senses])
        return StripTable(axes, lists["starts"], lists["entries"], shift, packed(self.grid), frame)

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

    def _look_up(self, points: np.ndarray, directions: np.ndarray, ranges: np.ndarray) -> None:
        look_up(self._map, points, directions, ranges)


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
        low, high = (centre + low - NUDGE) / STRIP, (centre + high + NUDGE) / STRIP
        for strip in range(first + int(low), first + int(high) + 1):
            if len(entries):
                entries[filled[strip]] = entry
            filled[strip] += 1

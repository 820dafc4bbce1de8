"""`lut`: the range from the centre of every cell in every direction, worked out in advance.

Where the rays from the cells to either side end far from that, the centre cannot speak for its
whole cell. Such an entry holds how far all three are clear, and a ray walks the rest of its way.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from raycar_gym.rays.bresenham import cast
from raycar_gym.rays.clearance import clearance_of
from raycar_gym.rays.fan import fan_of
from raycar_gym.rays.grid_frame import NOWHERE, Frame, enter, frame_of, is_on_map
from raycar_gym.rays.march import march
from raycar_gym.rays.table_caster import TableCaster
from raycar_gym.support.archives import Arrays
from raycar_gym.support.cache import cached_arrays
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.simd import prefetch
from raycar_gym.support.threads import split
from raycar_gym.world.grid import Grid, fingerprint

_VERSION = 2
_IN_WALL, _NO_HIT, _UNSURE = 0, 0x7FFF, 0x8000  # the last is a flag
_AGREEMENT = 3.0  # cells between neighbours' ends; a ray lies about half way to one at most
_PREFETCH = 12  # lookups between asking for a part of the table and needing it
_RAYS_AT_ONCE = 1 << 17


class _Table(NamedTuple):
    ranges: np.ndarray  # (rows, columns, directions) uint16
    unit: float  # cells for each count in `ranges`
    vectors: np.ndarray  # (directions, 2)
    frame: Frame
    cells: np.ndarray  # the grid's occupancy, flattened


class LutCaster(TableCaster):
    """One read a ray, for two bytes a cell and direction."""

    @property
    def nbytes(self) -> int:
        return 0 if self._map is None else self._map.ranges.nbytes

    def _prepare_map(self) -> _Table:
        self._check_memory(2 * self.grid.occupied.size * self.settings.directions, "pcddt")
        frame = frame_of(self.grid, self.max_range)
        reach = min(frame.reach, math.hypot(frame.columns, frame.rows)) + 1
        key = [_VERSION, *fingerprint(self.grid), self.settings.directions, reach]
        ranges = cached_arrays("lut", key, lambda: self._march_everywhere(reach))["ranges"]
        cells = np.ascontiguousarray(self.grid.occupied, bool).reshape(-1)
        return _Table(ranges, reach / _NO_HIT, self._unit_vectors(), frame, cells)

    def _march_everywhere(self, reach: float) -> Arrays:
        occupied = self.grid.occupied
        clearance, frame = clearance_of(occupied), frame_of(Grid(occupied, 1.0), reach)
        fan = fan_of(self.angles - self.grid.origin[2])
        table = np.empty((occupied.size, fan.beams), np.uint16)
        chunk = _RAYS_AT_ONCE // fan.beams

        def fill(start: int, stop: int) -> None:
            ranges = np.empty((chunk, fan.beams), np.float32)
            for first in range(start, stop, chunk):
                row, column = np.divmod(np.arange(first, min(first + chunk, stop)), frame.columns)
                centres = np.column_stack([column + 0.5, row + 0.5, 0 * row])
                found = ranges[: len(row)]
                march(clearance, frame, centres, fan, found)
                # Rounding up keeps 0 for walls alone.
                found *= _NO_HIT / reach
                np.minimum(np.ceil(found, out=found), _NO_HIT, out=found)
                table[first : first + len(row)] = found

        split(fill, occupied.size, self.settings.threads)
        table = table.reshape(*occupied.shape, -1)
        _flag_unsure(table, self._unit_vectors() * (_NO_HIT / reach), _AGREEMENT * _NO_HIT / reach)
        return {"ranges": table}

    def _look_up(self, points: np.ndarray, directions: np.ndarray, ranges: np.ndarray) -> None:
        _look_up(self._map, points, directions, ranges)


def _flag_unsure(table: np.ndarray, steps: np.ndarray, agreement: float) -> None:
    """`steps` is a cell's length along each direction's x and y, in counts as `agreement` is."""
    rows, columns, directions = table.shape
    is_steep = np.abs(steps[:, 1]) > np.abs(steps[:, 0])
    leads = np.where(is_steep, steps[:, 0], steps[:, 1]).round().astype(np.int32)
    # Three rows as they were marched, with walls all round the map.
    near = np.zeros((3, columns + 2, directions), np.uint16)
    near[2, 1:-1] = table[0]
    for row in range(rows):
        near[:2] = near[1:]
        near[2, 1:-1] = table[row + 1] if row + 1 < rows else _IN_WALL
        _flag_row(near, is_steep, leads, int(min(agreement + 1, _NO_HIT)), table[row])


@kernel
def _flag_row(
    near: np.ndarray, is_steep: np.ndarray, leads: np.ndarray, agreement: int, out: np.ndarray
) -> None:
    """The neighbours that count are those to the ray's sides. One starts `leads` further along."""
    for column in range(len(out)):
        left, middle, right = near[1, column], near[1, column + 1], near[1, column + 2]
        below, above, entries = near[0, column + 1], near[2, column + 1], out[column]
        for k in range(len(leads)):
            own = np.int32(middle[k])
            behind = np.int32(left[k] if is_steep[k] else below[k]) - leads[k]
            ahead = np.int32(right[k] if is_steep[k] else above[k]) + leads[k]
            is_unsure = (max(abs(behind - own), abs(ahead - own)) > agreement) & (own != _IN_WALL)
            entries[k] = _UNSURE | max(min(own, behind, ahead), 0) if is_unsure else own


@kernel
def _look_up(table: _Table, points: np.ndarray, directions: np.ndarray, ranges: np.ndarray) -> None:
    frame, each = table.frame, directions.shape[1]
    lead = _PREFETCH // each + 1
    for i in range(len(points)):
        soon = min(i + lead, len(points) - 1)
        if is_on_map(frame, points[soon, 0], points[soon, 1]):
            entries = table.ranges[np.uint32(points[soon, 1]), np.uint32(points[soon, 0])]
            for k in range(0, each, _PREFETCH):  # neighbouring directions share a cache line
                prefetch(entries, directions[soon, k])
        x, y = points[i, 0], points[i, 1]
        is_inside = is_on_map(frame, x, y)
        for k in range(each):
            direction = np.uint32(directions[i, k])
            travel = _read(table, x, y, direction) if is_inside else _enter(table, x, y, direction)
            ranges[i, k] = min(travel * frame.resolution, frame.max_range)


@kernel
def _enter(table: _Table, x: float, y: float, direction: Any) -> float:
    """The range in cells from a point off the map."""
    lead, x, y = enter(table.frame, x, y, table.vectors[direction, 0], table.vectors[direction, 1])
    return lead + _read(table, x, y, direction) if lead < table.frame.reach else NOWHERE


@inline
def _read(table: _Table, x: float, y: float, direction: Any) -> float:
    """The range in cells from a point on the map."""
    dx, dy = table.vectors[direction, 0], table.vectors[direction, 1]
    column, row = np.uint32(x), np.uint32(y)
    stored = table.ranges[row, column, direction]
    past_centre = (x - column - 0.5) * dx + (y - row - 0.5) * dy
    if stored & _UNSURE:
        # A wall that one of the three met may reach two cells nearer between them.
        clear = max(((stored & _NO_HIT) - 1) * table.unit - past_centre - 2, 0.0)
        return clear + cast(table.cells, table.frame, x + clear * dx, y + clear * dy, dx, dy)
    travel = 0.0 if stored == _IN_WALL else max(stored * table.unit - past_centre, 0.0)
    return NOWHERE if stored == _NO_HIT else travel

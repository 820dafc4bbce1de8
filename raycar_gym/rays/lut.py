"""`lut`: the range from the centre of every cell in every direction, worked out in advance."""

import math
from typing import Any, NamedTuple

import numpy as np

from raycar_gym.rays.clearance import clearance_of
from raycar_gym.rays.fan import fan_of
from raycar_gym.rays.frame import NOWHERE, Frame, enter, frame_of, is_on_map
from raycar_gym.rays.march import march
from raycar_gym.rays.tables import PREFETCH, TableCaster
from raycar_gym.support.cache import Arrays, cached_arrays
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.lanes import prefetch
from raycar_gym.support.threads import split
from raycar_gym.world.grid import Grid

_VERSION = 1
_IN_WALL, _NO_HIT = 0, np.iinfo(np.uint16).max
_RAYS_AT_ONCE = 1 << 17


class _Table(NamedTuple):
    ranges: np.ndarray  # (rows, columns, directions) uint16
    unit: float  # cells for each count in `ranges`
    vectors: np.ndarray  # (directions, 2)
    frame: Frame


class LutCaster(TableCaster):
    """One read a ray, for two bytes a cell and direction."""

    @property
    def nbytes(self) -> int:
        return 0 if self._map is None else self._map.ranges.nbytes

    def _prepare_map(self) -> _Table:
        self._check_memory(2 * self.grid.occupied.size * self.settings.directions, "pcddt")
        frame = frame_of(self.grid, self.max_range)
        reach = min(frame.reach, math.hypot(frame.columns, frame.rows)) + 1
        key = [_VERSION, *self.grid.fingerprint(), self.settings.directions, reach]
        ranges = cached_arrays("lut", key, lambda: self._march_everywhere(reach))["ranges"]
        return _Table(ranges, reach / _NO_HIT, self._unit_vectors(), frame)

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
                centres, found = (
                    np.column_stack([column + 0.5, row + 0.5, 0 * row]),
                    ranges[: len(row)],
                )
                march(clearance, frame, centres, fan, found)
                # Rounding up keeps 0 for walls alone.
                found *= _NO_HIT / reach
                table[first : first + len(row)] = np.ceil(found, out=found).clip(
                    max=_NO_HIT, out=found
                )

        split(fill, occupied.size, self.settings.threads)
        return {"ranges": table.reshape(*occupied.shape, -1)}

    def _look_up(self, lookups: np.ndarray, ranges: np.ndarray) -> None:
        _look_up(self._map, lookups, ranges)


@kernel
def _look_up(table: _Table, lookups: np.ndarray, ranges: np.ndarray) -> None:
    frame = table.frame
    for k in range(len(lookups)):
        soon = lookups[min(k + PREFETCH, len(lookups) - 1)]
        if is_on_map(frame, soon.x, soon.y):
            prefetch(table.ranges[np.uint32(soon.y), np.uint32(soon.x)], soon.direction)
        travel = _read(table, lookups[k].x, lookups[k].y, np.uint64(lookups[k].direction))
        ranges[k] = min(travel * frame.resolution, frame.max_range)


@inline
def _read(table: _Table, x: float, y: float, direction: Any) -> float:
    """The range in cells from a point in the grid's frame."""
    dx, dy, lead = table.vectors[direction, 0], table.vectors[direction, 1], 0.0
    if not is_on_map(table.frame, x, y):
        lead, x, y = enter(table.frame, x, y, dx, dy)
        if lead >= table.frame.reach:
            return NOWHERE
    column, row = np.uint32(x), np.uint32(y)
    stored = table.ranges[row, column, direction]
    past_centre = (x - column - 0.5) * dx + (y - row - 0.5) * dy
    travel = 0.0 if stored == _IN_WALL else max(stored * table.unit - past_centre, 0.0)
    return NOWHERE if stored == _NO_HIT else lead + travel

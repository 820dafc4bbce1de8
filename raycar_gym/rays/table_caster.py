"""What the table methods share: each ray is answered along the nearest of a few directions."""

import math
from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from raycar_gym.rays.caster import Caster, CasterSettings
from raycar_gym.rays.grid_frame import Frame, is_in_reach, to_cells
from raycar_gym.support import simd
from raycar_gym.support.errors import InputError
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.simd import WIDTH

LOOKUP = np.dtype([("x", "f8"), ("y", "f8"), ("direction", "i8")])  # in the grid's frame
PREFETCH = 12  # lookups between asking for a part of a table and needing it
_LOOKUPS_AT_ONCE = 8192
_HUGE = 1e15  # rad, past which a float64 names no direction


class TableSettings(CasterSettings):
    directions: int = Field(108, ge=2, le=1 << 16, multiple_of=2)  # in a full turn
    memory_limit: int = Field(2_000_000_000, gt=0, le=16_000_000_000)  # bytes


class TableFan(NamedTuple):
    """Beams measured in steps, where a step is the angle from one direction to the next."""

    steps: np.ndarray  # float32 from the first beam, within one turn; padded to whole lanes
    first: float  # rad, the first beam's angle
    directions: int  # in a full turn
    spanned: int  # the most directions that one scan can touch
    wrapped: np.ndarray  # the direction that lies any number of steps round, up to three turns


class TableCaster(Caster):
    _Settings = TableSettings

    @property
    def angles(self) -> np.ndarray:
        """(directions,) radians in the world frame: a ray is cast along the nearest of these."""
        return np.linspace(0, 2 * math.pi, self.settings.directions, endpoint=False)

    def _unit_vectors(self) -> np.ndarray:
        """(directions, 2) in the grid's frame."""
        angles = self.angles - self.grid.origin[2]
        return np.column_stack([np.cos(angles), np.sin(angles)])

    def _check_memory(self, size: int, instead: str) -> None:
        if size > self.settings.memory_limit:
            raise InputError(
                f"A table of {self.settings.directions} directions for {self.grid} would take "
                f"{size / 1e6:,.1f} MB, past the limit of {self.settings.memory_limit / 1e6:,.1f} "
                f"MB. Use {instead!r}, fewer directions, or a higher memory_limit."
            )

    def _prepare_fan(self, angles: np.ndarray) -> TableFan:
        directions, turns = self.settings.directions, angles / (2 * math.pi)
        steps = np.pad((turns - turns[0]) % 1 * directions, (0, -len(angles) % WIDTH))
        steps = steps.astype(np.float32)
        spanned, wrapped = int(steps.max() + 1) + 1, np.tile(np.arange(directions), 3)
        return TableFan(steps, angles[0] % (2 * math.pi), directions, spanned, wrapped)

    def _scan(self, poses: np.ndarray, fan: TableFan, out: np.ndarray) -> None:
        each = min(out.shape[1], fan.spanned)
        batch = max(min(_LOOKUPS_AT_ONCE // each, len(poses)), 1)
        lookups = np.empty(batch * each, LOOKUP)
        ranges = np.empty((batch, each), np.float32)
        for first in range(0, len(poses), batch):
            some = poses[first : first + batch]
            _list_lookups(self._map.frame, some, fan, each, lookups)
            self._look_up(lookups[: len(some) * each], ranges.reshape(-1))
            _fill_beams(some, fan, ranges, out[first : first + batch])

    @abstractmethod
    def _look_up(self, lookups: np.ndarray, ranges: np.ndarray) -> None:
        """Write the range in metres for each LOOKUP record."""


@kernel
def _list_lookups(
    frame: Frame, poses: np.ndarray, fan: TableFan, each: int, lookups: np.ndarray
) -> None:
    """List `each` lookups a pose: one for each beam, or for each direction if those are fewer."""
    for i in range(len(poses)):
        (x, y), yaw = to_cells(frame, poses[i, 0], poses[i, 1]), poses[i, 2]
        if not is_in_reach(frame, x, y, yaw):
            x = y = -1 - 2 * frame.reach
        first, fraction = _first_direction(fan, yaw)
        for k in range(each):
            direction = first + (int(fan.steps[k] + fraction) if each < fan.spanned else k)
            lookup = lookups[i * each + k]
            lookup.x, lookup.y, lookup.direction = x, y, fan.wrapped[direction]


@kernel
def _fill_beams(poses: np.ndarray, fan: TableFan, ranges: np.ndarray, out: np.ndarray) -> None:
    """Give each beam the range that was found for its direction."""
    beams = out.shape[1]
    for i in range(len(poses)):
        if beams < fan.spanned:
            for beam in range(beams):
                out[i, beam] = ranges[i, beam]
            continue
        _, fraction = _first_direction(fan, poses[i, 2])
        for beam in range(0, beams, WIDTH):
            places = simd.to_int(simd.load(fan.steps, beam) + fraction)
            simd.store_part(out[i], beam, beams, simd.gather(ranges[i], places))


@inline
def _first_direction(fan: TableFan, yaw: float) -> tuple[int, Any]:
    """The direction nearest a scan's first beam, and how far through its share that beam is."""
    turns = (yaw + fan.first) / (2 * math.pi) if abs(yaw) < _HUGE else 0.0
    steps = (turns - np.floor(turns)) * fan.directions + 0.5
    return int(steps), np.float32(steps - int(steps))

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

_LOOKUPS_AT_ONCE = 1 << 18
_SCATTERING = 40_503.7, 2_654_435.8  # for a column and a row: any large, unrelated numbers
_HUGE = 1e15  # rad, past which a float64 names no direction


class TableSettings(CasterSettings):
    directions: int = Field(108, ge=2, le=1 << 16, multiple_of=2)  # in a full turn
    memory_limit: int = Field(2_000_000_000, gt=0, le=16_000_000_000)  # bytes
    snap_to_cells: bool = False  # start each ray from the centre of its cell


class TableFan(NamedTuple):
    """Beams measured in steps, where a step is the angle from one direction to the next."""

    steps: np.ndarray  # float32 from the first beam, within one turn; padded to whole lanes
    first: float  # rad, the first beam's angle
    directions: int  # in a full turn
    spanned: int  # the most directions that one scan can touch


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
        spanned = int(steps.max() + 1) + 1
        return TableFan(steps, angles[0] % (2 * math.pi), directions, spanned)

    def _scan(self, poses: np.ndarray, fan: TableFan, out: np.ndarray) -> None:
        each, points = min(out.shape[1], fan.spanned), np.empty((len(poses), 2))
        _find_points(self._map.frame, poses, points)
        if self.settings.snap_to_cells:
            centres, cells = _snap(points)
            if len(centres) * fan.directions < len(poses) * each:
                _fill_from_cells(poses, fan, cells, self._look_all_round(centres), out.reshape(-1))
                return

        batch = max(min(_LOOKUPS_AT_ONCE // each, len(poses)), 1)
        listed, ranges = np.empty(batch * each + WIDTH, np.int32), np.empty((batch, each), "f4")
        for first in range(0, len(poses), batch):
            some, count = slice(first, first + batch), min(batch, len(poses) - first)
            _list_directions(poses[some], fan, each, listed)
            directions = listed[: count * each].reshape(count, each)
            if each < fan.spanned:
                self._look_up(points[some], directions, out[some])
            else:
                self._look_up(points[some], directions, ranges[:count])
                _fill_beams(poses[some], fan, ranges, out[some])

    def _look_all_round(self, points: np.ndarray) -> np.ndarray:
        """(N, directions) metres from (N, 2) points."""
        each = self.settings.directions
        ranges, batch = np.empty((len(points), each), np.float32), _LOOKUPS_AT_ONCE // each
        directions = np.arange(each, dtype=np.int32)[None].repeat(min(batch, len(points)), axis=0)
        for first in range(0, len(points), batch):
            some = slice(first, first + batch)
            self._look_up(points[some], directions[: len(points) - first], ranges[some])
        return ranges

    @abstractmethod
    def _look_up(self, points: np.ndarray, directions: np.ndarray, ranges: np.ndarray) -> None:
        """Write the metres from (N, 2) points in the grid's frame along (N, K) int32 directions.

        There are never many more than _LOOKUPS_AT_ONCE.
        """


def _snap(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Move (N, 2) points to their cells' centres. Returns (M, 2) of those with no repeats, and the
    (N,) place of each point among them."""
    centres, places = np.empty_like(points), np.empty(len(points), np.intp)
    slots = np.full(2 << len(points).bit_length(), -1, np.int32)
    return centres[: _list_centres(points, slots, centres, places)], places


@kernel
def _list_centres(
    points: np.ndarray, slots: np.ndarray, centres: np.ndarray, places: np.ndarray
) -> int:
    """`slots` is an empty hash table, a power of two long. Returns the number of centres."""
    count, last = 0, len(slots) - 1
    for i in range(len(points)):
        x, y = np.floor(points[i, 0]) + 0.5, np.floor(points[i, 1]) + 0.5
        points[i, 0], points[i, 1] = x, y
        slot = int(min(abs(x * _SCATTERING[0] + y * _SCATTERING[1]), _HUGE)) & last
        while slots[slot] >= 0 and (centres[slots[slot], 0], centres[slots[slot], 1]) != (x, y):
            slot = (slot + 1) & last
        if slots[slot] < 0:
            slots[slot], centres[count, 0], centres[count, 1] = count, x, y
            count += 1
        places[i] = slots[slot]
    return count


@kernel
def _find_points(frame: Frame, poses: np.ndarray, points: np.ndarray) -> None:
    """Where each pose is in the grid's frame. One that is not finite is put out of reach."""
    for i in range(len(poses)):
        x, y = to_cells(frame, poses[i, 0], poses[i, 1])
        if not is_in_reach(frame, x, y, poses[i, 2]):
            x = y = -1 - 2 * frame.reach
        points[i, 0], points[i, 1] = x, y


@kernel
def _list_directions(poses: np.ndarray, fan: TableFan, each: int, listed: np.ndarray) -> None:
    """List `each` a pose: one for each beam, or every direction spanned if those are fewer."""
    for i in range(len(poses)):
        first, fraction = _first_direction(fan, poses[i, 2])
        for k in range(0, each, WIDTH):
            steps = _whole_steps(fan, k, fraction) if each < fan.spanned else simd.count_from(k)
            simd.store(listed, i * each + k, _wrapped(fan, steps + first))


@kernel
def _fill_from_cells(
    poses: np.ndarray, fan: TableFan, cells: np.ndarray, ranges: np.ndarray, out: np.ndarray
) -> None:
    """Give each beam its range among those all round its pose's cell. `out` is flat."""
    beams = len(out) // len(poses)
    for i in range(len(poses)):
        (first, fraction), all_round = _first_direction(fan, poses[i, 2]), ranges[cells[i]]
        for beam in range(0, beams, WIDTH):  # Spare lanes spill into the next pose's beams.
            directions = _wrapped(fan, _whole_steps(fan, beam, fraction) + first)
            simd.store_part(out, i * beams + beam, len(out), simd.gather(all_round, directions))


@kernel
def _fill_beams(poses: np.ndarray, fan: TableFan, ranges: np.ndarray, out: np.ndarray) -> None:
    """Give each beam the range that was found for its direction."""
    beams = out.shape[1]
    for i in range(len(poses)):
        _, fraction = _first_direction(fan, poses[i, 2])
        for beam in range(0, beams, WIDTH):
            places = _whole_steps(fan, beam, fraction)
            simd.store_part(out[i], beam, beams, simd.gather(ranges[i], places))


@inline
def _first_direction(fan: TableFan, yaw: float) -> tuple[int, Any]:
    """The direction nearest a scan's first beam, and how far through its share that beam is."""
    turns = (yaw + fan.first) / (2 * math.pi) if abs(yaw) < _HUGE else 0.0
    steps = (turns - np.floor(turns)) * fan.directions + 0.5
    return int(steps), np.float32(steps - int(steps))


@inline
def _whole_steps(fan: TableFan, beam: int, fraction: Any) -> Any:
    """The steps from a scan's first direction to those of eight beams."""
    return simd.to_int(simd.load(fan.steps, beam) + fraction)


@inline
def _wrapped(fan: TableFan, steps: Any) -> Any:
    """The directions that lie so many steps round, short of three turns."""
    for _ in range(2):
        steps = simd.where(steps < fan.directions, steps, steps - fan.directions)
    return steps

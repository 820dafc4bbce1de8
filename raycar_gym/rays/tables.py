"""What the table methods share: each ray is answered along the nearest of a few directions."""

import math
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from raycar_gym.rays import lanes
from raycar_gym.rays.caster import Caster, CasterSettings
from raycar_gym.rays.lanes import WIDTH
from raycar_gym.support.errors import InputError
from raycar_gym.support.jit import inline


class TableSettings(CasterSettings):
    directions: int = Field(108, ge=2, le=1 << 16, multiple_of=2)  # in a full turn
    memory_limit: int = Field(2_000_000_000, gt=0)  # bytes


class TableFan(NamedTuple):
    """Beams measured in steps, where a step is the angle from one direction to the next."""

    steps: np.ndarray  # float32 from the first beam, within one turn; padded to whole lanes
    first: float  # rad, the first beam's angle
    directions: int  # in a full turn
    spanned: int  # the most directions that one scan can touch


class Lookups(NamedTuple):
    """One thread's questions to a table, and its answers in metres."""

    directions: np.ndarray
    ranges: np.ndarray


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
        return TableFan(steps, angles[0] % (2 * math.pi), directions, int(steps.max() + 1) + 1)

    def _lookups(self, fan: TableFan) -> Lookups:
        return Lookups(np.empty(fan.spanned, np.uint32), np.empty(fan.spanned, np.float32))


@inline
def ask(fan: TableFan, yaw: float, beams: int, lookups: Lookups) -> int:
    """List the directions that a scan needs, and count them. Dense beams share their lookups."""
    first, fraction = _first_direction(fan, yaw)
    count = min(beams, fan.spanned)
    for i in range(count):
        direction = first + (int(fan.steps[i] + fraction) if beams < fan.spanned else i)
        direction -= fan.directions * (direction >= fan.directions)
        lookups.directions[i] = direction - fan.directions * (direction >= fan.directions)
    return count


@inline
def answer(fan: TableFan, yaw: float, lookups: Lookups, out: np.ndarray) -> None:
    """Give each beam of a scan the range that was found for its direction."""
    if len(out) < fan.spanned:
        for beam in range(len(out)):
            out[beam] = lookups.ranges[beam]
        return
    _, fraction = _first_direction(fan, yaw)
    for beam in range(0, len(out), WIDTH):
        places = lanes.to_int(lanes.load(fan.steps, beam) + fraction)
        lanes.store_part(out, beam, len(out), lanes.gather(lookups.ranges, places))


@inline
def _first_direction(fan: TableFan, yaw: float) -> tuple[int, Any]:
    """The direction nearest a scan's first beam, and how much of that one's share lies before it."""
    turns = (yaw + fan.first) / (2 * math.pi)
    steps = min(max(turns - np.floor(turns), 0.0), 1.0) * fan.directions + 0.5
    return int(steps), np.float32(steps - int(steps))

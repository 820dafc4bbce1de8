"""The reset strategies of f1tenth_gym v1.0.0."""

from typing import Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from raycar_gym.f1tenth.track import Track
from raycar_gym.support.errors import InputError, choose
from raycar_gym.support.settings import Settings
from raycar_gym.world import loop

_TYPES = [
    f"{line}_{place}_{order}"
    for line in ("rl", "cl")  # the raceline or the centreline
    for place in ("grid", "random")  # near the line's first point, or anywhere
    for order in ("static", "random")  # whether the cars swap places
]


class ResetSettings(Settings):
    """The `reset_config`."""

    type: str = _TYPES[0]
    min_dist: float = Field(1.5, ge=0, le=1000)  # m along the line from each car to the next
    max_dist: float = Field(2.5, ge=0, le=1000)
    start_width: float = Field(1.0, ge=0)  # m of the line in which a grid may begin

    @field_validator("type", mode="before")
    @classmethod
    def _known(cls, name: object) -> str:
        return choose("type", name or _TYPES[0], _TYPES)

    @model_validator(mode="after")
    def _can_be_honoured(self) -> Self:
        if self.min_dist > self.max_dist:
            raise InputError(f"min_dist must be max_dist={self.max_dist:g} or less.")
        if "start_width" in self.model_fields_set and "_grid_" not in self.type:
            raise InputError(f"start_width is for a grid, which {self.type} is not.")
        return self


def draw_poses(
    track: Track, settings: ResetSettings, cars: int, random: np.random.RandomState
) -> np.ndarray:
    """(cars, 3) x, y and yaw. The draws are in f1tenth_gym's order, so a seed starts alike."""
    kind, place, order = settings.type.split("_")
    line = track.centerline if kind == "cl" else track.raceline
    if line is None:
        raise InputError(
            f"{track.spec.name} has no lap to start on. Give reset(options={{'poses': ...}}), or "
            "put a centreline CSV beside the map."
        )
    # Left in float32, so that a waypoint at just `min_dist` rounds as it does in f1tenth_gym.
    points = np.column_stack([line.xs, line.ys])
    steps = loop.steps(points)
    choices = int(settings.start_width / (line.length / line.n)) if place == "grid" else line.n
    index = random.choice(min(max(choices, 1), line.n))
    side = random.choice([-1, 1]) if kind == "cl" else 0
    poses = np.empty((cars, 3))
    for car in range(cars):
        moving = (index + np.roll(steps > 0, -index).argmax()) % line.n  # past a repeated point
        ahead = (points[(moving + 1) % line.n] - points[moving]) / steps[moving]
        leftward = side * (-1) ** car / cars if cars > 1 else 0
        poses[car, :2] = points[index] + leftward * ahead[::-1] * (-1, 1)
        poses[car, 2] = np.arctan2(ahead[1], ahead[0])
        distances = np.roll(steps, 1 - index).cumsum()
        nearest = np.searchsorted(distances, settings.min_dist)
        furthest = np.searchsorted(distances, settings.max_dist, "right")
        index = (index + random.randint(int(nearest), int(furthest) + 1)) % line.n
    if order == "random":
        random.shuffle(poses)
    return poses

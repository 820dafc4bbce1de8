"""What stands on a track besides its walls, and the places that it is seen from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from raycar_gym.world.track import Track

# Shapes. A car fills its box for every range sensor. A cone stands on the bottom of its box, and
# a scan in the plane sees its base: a regular polygon with a corner on the body's x axis.
ABSENT, BOX, CONE, CAR = range(4)
CONE_SIDES = 8

# Object ids. Body k of a world has the id FIRST_BODY_ID + k.
NOTHING_ID, GROUND_ID, WALL_ID, FIRST_BODY_ID = range(4)

BODY = np.dtype(
    [
        ("shape", "i4"),
        ("position", "f4", 3),  # m, the centre of its box in the world frame
        ("rotation", "f4", (3, 3)),  # body to world: the columns are forward, left and up
        ("half_size", "f4", 3),  # m
        # Cars only. Wheels are front left, front right, rear left, rear right.
        ("wheel_centres", "f4", (4, 3)),  # m, from `position`, in the body's frame
        ("wheel_spin", "f4", 4),  # rad, positive when rolling forward
        ("wheel_radius", "f4"),  # m
        ("steering", "f4"),  # rad, of the front wheels
    ],
    align=True,
)

VIEW = np.dtype(
    [
        ("position", "f4", 3),  # m, world frame
        ("rotation", "f4", (3, 3)),  # as in BODY
        ("world", "i4"),
        ("body", "i4"),  # the body that carries the sensor and is not seen by it, or -1
    ],
    align=True,
)


@dataclass(frozen=True, eq=False)
class Scene:
    """All that a sensor can see in a batch of worlds. The simulation updates it in place."""

    tracks: Sequence[Track]
    track_of: np.ndarray  # (worlds,) int32 indices into `tracks`
    bodies: np.ndarray  # (worlds, bodies) BODY: the cars, then the obstacles
    looks: np.ndarray  # (worlds,) uint32 seeds of colours and light; 0 is the standard look

    @classmethod
    def of(cls, track: Track, bodies: np.ndarray | None = None) -> Scene:
        """One world, with the given (bodies,) BODY records."""
        bodies = np.zeros(0, BODY) if bodies is None else bodies
        return cls([track], np.zeros(1, np.int32), bodies[None], np.zeros(1, np.uint32))


def level_views(poses: np.ndarray, height: float | np.ndarray = 0.1) -> np.ndarray:
    """(N, 3) x, y, yaw -> (N,) VIEW records in world 0 that neither pitch nor roll."""
    x, y, yaw = np.asarray(poses, np.float64).T
    views = np.zeros(len(x), VIEW)
    views["position"] = np.column_stack([x, y, np.broadcast_to(height, x.shape)])
    views["rotation"] = yaw_rotation(yaw)
    views["body"] = -1
    return views


def yaw_rotation(yaw: float | np.ndarray) -> np.ndarray:
    """(...) radians -> (..., 3, 3) rotations about the vertical."""
    cos, sin, zero = np.cos(yaw), np.sin(yaw), np.zeros(np.shape(yaw))
    rows = [cos, -sin, zero, sin, cos, zero, zero, zero, zero + 1]
    return np.stack(rows, axis=-1).reshape(*np.shape(yaw), 3, 3)

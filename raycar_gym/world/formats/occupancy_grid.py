"""Turn a ROS `nav_msgs/OccupancyGrid` message into a grid."""

import math
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from raycar_gym.support.errors import InputError
from raycar_gym.support.settings import Settings
from raycar_gym.world.grid import Grid, check_size

_CERTAIN = 100  # a cell's value is its occupancy in per cent, and any other is unknown
_MOST_TILT = 0.01  # rad


class _CellRules(Settings):
    free_thresh: float = Field(ge=0, le=1)
    occupied_thresh: float = Field(ge=0, le=1)
    unknown_is_free: bool

    @model_validator(mode="after")
    def _are_in_order(self) -> Self:
        if self.free_thresh >= self.occupied_thresh:
            raise InputError(
                f"free_thresh ({self.free_thresh}) must be below occupied_thresh "
                f"({self.occupied_thresh})."
            )
        return self


def grid_from_ros(
    message: Any,
    *,
    free_thresh: float = 0.25,
    occupied_thresh: float = 0.65,
    unknown_is_free: bool = False,
) -> Grid:
    """The grid of an `OccupancyGrid`, placed in the message's frame by its origin and yaw.

    Cells are read as ROS's map saver reads them. One between the thresholds is unknown, as is -1.

    Args:
        message: From rclpy, rospy or rosbags, or anything with the same `info` and `data`.
        free_thresh: The occupancy, from 0 to 1, up to which a cell is free.
        occupied_thresh: The occupancy, from 0 to 1, from which a cell is a wall.
        unknown_is_free: Let rays pass through unknown cells, as range_libc does.
    """
    rules = _CellRules(
        free_thresh=free_thresh, occupied_thresh=occupied_thresh, unknown_is_free=unknown_is_free
    )
    try:
        info, data = message.info, message.data
        rows, columns, resolution = int(info.height), int(info.width), float(info.resolution)
        position, turn = info.origin.position, info.origin.orientation
        x, y, *quaternion = map(float, (position.x, position.y, turn.x, turn.y, turn.z, turn.w))
    except (AttributeError, TypeError, ValueError) as error:
        advice = " Pass its .map." if hasattr(message, "map") else ""
        raise InputError(
            f"This {type(message).__name__} is not a nav_msgs OccupancyGrid: {error}.{advice}"
        ) from None
    origin = x, y, _yaw(*quaternion)
    cells = _cells(data, rows, columns)
    is_known = (cells >= 0) & (cells <= _CERTAIN)
    wall = is_known & (cells >= round(rules.occupied_thresh * _CERTAIN))
    free = is_known & (cells <= round(rules.free_thresh * _CERTAIN)) & ~wall
    if rules.unknown_is_free:
        free = ~wall
    return Grid(~free, _as_written(resolution), origin, ~free & ~wall)


def _cells(data: Any, rows: int, columns: int) -> np.ndarray:
    if min(rows, columns) < 1:
        raise InputError(f"The OccupancyGrid is empty: it has {columns} x {rows} cells.")
    check_size(rows, columns, "The OccupancyGrid")
    cells = np.frombuffer(data, np.int8) if isinstance(data, bytes) else np.asarray(data)
    if cells.size != rows * columns:
        raise InputError(
            f"The OccupancyGrid's data has {cells.size:,} values, "
            f"but its info gives {columns:,} x {rows:,} cells."
        )
    if cells.dtype.kind not in "iu":
        raise InputError(f"The OccupancyGrid's data must be whole numbers, not {cells.dtype}.")
    return cells.reshape(rows, columns)


def _yaw(x: float, y: float, z: float, w: float) -> float:
    """Of a quaternion of any length. One that was never filled in, all zeros, gives 0."""
    tilt = 2 * math.atan2(math.hypot(x, y), math.hypot(z, w))
    if not tilt <= _MOST_TILT:
        raise InputError(
            f"The OccupancyGrid's origin must be turned about z alone, but its orientation is "
            f"{(x, y, z, w)}."
        )
    return math.atan2(2 * w * z, w * w - z * z)


def _as_written(resolution: float) -> float:
    """The 0.05 of the map's YAML, where the message's float32 holds 0.05000000075."""
    return float(f"{resolution:.7g}")

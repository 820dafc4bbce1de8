"""ROS 2 messages: their types, and their bytes, which are the same in a bag and on the wire."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from raycar_gym.support.errors import require

BOOL, STRING = "std_msgs/msg/Bool", "std_msgs/msg/String"
CLOCK = "rosgraph_msgs/msg/Clock"
DRIVE, BARE_DRIVE = "ackermann_msgs/msg/AckermannDriveStamped", "ackermann_msgs/msg/AckermannDrive"
IMU, SCAN = "sensor_msgs/msg/Imu", "sensor_msgs/msg/LaserScan"
MAP, ODOMETRY = "nav_msgs/msg/OccupancyGrid", "nav_msgs/msg/Odometry"
POSE, TWIST = "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/Twist"
POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseWithCovarianceStamped"
TRANSFORMS = "tf2_msgs/msg/TFMessage"

# These are not among ROS's own, and before Iron a bag holds no definitions of its messages.
ACKERMANN_DEFINITIONS = {
    BARE_DRIVE: "float32 steering_angle\nfloat32 steering_angle_velocity\n"
    "float32 speed\nfloat32 acceleration\nfloat32 jerk",
    DRIVE: "std_msgs/Header header\nackermann_msgs/AckermannDrive drive",
}

SECOND = 10**9  # a time is a whole number of nanoseconds
DEPTH = 10  # messages that are kept for a slow reader, as in f1tenth_gym_ros
Fields = Mapping[str, Any]


class Topic(NamedTuple):
    name: str
    type: str
    is_latched: bool = False  # a subscriber that comes late gets the last message


Publish = Callable[[Topic, bytes], None]


def new_typestore() -> Any:
    """Rosbags' store of the standard types, with those of ackermann_msgs."""
    typesys = require("rosbags.typesys", "bags")
    store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    for name, definition in ACKERMANN_DEFINITIONS.items():
        store.register(typesys.get_types_from_msg(definition, name))
    return store


typestore = functools.cache(new_typestore)


def encode(kind: str, /, **fields: Any) -> bytes:
    """The bytes of a message. A part of it is a dict, and what is left out is zero or empty."""
    return bytes(typestore().serialize_cdr(_build(kind, fields), kind))


def decode(kind: str, data: bytes) -> Any:
    return typestore().deserialize_cdr(data, kind)


def stamp(time: int) -> Fields:
    return {"sec": time // SECOND, "nanosec": time % SECOND}


def time_of(stamped: Any) -> int:
    return int(stamped.sec * SECOND + stamped.nanosec)


def header(time: int, frame: str) -> Fields:
    return {"stamp": stamp(time), "frame_id": frame}


def xyz(*values: float) -> Fields:
    """A vector or a quaternion."""
    return dict(zip("xyzw", values, strict=False))


def heading(yaw: float) -> Fields:
    return {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}


def drive_command(time: int, frame: str, steering: float, speed: float, **more: float) -> bytes:
    drive = {"steering_angle": steering, "speed": speed, **more}
    return encode(DRIVE, header=header(time, frame), drive=drive)


def _build(kind: str, fields: Fields) -> Any:
    blank, parts = _blank(kind)
    given = {
        name: _build_part(parts[name], value) if name in parts else value
        for name, value in fields.items()
    }
    return typestore().types[kind](**blank | given)


def _build_part(kind: str, value: Fields | list[Fields]) -> Any:
    if isinstance(value, list):
        return [_build(kind, each) for each in value]
    return _build(kind, value)


@functools.cache
def _blank(kind: str) -> tuple[dict[str, Any], dict[str, str]]:
    """Each field's zero, and the type of each field that holds messages."""
    blank: dict[str, Any] = {}
    parts = {}
    for name, (form, detail) in typestore().fielddefs[kind][1]:
        length = None
        if form.name in ("ARRAY", "SEQUENCE"):
            (form, detail), length = detail
        if form.name == "NAME":
            parts[name], blank[name] = detail, _build(detail, {}) if length is None else []
        elif length is None:
            blank[name] = "" if detail[0] == "string" else 0
        else:
            blank[name] = np.zeros(length, detail[0])
    return blank, parts

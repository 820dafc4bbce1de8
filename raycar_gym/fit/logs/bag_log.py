"""Read a driving log from a ROS 1 or ROS 2 bag: choose its topics, and take their signals."""

from collections.abc import Mapping
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from raycar_gym.fit.logs.signals import Signal, Signals, yaw_of
from raycar_gym.ros.messages import (
    BARE_DRIVE,
    DRIVE,
    IMU,
    ODOMETRY,
    POSE,
    POSE_WITH_COVARIANCE,
    new_typestore,
)
from raycar_gym.support.errors import InputError, choose, require, unknown

_TWIST = "geometry_msgs/msg/TwistStamped"

# The types that can give each signal, best first. Wheel odometry comes last for the yaw rate,
# which it usually computes from the steering command.
_SOURCES = {
    "steer": (DRIVE, BARE_DRIVE),
    "speed": (ODOMETRY, _TWIST, POSE, POSE_WITH_COVARIANCE),
    "yaw_rate": (IMU, POSE, POSE_WITH_COVARIANCE, ODOMETRY, _TWIST),
}


def _pose(field: str) -> dict[str, str]:
    position = {axis: f"{field}.position.{axis}" for axis in "xy"}
    return position | {f"q{axis}": f"{field}.orientation.{axis}" for axis in "xyzw"}


def _twist(field: str) -> dict[str, str]:
    parts = {"speed": "linear.x", "sideways_speed": "linear.y", "yaw_rate": "angular.z"}
    return {signal: f"{field}.{part}" for signal, part in parts.items()}


_FIELDS = {
    DRIVE: {"steer": "drive.steering_angle", "target_speed": "drive.speed"},
    BARE_DRIVE: {"steer": "steering_angle", "target_speed": "speed"},
    ODOMETRY: _twist("twist.twist") | _pose("pose.pose"),
    IMU: {"yaw_rate": "angular_velocity.z"},
    POSE: _pose("pose"),
    POSE_WITH_COVARIANCE: _pose("pose.pose"),
    _TWIST: _twist("twist"),
}
_FEWEST_MESSAGES = 25  # a topic with fewer, such as a goal pose, is not a log
_SIMULATED_EGO = {"/drive", "/ego_racecar/odom", "/ego_racecar/imu"}
_CLOCK_TOLERANCE = 0.5  # s within which the topics' stamps must be on one clock

Messages = dict[str, np.ndarray]  # of one topic: "received", "stamp", and its fields


def read_bag_log(
    path: Path, topics: Mapping[str, str], factors: Mapping[str, float]
) -> tuple[list[Signals], dict[str, str]]:
    """The one recording in a bag, and the topic of each signal."""
    for signal in topics:
        choose("signal for a topic", signal, _SOURCES)
    highlevel, types = require("rosbags.highlevel", "bags"), new_typestore()
    try:
        with highlevel.AnyReader([path], default_typestore=types) as bag:
            chosen = {signal: _topic(path, bag.topics, signal, topics) for signal in _SOURCES}
            messages = {topic: _read_topic(bag, topic) for topic in set(chosen.values())}
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each storage and compression library has errors of its own
        raise InputError(f"Cannot read {path} as a ROS bag: {error}") from error

    clock = "stamp" if _stamps_agree(list(messages.values())) else "received"
    signals = {}
    for wanted, topic in chosen.items():
        fields = messages[topic]
        for name in _fields_for(wanted, fields):
            signals[name] = Signal(fields[clock], fields[name] * factors.get(name, 1.0))
    return [signals], chosen


def _topic(path: Path, present: Mapping[str, Any], signal: str, asked: Mapping[str, str]) -> str:
    usable = {
        name: topic.msgtype
        for name, topic in present.items()
        if topic.msgtype in _SOURCES[signal] and topic.msgcount >= _FEWEST_MESSAGES
    }
    if not usable:
        kinds = " or ".join(kind.rpartition("/")[2] for kind in _SOURCES[signal])
        raise InputError(
            f"{path} has no topic for {signal}, which needs {_FEWEST_MESSAGES} or more messages "
            f"of {kinds}. Its topics are: {', '.join(present) or 'none'}."
        )
    if signal in asked:
        for name in usable:
            if name.lstrip("/") == str(asked[signal]).lstrip("/"):
                return name
        raise InputError(f"{path}: {unknown(f'topic for {signal}', asked[signal], usable)}")
    best = min(usable.values(), key=_SOURCES[signal].index)
    names = [name for name, kind in usable.items() if kind == best]
    if "/opp_racecar/odom" in present:  # a simulated race, whose first car is the user's
        names = [name for name in names if name in _SIMULATED_EGO] or names
    if len(names) > 1:
        raise InputError(
            f"{path} has several topics for {signal}: {', '.join(usable)}. "
            f"Choose one, as in --topic {signal}={names[0]}."
        )
    return names[0]


def _read_topic(bag: Any, name: str) -> Messages:
    topic = bag.topics[name]
    fields = _FIELDS[topic.msgtype]
    getters, rows = [attrgetter(field) for field in fields.values()], []
    for _, received, raw in bag.messages(connections=topic.connections):
        message = bag.deserialize(raw, topic.msgtype)
        header = getattr(message, "header", None)
        stamp = header.stamp.sec + header.stamp.nanosec * 1e-9 if header else 0.0
        rows.append([received * 1e-9, stamp, *(get(message) for get in getters)])
    columns = dict(zip(["received", "stamp", *fields], np.array(rows).T, strict=True))
    if "qw" in columns:
        columns["yaw"] = yaw_of(*(columns[f"q{axis}"] for axis in "xyzw"))
    return columns


def _stamps_agree(topics: list[Messages]) -> bool:
    """Whether each topic is stamped, on the same clock. Many drive nodes leave the stamp at 0."""
    advance = all(np.median(np.diff(topic["stamp"])) > 0 for topic in topics)
    offsets = [np.median(topic["received"] - topic["stamp"]) for topic in topics]
    return bool(advance and np.ptp(offsets) < _CLOCK_TOLERANCE)


def _fields_for(signal: str, fields: Messages) -> list[str]:
    """A rate if the topic fills it in, or else the pose that gives it."""
    if signal == "steer":
        return ["steer", "target_speed"]
    if "yaw" in fields and not (signal in fields and fields[signal].any()):
        return ["x", "y", "yaw"] if signal == "speed" else ["yaw"]
    return ["speed", "sideways_speed"] if signal == "speed" else ["yaw_rate"]

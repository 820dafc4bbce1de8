import sqlite3
import sys
from contextlib import closing

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from raycar_gym import InputError, UnavailableError
from raycar_gym.fit.logs.log_files import read_logs
from raycar_gym.ros.messages import ACKERMANN_DEFINITIONS
from tests.fit.made_up import assert_is_the_drive, drive

DRIVE, ODOMETRY = "ackermann_msgs/msg/AckermannDriveStamped", "nav_msgs/msg/Odometry"
IMU, POSE = "sensor_msgs/msg/Imu", "geometry_msgs/msg/PoseStamped"
EPOCH = 1_700_000_000 * 10**9
TIMES = np.arange(151) / 50


def blank(types, kind):
    """A message of zeros."""

    def value(node, detail):
        if node.name == "NAME":
            return blank(types, detail)
        if node.name == "ARRAY":
            return np.zeros(detail[1])
        return "" if detail[0] == "string" else 0

    return types.types[kind](*(value(*field) for _, field in types.fielddefs[kind][1]))


def fill(message, kind, now):
    if kind == DRIVE:
        message.drive.steering_angle, message.drive.speed = now["steer"], now["target_speed"]
    if kind == IMU:
        message.angular_velocity.z = now["yaw_rate"]
    if kind == ODOMETRY:
        twist = message.twist.twist
        twist.linear.x, twist.linear.y = now["speed"], now["sideways_speed"]
        twist.angular.z = now["yaw_rate"]
    if kind in (ODOMETRY, POSE):
        pose = message.pose if kind == POSE else message.pose.pose
        pose.position.x, pose.position.y = now["x"], now["y"]
        pose.orientation.z, pose.orientation.w = now["qz"], now["qw"]


def write_bag(folder, storage, topics, zeroed=None, unstamped=(), late=None):
    """`zeroed` lists the signals that a topic leaves out; `late`, how late it is received."""
    is_ros1 = storage == "ros1"
    types = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    for name, definition in ACKERMANN_DEFINITIONS.items():
        types.register(get_types_from_msg(definition, name))
    path = folder / ("run.bag" if is_ros1 else "run")
    if is_ros1:
        writer, serialize = rosbag1.Writer(path), types.serialize_ros1
    else:
        plugin = rosbag2.StoragePlugin[storage.upper()]
        writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
        serialize = types.serialize_cdr
    signals = drive(TIMES)
    with writer:
        links = {t: writer.add_connection(t, kind, typestore=types) for t, kind in topics.items()}
        for k, time in enumerate(TIMES):
            for topic, kind in topics.items():
                message, stamp = blank(types, kind), EPOCH + round(time * 1e9)
                now = {name: values[k] for name, values in signals.items()}
                fill(message, kind, now | dict.fromkeys((zeroed or {}).get(topic, ()), 0.0))
                if topic not in unstamped:
                    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
                received = stamp + round((late or {}).get(topic, 0) * 1e9)
                writer.write(links[topic], received, serialize(message, kind))
    return path


@pytest.mark.parametrize("storage", ["ros1", "sqlite3", "mcap"])
def test_the_usual_topics_are_found_by_type(tmp_path, storage):
    topics = {"/a": DRIVE, "/b": ODOMETRY, "/c": IMU}
    path = write_bag(tmp_path, storage, topics, zeroed={"/b": ["yaw_rate"]}, late={"/c": 0.1})
    storage_files = [*path.glob("*.db3"), *path.glob("*.mcap")]
    for given in path, tmp_path, *storage_files:
        [log] = read_logs(given)
        assert log.sources == {"steer": "/a", "speed": "/b", "yaw_rate": "/c"}
        assert len(log.runs[0].steer) == len(TIMES)
        assert_is_the_drive(log.runs[0], log.runs[0]._fields, within=1e-5)


def test_a_bag_from_humble_which_holds_no_definitions(tmp_path):
    path = write_bag(tmp_path, "sqlite3", {"/drive": DRIVE, "/odom": ODOMETRY})
    with closing(sqlite3.connect(next(path.glob("*.db3")))) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version=3")
    assert_is_the_drive(read_logs(path)[0].runs[0], within=1e-5)


@pytest.mark.parametrize("kind", [POSE, ODOMETRY])
def test_poses_alone_and_a_command_with_no_stamp(tmp_path, kind):
    zeroed = {"/pf": ["speed", "sideways_speed", "yaw_rate"]}
    path = write_bag(tmp_path, "mcap", {"/drive": DRIVE, "/pf": kind}, zeroed, ["/drive"])
    [run] = read_logs(path)[0].runs
    assert_is_the_drive(run, run._fields)


def test_one_of_several_topics_must_be_chosen(tmp_path):
    topics = {"/drive": DRIVE, "/teleop": DRIVE, "/odom": ODOMETRY}
    path = write_bag(tmp_path, "ros1", topics, zeroed={"/drive": ["steer"]})
    with pytest.raises(InputError, match=r"/drive, /teleop.*--topic steer="):
        read_logs(path)
    with pytest.raises(InputError, match="Unknown topic for steer '/odom'"):
        read_logs(path, topics={"steer": "/odom"})
    [run] = read_logs(path, topics={"steer": "teleop"}, units={"steer": -1})[0].runs
    assert_is_the_drive(run._replace(steer=-run.steer))


def test_a_bag_with_no_command_lists_its_topics(tmp_path):
    with pytest.raises(InputError, match=r"no topic for steer.*AckermannDriveStamped.*/odom"):
        read_logs(write_bag(tmp_path, "mcap", {"/odom": ODOMETRY}))


@pytest.mark.parametrize("storage", ["ros1", "sqlite3", "mcap"])
def test_a_bag_that_is_cut_short_is_refused(tmp_path, storage):
    path = write_bag(tmp_path, storage, {"/drive": DRIVE, "/odom": ODOMETRY})
    file = path if path.is_file() else next(path.glob("run*"))
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    with pytest.raises(InputError, match=r"Cannot read .* as a ROS bag"):
        read_logs(path)


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rosbags.highlevel", None)
    (tmp_path / "run.bag").touch()
    with pytest.raises(UnavailableError, match=r"\.\[bags\]"):
        read_logs(tmp_path / "run.bag")


def test_the_ackermann_definitions_have_the_checksum_that_ros_gives_them():
    types = get_typestore(Stores.ROS1_NOETIC)
    for name, definition in ACKERMANN_DEFINITIONS.items():
        types.register(get_types_from_msg(definition, name))
    assert types.generate_msgdef(DRIVE)[1] == "1fd5d7f58889cefd44d29f6653240d0c"

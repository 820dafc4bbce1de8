import struct
from dataclasses import dataclass

import pytest
from cyclonedds.idl import IdlStruct, types
from rosbags.typesys import Stores, get_typestore

from raycar_gym.ros import messages
from raycar_gym.ros.graph import GRAPH, node_entry


@dataclass
class Drive(IdlStruct):
    """AckermannDriveStamped for Cyclone's serialiser. In CDR, nesting adds no bytes."""

    sec: types.int32
    nanosec: types.uint32
    frame_id: str
    steering_angle: types.float32
    steering_angle_velocity: types.float32
    speed: types.float32
    acceleration: types.float32
    jerk: types.float32


@pytest.mark.parametrize("frame", ["", "a", "ab", "map", "ego_racecar/base_link"])
def test_a_commands_bytes_are_those_of_an_independent_serialiser(frame):
    more = {"steering_angle_velocity": 2.0, "acceleration": 4.0, "jerk": 5.0}
    ours = messages.drive_command(1_700_000_000_999_999_999, frame, -0.25, 3.0, **more)
    theirs = Drive(1_700_000_000, 999_999_999, frame, -0.25, 2.0, 3.0, 4.0, 5.0)
    assert ours == theirs.serialize(use_version_2=False)


def test_a_command_from_a_big_endian_machine_is_read():
    data = bytes(4) + struct.pack(">iII4s5f", 7, 8, 4, b"map", 0.5, 0, 2.5, 0, 0)
    message = messages.decode(messages.DRIVE, data)
    assert messages.time_of(message.header.stamp) == 7_000_000_008
    assert (message.drive.steering_angle, message.drive.speed) == (0.5, 2.5)


@pytest.mark.parametrize(("release", "is_new"), [("FOXY", 0), ("HUMBLE", 0), ("JAZZY", 1)])
def test_each_release_reads_its_form_of_a_graph_entry(release, is_new):
    data = node_entry("sim", b"p" * 16, [b"r" * 16], [b"w" * 16] * 2, is_new)
    entry = get_typestore(Stores[f"ROS2_{release}"]).deserialize_cdr(data, GRAPH.type)
    (node,) = entry.node_entities_info_seq
    assert (node.node_namespace, node.node_name, len(node.writer_gid_seq)) == ("/", "sim", 2)
    assert bytes(node.reader_gid_seq[0].data).rstrip(b"\0") == b"r" * 16

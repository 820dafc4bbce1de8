"""The message by which a DDS participant shows as a node in the ROS graph."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from rosbags import typesys

from raycar_gym.ros.messages import Topic, typestore

_PACKAGE = "rmw_dds_common/msg"
GRAPH = Topic("ros_discovery_info", f"{_PACKAGE}/ParticipantEntitiesInfo", is_latched=True)


def node_entry(
    name: str, participant: bytes, readers: Sequence[bytes], writers: Sequence[bytes], is_new: bool
) -> bytes:
    """A node with the GUIDs of its parts, for Iron and later if `is_new`, or else for earlier ones.

    Iron cut an id from 24 bytes to 16. Later releases read the long form as no node at all, but
    earlier ones read the short form as nonsense. So the long form is the safe one to begin with.
    """
    size, store = 16 if is_new else 24, graph_typestore(is_new)
    gid, node = store.types[f"{_PACKAGE}/Gid"], store.types[f"{_PACKAGE}/NodeEntitiesInfo"]

    def ids(guids: Sequence[bytes]) -> list[Any]:
        return [gid(np.frombuffer(guid.ljust(size, b"\0"), np.uint8)) for guid in guids]

    nodes = [node("/", name, ids(readers), ids(writers))]
    entry = store.types[GRAPH.type](*ids([participant]), nodes)
    return bytes(store.serialize_cdr(entry, GRAPH.type))


@functools.cache
def graph_typestore(is_new: bool) -> Any:
    return typesys.get_typestore(typesys.Stores.ROS2_JAZZY) if is_new else typestore()

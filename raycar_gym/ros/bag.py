"""Writing a ROS 2 bag, as one MCAP file."""

import itertools
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from raycar_gym.ros.messages import DEPTH, Topic, typestore
from raycar_gym.support.errors import InputError, require
from raycar_gym.support.files import check_writable
from raycar_gym.support.signals import uninterrupted
from raycar_gym.support.systems import replace_file

Record = Callable[[int, Topic, bytes], None]  # takes the time, in nanoseconds
_METADATA_VERSION = 8  # the last that Humble reads


def check_bag_path(path: Path) -> Path:
    """Refuse a bag that cannot be written, before the work is done for it."""
    require("rosbags", "bags")
    path = path.expanduser()
    if path.suffix != ".mcap":
        raise InputError(f"--bag must end in .mcap: {path}.")
    if path.exists():  # it may be the only record of a real run
        raise InputError(f"{path} exists already. Remove it, or choose another name.")
    check_writable(path.parent)
    return path


@contextmanager
def open_bag(path: Path, on_saved: Callable[[Path], None]) -> Iterator[Record]:
    """However the block ends, a file holds what was recorded. `on_saved` is told which."""
    from rosbags import rosbag2

    connections: dict[Topic, Any] = {}

    def record(time: int, topic: Topic, data: bytes) -> None:
        if topic not in connections:
            connections[topic] = writer.add_connection(
                topic.name, topic.type, typestore=typestore(), offered_qos_profiles=[_qos(topic)]
            )
        writer.write(connections[topic], time, data)

    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".bag-", dir=path.parent) as scratch:
        folder, mcap = Path(scratch, "bag"), rosbag2.StoragePlugin.MCAP
        writer = rosbag2.Writer(folder, version=_METADATA_VERSION, storage_plugin=mcap)  # type: ignore[arg-type]
        writer.set_compression(rosbag2.CompressionMode.STORAGE, rosbag2.CompressionFormat.ZSTD)
        writer.open()
        try:
            yield record
        finally:
            with uninterrupted():
                writer.close()
                if connections:
                    saved = _claim_name(path)
                    replace_file(folder / "bag.mcap", saved)
                    on_saved(saved)


def _claim_name(wanted: Path) -> Path:
    """A new, empty file. It has a number if another program has taken the name since the check."""
    path, numbers = wanted, itertools.count(2)
    while True:
        with suppress(FileExistsError):
            path.touch(exist_ok=False)
            return path
        path = wanted.with_stem(f"{wanted.stem}-{next(numbers)}")


def _qos(topic: Topic) -> Any:
    """What `ros2 bag play` offers, so that it latches the map again."""
    from rosbags import interfaces as ros

    durability, unset = ros.QosDurability, ros.QosTime(0, 0)
    return ros.Qos(
        history=ros.QosHistory.KEEP_LAST,
        depth=1 if topic.is_latched else DEPTH,
        reliability=ros.QosReliability.RELIABLE,
        durability=durability.TRANSIENT_LOCAL if topic.is_latched else durability.VOLATILE,
        deadline=unset,
        lifespan=unset,
        liveliness=ros.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unset,
        avoid_ros_namespace_conventions=False,
    )

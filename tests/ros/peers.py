"""The other ends of the ROS tests: processes, and a node inside the test itself."""

import os
import socket
import subprocess
import time
from collections import defaultdict

import numpy as np

from raycar_gym.ros import messages
from raycar_gym.ros.messages import Topic, encode, header
from raycar_gym.ros.node import Node

PATIENCE = 180  # s, for a busy machine that has yet to compile


class Process(subprocess.Popen):
    def __init__(self, command, folder, log, env):
        self.log = log
        with log.open("w") as file:
            super().__init__(command, cwd=folder, stdout=file, stderr=file, env=os.environ | env)

    @property
    def output(self):
        return self.log.read_text()

    def until_it_says(self, words):
        deadline = time.monotonic() + PATIENCE
        while True:
            is_running = self.poll() is None
            if words in self.output:
                return self
            assert is_running and time.monotonic() < deadline, self.output
            time.sleep(0.05)


class Peer(Node):
    """`heard` has the messages of each topic of `hears`. Both arguments map names to types."""

    def __init__(self, hears, says=(), latched=()):
        assert "RAYCAR_TEST_ISOLATED" in os.environ and socket.if_nameindex()[0][1] == "lo"
        super().__init__("peer")
        self.heard = defaultdict(list)
        self._hears = [Topic(name, kind, name in latched) for name, kind in hears.items()]
        self._says = {name: Topic(name, kind) for name, kind in dict(says).items()}
        for topic in self._hears:
            self.subscribe(topic, depth=1000)
        for topic in self._says.values():
            self.advertise(topic)

    def last(self, name):
        return self.heard[name][-1]

    def send(self, name, **fields):
        self.publish(self._says[name], encode(self._says[name].type, **fields))

    def until(self, condition, meanwhile=lambda: None):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, {name: len(m) for name, m in self.heard.items()}
            meanwhile()
            time.sleep(0.01)
            for topic in self._hears:
                self.heard[topic.name] += self.take(topic)

    def until_matched(self):
        writers = self._writers.values()
        self.until(lambda: all(writer.get_matched_subscriptions() for writer in writers))


def corridor_scan(time, beams=720):
    """The fields of a 360 degree lidar's scan, between walls that are 1 m to each side."""
    angles = np.linspace(-np.pi, np.pi, beams, endpoint=False) + 1e-3
    ranges = 1 / np.abs(np.sin(angles))
    return {
        "header": header(time, "laser"),
        "angle_min": angles[0],
        "angle_max": angles[-1],
        "angle_increment": angles[1] - angles[0],
        "range_min": 0.15,
        "range_max": 12.0,
        "ranges": np.where(ranges < 12, ranges, np.inf).astype(np.float32),
    }


def time_of(message):
    return messages.time_of(message.header.stamp)


def place_of(odometry):
    pose = odometry.pose.pose
    return pose.position.x, pose.position.y, 2 * np.arctan2(pose.orientation.z, pose.orientation.w)

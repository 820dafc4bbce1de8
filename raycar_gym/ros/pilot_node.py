"""A `Pilot` on ROS topics: scans and odometry in, commands out."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from raycar_gym.drivers.onboard.pilot import Pilot
from raycar_gym.ros import messages
from raycar_gym.ros.messages import SECOND, Topic
from raycar_gym.ros.names import Names
from raycar_gym.ros.node import Node
from raycar_gym.support.signals import uninterrupted

_LAST_STOPS = 3  # since a best-effort subscriber may miss one
_STOP_INTERVAL = 0.02  # s
_PATIENCE = 1.0  # s for a subscriber to confirm the stop
_CLOCK_TIMEOUT = SECOND  # at least: a simulator in lock step repeats its clock more often
_SAME_REQUEST = SECOND // 4


class PilotTopics:
    def __init__(self, names: Names, use_sim_time: bool) -> None:
        self.scan = names.topic("scan", messages.SCAN)
        self.drive = names.topic("drive", messages.DRIVE)
        self.odometry = [names.topic("odom", messages.ODOMETRY)]
        if not names.is_remapped("odom"):  # a real car's name, and then the simulators'
            names.namespace("ego_racecar")
            self.odometry.append(names.topic("ego_racecar/odom", messages.ODOMETRY))
        self.clock = names.topic("clock", messages.CLOCK) if use_sim_time else None


class _Latest:
    """The newest message of a sensor. Of several topics, it keeps to the first that it hears."""

    def __init__(self, node: Node, topics: list[Topic]) -> None:
        self._node, self._topics, self.topics = node, topics, topics
        self.message: Any = None
        self.has_news, self.heard_at, self.stamp = False, 0, 0
        for topic in topics:
            node.subscribe(topic, depth=1, is_reliable=False)

    def __str__(self) -> str:
        return " or ".join(topic.name for topic in self.topics)

    def update(self, now: int) -> None:
        for topic in self._topics:
            if (taken := self._node.take(topic)) and topic in self.topics:
                self.message, self.topics, self.has_news = taken[-1], [topic], True
                stamp = messages.time_of(self.message.header.stamp)
                if stamp != self.stamp or not stamp:  # a driver that has hung may repeat itself
                    self.heard_at, self.stamp = now, stamp


class PilotNode:
    """Calls a pilot once in each of its periods, with the newest scan and odometry."""

    def __init__(
        self,
        pilot: Pilot,
        node: Node,
        topics: PilotTopics,
        timeout: float,
        say: Callable[[str], None],
    ) -> None:
        self._pilot, self._node, self._topics, self._say = pilot, node, topics, say
        self._period, self._timeout = round(pilot.period * SECOND), round(timeout * SECOND)
        self._scan, self._odometry = _Latest(node, [topics.scan]), _Latest(node, topics.odometry)
        if topics.clock:
            node.subscribe(topics.clock, depth=1, is_reliable=False)
        node.advertise(topics.drive)
        self._command: tuple[float, float] | None = None  # until both sensors have been heard
        self._now = self._due = 0
        self._status = ""
        # A terminal that takes no output, as after Ctrl-S, must not hold up a stop.
        self._printer = ThreadPoolExecutor(1)
        self._printed: Future[None] | None = None

    def run(self) -> None:
        """Drive until interrupted. However that comes, the last command is a stop."""
        try:
            if self._topics.clock:
                self._follow_the_simulator(self._topics.clock)
            else:
                self._follow_the_wall_clock()
        finally:
            with uninterrupted():
                for _ in range(_LAST_STOPS):
                    self._stop()
                    time.sleep(_STOP_INTERVAL)
                self._node.flush(self._topics.drive, _PATIENCE)
            self._printer.shutdown()

    def _follow_the_wall_clock(self) -> None:
        while True:
            self._node.wait((self._due - time.monotonic_ns()) / SECOND)
            if self._advance_to(time.monotonic_ns()):
                self._send()

    def _follow_the_simulator(self, clock: Topic) -> None:
        """Each scan gets an answer, if only the last command again, so that lock step goes on."""
        self._report(f"Waiting for {clock.name}.")
        ticked_at = sent_at = time.monotonic_ns()
        while True:
            self._node.wait(self._pilot.period)
            wall = time.monotonic_ns()
            if ticks := self._node.take(clock):
                now, ticked_at = messages.time_of(ticks[-1].clock), wall
                if not 0 < self._now <= now:  # the first tick, or a bag has looped
                    self._pilot.reset()
                    self._due = self._scan.heard_at = self._odometry.heard_at = now
                is_answered = now == self._now and wall - sent_at < _SAME_REQUEST
                is_due = self._advance_to(now)
                is_asked = self._scan.has_news and self._scan.stamp <= now  # or its tick is to come
                if is_due or (is_asked and not is_answered):
                    self._scan.has_news &= not is_asked
                    self._send()
                    sent_at = wall
                continue
            self._listen()
            is_silent = wall - ticked_at > max(self._timeout, _CLOCK_TIMEOUT)
            if self._command and is_silent and wall - sent_at >= self._period:
                self._stop()
                self._report(f"Stopping: nothing new on {clock.name}.")
                sent_at = wall

    def _listen(self) -> None:
        self._scan.update(self._now)
        self._odometry.update(self._now)

    def _advance_to(self, now: int) -> bool:
        """Returns whether a decision was due."""
        self._now = now
        self._listen()
        if now < self._due:
            return False
        self._due += self._period
        if self._due <= now:
            self._due = now + self._period
        self._decide()
        return True

    def _decide(self) -> None:
        sensors = self._scan, self._odometry
        if unheard := [str(sensor) for sensor in sensors if sensor.message is None]:
            self._due = self._now if self._topics.clock else self._due
            self._report(f"Waiting for {', and for '.join(unheard)}.")
        elif stale := [str(each) for each in sensors if self._now - each.heard_at > self._timeout]:
            self._command = self._pilot.drive([], [], 0.0, 0.0)  # a stop, which it then knows of
            self._report(f"Stopping: nothing new on {' or '.join(stale)}.")
        else:
            twist = self._odometry.message.twist.twist
            beams = _beams(self._scan.message)
            self._command = self._pilot.drive(*beams, twist.linear.x, twist.angular.z)
            fault = self._pilot.fault
            self._report(f"Stopping: {fault}" if fault else "Driving.")

    def _stop(self) -> None:
        """The wheels stay as they are, since the car may be braking in a bend."""
        self._command = (self._command[0] if self._command else 0.0), 0.0
        self._send()

    def _send(self) -> None:
        if self._command:
            stamp = self._now if self._topics.clock else time.time_ns()
            data = messages.drive_command(stamp, "base_link", *self._command)
            self._node.publish(self._topics.drive, data)

    def _report(self, status: str) -> None:
        if self._printed and self._printed.done():
            self._printed.result()  # raises if the terminal has gone
        if status != self._status:
            self._status, self._printed = status, self._printer.submit(self._say, status)


def _beams(scan: Any) -> tuple[np.ndarray, np.ndarray]:
    """A LaserScan's ranges and angles. A range outside its limits is no measurement."""
    ranges = scan.ranges.astype(float)
    ranges[np.isfinite(ranges) & (ranges < scan.range_min)] = np.nan
    if scan.range_max > 0:
        ranges[ranges > scan.range_max] = np.inf
    return ranges, scan.angle_min + scan.angle_increment * np.arange(len(ranges))

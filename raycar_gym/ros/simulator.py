"""A race on ROS topics. `pacing.py` decides when it steps."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from raycar_gym.race.race import Race
from raycar_gym.ros import messages
from raycar_gym.ros.bag import Record
from raycar_gym.ros.inbox import Inbox
from raycar_gym.ros.node import Node
from raycar_gym.ros.placing import Placer
from raycar_gym.ros.race_publisher import RacePublisher
from raycar_gym.ros.topics import RaceTopics
from raycar_gym.support.signals import uninterrupted

_ENDINGS = "finished", "collision", "stuck", "wrong_way"


class Simulator:
    """Obeys commands, steps a race, and publishes it.

    Attributes:
        time: Simulated nanoseconds. They begin at the wall clock's, so that in real time a
            node need not follow /clock.
        players: How many cars are driven through ROS.
        period: Nanoseconds in a step.
        is_over: Whether every player's episode has ended, by a rule that the user asked for.
    """

    def __init__(
        self,
        race: Race,
        placer: Placer,
        node: Node,
        topics: RaceTopics,
        say: Callable[[str], None],
        record: Record | None = None,
    ) -> None:
        self._race, self._placer, self._topics = race, placer, topics
        self._node, self._say, self._record = node, say, record
        self._publisher = RacePublisher(race, topics, self._publish)
        self.players = race.players
        self._commands = np.full((race.players, 2), np.nan)  # until each has had its first
        self.period, self.is_over = round(messages.SECOND / race.settings.control_hz), False
        self._observations: Any
        self._restart()
        race.step(np.zeros((1, race.players, 2)))  # so that no node waits for the compiler
        self._restart()

        self._inbox = Inbox(node, topics)
        for topic in topics.published:
            node.advertise(topic)
        self.time, self._recorded_until = time.time_ns(), 0
        with uninterrupted():
            self._publisher.publish_latched(self.time)

    def listen(self, seconds: float) -> tuple[set[int], bool]:
        """Wait for messages, for `seconds` at most, and obey them. A command holds until the next.

        Returns the players that were sent a command, and whether a car was put somewhere.
        """
        self._node.wait(seconds)
        commands = self._inbox.take_commands()
        for player, command in commands.items():
            if command:
                self._commands[player] = command
        if is_moved := self._placer.move(self._inbox.take_poses()):
            self._observations = self._race.observer.observe()
        return set(commands), is_moved

    def has_newcomer(self) -> bool:
        """Whether the nodes on any player's scan or commands have changed since the last call."""
        topics = [topic for own in self._topics.players for topic in (own.scan, own.drive)]
        return sum(map(self._node.has_new_match, topics)) > 0

    def step(self) -> None:
        """Move time on. The cars stand until each player has had a command."""
        if not np.isnan(self._commands).any():
            self._record_commands()
            car, before = self._race.settings.car, self._race.reports()
            limits = np.array([car.max_steer, car.top_speed])
            actions = self._commands.clip(-limits, limits) / limits
            self._observations, reports = self._race.step(actions[None])
            self._follow_events(before, reports)
        self.time += self.period

    def publish(self) -> None:
        """The clock goes last: a node that follows it then has all the rest of that moment."""
        with uninterrupted():
            self._publisher.publish_step(self.time, self._observations)
        self._recorded_until = self.time
        self.publish_clock()

    def publish_clock(self) -> None:
        clock = messages.encode(messages.CLOCK, clock=messages.stamp(self.time))
        self._node.publish(self._topics.clock, clock)

    def _restart(self) -> None:
        self._placer.restart()
        self._observations = self._race.observer.observe()

    def _follow_events(self, before: np.ndarray, now: np.ndarray) -> None:
        for own, was, report in zip(self._topics.players, before, now, strict=True):
            if report["lap"] > was["lap"]:
                self._say(f"{own.namespace}: lap {report['lap']} in {report['lap_time']:.2f} s")
        if (now["overturned"] | now["off_map"]).any():
            self._say("A car overturned or left the map, so all start again.")
            self._restart()
        elif self._race.batch.worlds["done"][0]:
            self.is_over = True
            for own, report in zip(self._topics.players, now, strict=True):
                ending = next((name for name in _ENDINGS if report[name]), "out of time")
                self._say(f"{own.namespace}: {ending} after {report['time']:.2f} s")

    def _publish(self, topic: messages.Topic, data: bytes) -> None:
        self._node.publish(topic, data)
        if self._record and self.time > self._recorded_until:  # a repeat is not recorded
            self._record(self.time, topic, data)

    def _record_commands(self) -> None:
        """Those in force, on the simulated clock, whichever topic they came by and how seldom."""
        if self._record:
            car = self._race.settings.car
            lowest, highest = (-car.max_steer, -car.reverse_speed), (car.max_steer, car.top_speed)
            commands = self._commands.clip(lowest, highest)
            with uninterrupted():
                for own, command in zip(self._topics.players, commands, strict=True):
                    data = messages.drive_command(self.time, own.frame(), *command)
                    self._record(self.time, own.drive, data)

"""The driver's loop, on a made-up node that starts no DDS."""

import threading
from collections import defaultdict

import pytest

from raycar_gym import Pilot
from raycar_gym.ros.messages import SECOND, decode, encode, header, stamp
from raycar_gym.ros.names import Names
from raycar_gym.ros.pilot_node import PilotNode, PilotTopics
from tests.ros.peers import corridor_scan, time_of

MS = SECOND // 1000


class ScriptedNode:
    """Each wait delivers the next dict of messages. After the last, the user presses Ctrl-C."""

    def __init__(self, *arrivals):
        self.arrivals, self.waiting, self.commands = list(arrivals), defaultdict(list), []
        self.has_ended = threading.Event()

    def subscribe(self, topic, **_):
        pass

    advertise = subscribe

    def wait(self, seconds):
        if not self.arrivals:
            raise KeyboardInterrupt
        for name, fields in self.arrivals.pop(0).items():
            self.waiting[name].append(fields)

    def take(self, topic):
        taken = self.waiting.pop(topic.name, [])
        return [decode(topic.type, encode(topic.type, **fields)) for fields in taken]

    def publish(self, topic, data):
        self.commands.append(decode(topic.type, data))

    def flush(self, topic, seconds):
        self.has_ended.set()


def readings(time):
    return {"/scan": corridor_scan(time), "/odom": {"header": header(time, "odom")}}


def tick(time):
    return {"/clock": {"clock": stamp(time)}}


def run(node, say=lambda _: None):
    pilot = Pilot(lambda observation: [0.0, 1.0], max_speed=1.5)
    with pytest.raises(KeyboardInterrupt):
        PilotNode(pilot, node, PilotTopics(Names(), use_sim_time=True), 0.25, say).run()
    return node.commands[:-3]


def test_a_terminal_that_takes_no_output_does_not_hold_up_a_stop():
    node, waits = ScriptedNode(readings(MS) | tick(MS), tick(SECOND)), []
    commands = run(node, lambda _: waits.append(node.has_ended.wait(10)))
    assert [command.drive.speed > 0 for command in commands] == [True, False]
    assert waits == [True] * 3


def test_a_scan_that_overtakes_an_earlier_tick_is_answered_at_its_own():
    node = ScriptedNode(readings(MS) | tick(MS), readings(3 * MS) | tick(2 * MS), tick(3 * MS))
    assert [time_of(command) for command in run(node)] == [MS, 3 * MS]


def test_it_takes_the_simulators_rule_for_a_namespace():
    names = Names(["ego_racecar:=blue"])
    topics = PilotTopics(names, use_sim_time=False)
    names.check_all_used()
    assert [topic.name for topic in topics.odometry] == ["/odom", "/blue/odom"]

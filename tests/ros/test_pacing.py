from types import SimpleNamespace

import numpy as np
import pytest

from raycar_gym.ros import pacing
from raycar_gym.ros.messages import SECOND
from raycar_gym.support.errors import Notice


class TimedSimulator:
    """Takes 200 steps of 10 ms on a made-up wall clock. `costs` has the seconds of slow steps."""

    def __init__(self, monkeypatch, costs=()):
        self.wall, self.time, self.period, self.is_over = 50.0, 50 * SECOND, SECOND // 100, False
        self.costs, self.published = dict(costs), []
        clock = SimpleNamespace(monotonic=lambda: self.wall, time_ns=lambda: self.wall * SECOND)
        monkeypatch.setattr(pacing, "time", clock)

    def listen(self, seconds):
        self.wall += min(seconds, 0.003) + 1e-7

    def step(self):
        self.wall += self.costs.get(len(self.published), 0.001)
        self.time += self.period
        self.is_over = len(self.published) == 200

    def publish(self):
        self.published.append((self.wall, self.time / SECOND))


@pytest.mark.parametrize("speed", [0.25, 1, 4])
def test_it_keeps_to_a_multiple_of_real_time_and_makes_up_for_a_hiccup(monkeypatch, speed):
    simulator = TimedSimulator(monkeypatch, {20: 0.1})
    pacing.run_by_the_clock(simulator, speed)
    wall, simulated = np.array(simulator.published).T
    np.testing.assert_allclose(np.diff(simulated), 0.01)
    assert wall[-1] - wall[0] == pytest.approx(2 / speed, abs=0.002)


def test_after_a_long_stall_it_does_not_rush_and_its_stamps_rejoin_the_wall_clock(monkeypatch):
    simulator = TimedSimulator(monkeypatch, {20: 30.0})
    with pytest.warns(Notice, match="fallen behind"):
        pacing.run_by_the_clock(simulator, 1)
    wall, simulated = np.array(simulator.published).T
    assert np.diff(wall).min() > 0.009
    np.testing.assert_allclose(simulated, wall, atol=0.002)


class SteppedSimulator(TimedSimulator):
    """Its one node joins after 20 s, and then takes 3 s to answer each scan that it gets."""

    players, has_joined, was_seen = 1, False, False

    def __init__(self, monkeypatch):
        super().__init__(monkeypatch)
        self.scans, self.answers_due = [], []

    def listen(self, seconds):
        self.wall += min(seconds, 0.1) + 1e-7
        self.has_joined = self.wall > 70.2
        if self.answers_due and self.answers_due[0] < self.wall:
            del self.answers_due[0]
            return {0}, False
        return set(), False

    def has_newcomer(self):
        is_new, self.was_seen = self.has_joined > self.was_seen, self.has_joined
        return is_new

    def publish(self):
        if self.has_joined:
            self.scans.append((self.wall, self.time))
            self.answers_due.append(max([self.wall, *self.answers_due]) + 3)
        self.is_over = len(self.scans) == 10

    def publish_clock(self):
        pass


def test_in_lock_step_a_slow_node_that_joins_late_gets_each_scan_once(monkeypatch):
    simulator = SteppedSimulator(monkeypatch)
    pacing.run_in_lock_step(simulator)
    wall, stamps = zip(*simulator.scans, strict=True)
    assert wall[0] < 71.5 and set(np.diff(stamps)) == {SECOND // 100}

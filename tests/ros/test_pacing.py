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

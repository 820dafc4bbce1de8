"""Drivers that fail part of the way through an episode, in any process but the test's own."""

import os
import signal
from contextlib import suppress
from pathlib import Path

import numpy as np

from raycar_gym.drivers.classical.follow_the_gap import FollowTheGap


class AlwaysDies(FollowTheGap):
    def __init__(self):
        self.steps, self.spared = 0, int(os.environ["SPARED"])
        self.grave = Path(os.environ["DEATHS"]) / "died"

    def act(self, observations):
        self.steps += 1
        actions = super().act(observations)
        if self.steps == 20 and os.getpid() != self.spared:
            self.fail(actions)
        return actions

    def fail(self, actions):
        os.kill(os.getpid(), signal.SIGKILL)


class DiesOnce(AlwaysDies):
    def fail(self, actions):
        print("What a driver prints does no harm.")
        with suppress(FileExistsError):
            self.grave.touch(exist_ok=False)
            super().fail(actions)


class LosesItsHead(AlwaysDies):
    def fail(self, actions):
        actions[:] = np.nan

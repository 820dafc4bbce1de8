"""An agent that sees how other cars move, by comparing each scan with the one before."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.drivers.trained.agent_needs import Needs
from raycar_gym.drivers.trained.agent_network import Network
from raycar_gym.drivers.trained.perception.reading import reading_size
from raycar_gym.drivers.trained.perception.scan_motion import (
    BEAMS_IN_A_SECTOR,
    Beams,
    receding_speeds,
)
from raycar_gym.drivers.trained.perception.scan_reader import ScanReader
from raycar_gym.race.observation.scales import SPIN_SCALE
from raycar_gym.support.archives import Arrays


class TrafficView:
    """Turns observations with one past scan and the full motion into a network's inputs.

    Those are the reading of the scan, the receding speeds, and all that follows the scans.
    """

    def __init__(self, needs: Needs) -> None:
        self.beams = len(needs.scan_angles)
        self.sectors = self.beams // BEAMS_IN_A_SECTOR
        self.size = reading_size(self.beams) + self.sectors + needs.size - 2 * self.beams
        self._reader = ScanReader(needs.scan_angles, needs.max_range)
        self._beams = Beams.at(needs.scan_angles, needs.control_period)
        self._max_range = np.float32(needs.max_range)
        self._motion_units = np.array([needs.top_speed, needs.top_speed, SPIN_SCALE], np.float32)
        self._receding_speeds = receding_speeds

    def compile(self) -> None:
        from raycar_gym.drivers.trained.perception import compiled

        self._reader.compile()
        self._receding_speeds = compiled.receding_speeds

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        beams, rest = self.beams, observations[:, 2 * self.beams :]
        ranges, earlier = (
            observations[:, first : first + beams].clip(0, 1) * self._max_range
            for first in (0, beams)
        )
        speeds = self._receding_speeds(
            self._beams, ranges, earlier, rest[:, :3] * self._motion_units
        )
        return np.concatenate([self._reader(ranges), speeds, rest], axis=1)


@dataclass(eq=False, repr=False)
class TrafficAgent(Agent):
    design: ClassVar[str | None] = "traffic"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._view = TrafficView(self.needs)

    def compile(self, threads: int = 1) -> None:
        super().compile(threads)
        self._view.compile()

    def _inputs(self, observations: np.ndarray) -> np.ndarray:
        observations = np.asarray(observations, np.float32)
        inputs = self._view(observations)
        inputs[np.isnan(observations).any(axis=1)] = np.nan  # A minimum or a test may drop one.
        return inputs

    @staticmethod
    def _read_network(arrays: Arrays, needs: Needs) -> Network:
        return Network.from_arrays(arrays, TrafficView(needs).size)

"""What a driver is told about the cars that it drives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from raycar_gym.race.observation.layout import Layout
from raycar_gym.race.observation.si_parts import SiParts
from raycar_gym.race.settings import RaceSettings
from raycar_gym.vehicle.car import CarSettings
from raycar_gym.world.track import Track


@dataclass(frozen=True, eq=False)
class Seats:
    """What a driver is told about the cars that it drives, which have a row each in its batch.

    Each env of a batch has the same seats, and the rows run env by env.

    Attributes:
        layout: Where each part lies in a flat observation.
        all_tracks: Every track that the env draws from.
    """

    settings: RaceSettings
    layout: Layout
    _reports: np.ndarray  # (worlds, seats), live
    all_tracks: Sequence[Track]

    def __repr__(self) -> str:
        return f"Seats(count={self.count}, control_period={self.control_period:g}, {self.layout})"

    @property
    def count(self) -> int:
        """How many cars are driven."""
        return self._reports.size

    @property
    def car(self) -> CarSettings:
        """The car's parameters, in SI units, before any randomisation."""
        return self.settings.car

    @property
    def control_period(self) -> float:
        """Seconds between actions."""
        return 1 / self.settings.control_hz

    @cached_property
    def si_parts(self) -> SiParts:
        """Converts between flat observations and those of `observation="dict"`."""
        return SiParts(self.settings, self.layout)

    def flatten(self, observations: Any) -> np.ndarray:
        """(N, D) the numbers that `layout` describes.

        Args:
            observations: A batch of N observations, either flat or as a dict.
        """
        if not isinstance(observations, Mapping):
            return observations
        if "vector" in observations:
            return observations["vector"]
        return self.si_parts.join(observations)

    def poses(self) -> np.ndarray:
        """(count, 3) true x, y and yaw, for drivers that are given the map."""
        return self._reports["pose"].reshape(-1, 3).copy()

    def track_indices(self) -> np.ndarray:
        """(count,) the place in `all_tracks` of the track that each car is on now."""
        return self._reports["track"].flatten()

    def tracks(self) -> list[Track]:
        """The track that each car is on now."""
        return [self.all_tracks[index] for index in self.track_indices()]

"""What a driver is told about the cars that it drives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raycar_gym.race.observation.readings import EXTRAS
from raycar_gym.race.observation.visible_objects import COLUMNS
from raycar_gym.race.settings import RaceSettings, SeatSettings
from raycar_gym.vehicle.car import CarSettings
from raycar_gym.world.track import Track


class Layout:
    """Where each part lies in a flat observation.

    Attributes:
        scan: Ranges over `max_range`, at `scan_angles`.
        motion: Forward and sideways speed over the top speed, yaw rate over 10 rad/s, and the
            steering angle over its limit.
        action: The last action.
        extras: The parts that the option `observe` adds, by name.
    """

    def __init__(self, settings: SeatSettings) -> None:
        self.scan_angles, self.max_range = settings.scan_angles, settings.max_range
        self.size = 0
        self.scan = self._take(len(self.scan_angles))
        self.motion = self._take(4)
        self.action = self._take(2)
        sizes = {name: size for name, (size, _) in EXTRAS.items()}
        sizes["visible"] = settings.sight.slots * len(COLUMNS)
        self.extras = {name: self._take(sizes[name]) for name in dict.fromkeys(settings.observe)}

    def _take(self, count: int) -> slice:
        self.size += count
        return slice(self.size - count, self.size)


@dataclass(frozen=True, eq=False)
class Seats:
    """The same seats in every world of a batch, world by world."""

    settings: RaceSettings
    layout: Layout
    _reports: np.ndarray  # (worlds, seats), live
    all_tracks: Sequence[Track]

    @property
    def count(self) -> int:
        return self._reports.size

    @property
    def car(self) -> CarSettings:
        return self.settings.car

    @property
    def control_period(self) -> float:
        """Seconds between actions."""
        return 1 / self.settings.control_hz

    def poses(self) -> np.ndarray:
        """(count, 3) true x, y and yaw, for drivers that are given the map."""
        return self._reports["pose"].reshape(-1, 3).copy()

    def track_indices(self) -> np.ndarray:
        """(count,) the place in `all_tracks` of the track that each car is on now."""
        return self._reports["track"].flatten()

    def tracks(self) -> list[Track]:
        """The track that each car is on now."""
        return [self.all_tracks[index] for index in self.track_indices()]

"""The seat of a driver in a real car: its sensors and its limits, with no track."""

from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np

from raycar_gym.race.observation.layout import Layout
from raycar_gym.race.observation.seats import Seats
from raycar_gym.race.settings import RaceSettings
from raycar_gym.support.errors import InputError
from raycar_gym.world.track import Track

_GIVEN = "A Pilot has only a scan, the speed and the yaw rate."


def onboard_seats(settings: RaceSettings, name: str) -> Seats:
    """One seat for the driver `name`. Asking it for a map or a pose raises an `InputError`."""
    if settings.cameras:
        raise InputError(f"{name} needs a camera. {_GIVEN}")
    if settings.observe:
        raise InputError(f"{name} needs observe={list(settings.observe)}. {_GIVEN}")
    if not settings.beams:
        raise InputError(f"{name} takes no scan. {_GIVEN}")
    return _OnboardSeats(settings, Layout(settings), np.zeros((1, 1)), _NoTracks(name))


class _NoTracks(Sequence[Track]):
    def __init__(self, name: str) -> None:
        self._name = name

    def __len__(self) -> int:
        self._refuse()

    def __getitem__(self, index: Any) -> Any:
        self._refuse()

    def _refuse(self) -> NoReturn:
        raise InputError(f"{self._name} needs a map, or its pose on one. {_GIVEN}")


class _OnboardSeats(Seats):
    def poses(self) -> np.ndarray:
        return np.asarray(self.all_tracks[0])

    def track_indices(self) -> np.ndarray:
        return np.arange(len(self.all_tracks))

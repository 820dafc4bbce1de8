"""An opponent for worlds whose cars differ."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from raycar_gym.race.observation.seats import Seats
from raycar_gym.race.opponents import Opponent, actions_of
from raycar_gym.race.randomization import RandomizeSettings
from raycar_gym.race.settings import RaceSettings
from raycar_gym.support.errors import InputError
from raycar_gym.vehicle.car import CarSettings

CarAndSpread = tuple[CarSettings, RandomizeSettings]


def car_and_spread(settings: RaceSettings) -> CarAndSpread:
    """What a driver plans for. The built-in rules allow for the worst that may be drawn."""
    return settings.car, settings.randomize


class DriversByCar:
    """A driver plans for one car, so each car in use has a copy of it. They share one memory."""

    def __init__(
        self,
        unstarted: Opponent,
        started: Opponent,
        seats: Seats,
        model_index: np.ndarray,
        settings: Mapping[int, RaceSettings],
    ) -> None:
        """`model_index` and `settings` are live, and say which car each world has."""
        self.name, self.env_options = started.name, started.env_options
        self.memory = started.memory.copy()
        self._unstarted, self._seats = unstarted, seats
        self._model_index, self._settings = model_index, settings
        self._drivers = {car_and_spread(seats.settings): started}

    def prepare(self, settings: RaceSettings) -> None:
        """Start a copy for the car of some settings, or refuse it."""
        if (car := car_and_spread(settings)) in self._drivers:
            return
        driver = copy.deepcopy(self._unstarted)
        changes = {"car": settings.car, "randomize": settings.randomize}
        driver.start(replace(self._seats, settings=self._seats.settings.model_copy(update=changes)))
        if (driver.memory.shape, driver.memory.dtype) != (self.memory.shape, self.memory.dtype):
            raise InputError(
                f"car: the opponent {self.name} needs a memory of another size for this car, so "
                "make a new env."
            )
        self._drivers[car] = driver

    def forget_unused(self) -> None:
        for car in self._drivers.keys() - map(car_and_spread, self._settings.values()):
            del self._drivers[car]

    def start(self, seats: Seats) -> None:
        """Each copy is started as its car comes into use."""

    def reset(self, mask: np.ndarray) -> None:
        for driver, _ in self._in_turn():
            driver.reset(mask)

    def act(self, observations: Any) -> np.ndarray:
        actions = np.empty((self._seats.count, 2), np.float32)
        for driver, rows in self._in_turn():
            actions[rows] = actions_of(driver, observations, len(actions))[rows]
        return actions

    def _in_turn(self) -> Iterator[tuple[Opponent, np.ndarray]]:
        """Each driver in use and a mask of its rows. Only those rows of its memory are kept."""
        row_of_seat = self._model_index.repeat(self._seats.count // len(self._model_index))
        masks: dict[CarAndSpread, Any] = {}
        for row in np.unique(self._model_index).tolist():
            car = car_and_spread(self._settings[row])
            masks[car] = masks.get(car, False) | (row_of_seat == row)
        for car, rows in masks.items():
            driver = self._drivers[car]
            driver.memory[...] = self.memory
            yield driver, rows
            if self.memory.size:
                self.memory[rows] = driver.memory[rows]

"""The cars of a race that drive themselves."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from raycar_gym.race.arena import Arena
from raycar_gym.race.observer import Observer
from raycar_gym.race.seats import Seats
from raycar_gym.race.settings import RaceSettings, SeatSettings
from raycar_gym.support.errors import InputError
from raycar_gym.world.bodies import Scene


class Opponent(Protocol):
    """What a race needs of the driver of its other cars. Every `Driver` will do."""

    env_options: Mapping[str, Any]
    memory: np.ndarray

    def start(self, seats: Seats) -> None: ...

    def reset(self, mask: np.ndarray) -> None: ...

    def act(self, observations: np.ndarray) -> np.ndarray: ...


class Rivals:
    """One opponent, and the sensors of the cars `cars` that it drives in every world."""

    def __init__(
        self, driver: Opponent, arena: Arena, scene: Scene, settings: RaceSettings, cars: slice
    ) -> None:
        self.driver, self._arena, self._cars = driver, arena, cars
        self.observer = Observer(arena, scene, _settings_for(driver, settings), cars)
        driver.start(self.observer.seats)

    def drive(self, actions: np.ndarray) -> None:
        """Write these cars' part of the (worlds, cars, 2) actions."""
        starting = self._arena.worlds["steps"] == 0
        if starting.any():
            self.driver.reset(starting.repeat(self.observer.per_world))
        chosen = self.driver.act(self.observer.observe())
        if not np.isfinite(chosen).all():
            raise InputError("An opponent's driver chose an action that is not finite.")
        actions[:, self._cars] = chosen.clip(-1, 1).reshape(len(actions), -1, 2)


def _settings_for(driver: Opponent, settings: RaceSettings) -> RaceSettings:
    """The race as it is, seen from the seat that the driver asks for."""
    if driver.env_options.get("cameras"):
        raise InputError("opponents: a driver that needs cameras cannot be an opponent.")
    is_seat = SeatSettings.model_fields.__contains__
    race = {name: value for name, value in settings if not is_seat(name)}
    seat = {name: value for name, value in driver.env_options.items() if is_seat(name)}
    asked = SeatSettings(**seat)
    if settings.opponent_backend not in (None, asked.backend):
        seat = {name: value for name, value in seat.items() if name not in ("depth", "directions")}
        seat |= {"backend": settings.opponent_backend, "spacing": asked.spacing, "fov": asked.fov}
    return type(settings)(**race, **seat)

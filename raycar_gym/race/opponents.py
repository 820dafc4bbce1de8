"""The cars of a race that drive themselves."""

import reprlib
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from raycar_gym.race.batch import Batch
from raycar_gym.race.observation.car_cameras import CarCameras
from raycar_gym.race.observation.observer import Observer
from raycar_gym.race.observation.seats import Seats
from raycar_gym.race.settings import RaceSettings, SeatSettings
from raycar_gym.sensors.scans.settings import BACKENDS_OWN_OPTIONS
from raycar_gym.support.errors import InputError
from raycar_gym.world.bodies import Scene


class Opponent(Protocol):
    """What a race needs of the driver of its other cars. Every `Driver` will do."""

    name: str
    env_options: Mapping[str, Any]
    memory: np.ndarray

    def start(self, seats: Seats) -> None: ...

    def reset(self, mask: np.ndarray) -> None: ...

    def act(self, observations: np.ndarray) -> np.ndarray: ...


class OpponentCars:
    """One opponent, and the sensors of the cars `cars` that it drives in every world."""

    def __init__(
        self, driver: Opponent, batch: Batch, scene: Scene, settings: RaceSettings, cars: slice
    ) -> None:
        self.driver, self._batch, self._cars = driver, batch, cars
        settings = _settings_for(driver, settings)
        self.observer = Observer(batch, scene, settings, cars)
        self.car_cameras = CarCameras(batch, scene, settings.cameras)
        driver.start(self.observer.seats)

    def drive(self, actions: np.ndarray) -> None:
        """Write these cars' part of the (worlds, cars, 2) actions."""
        starting = self._batch.worlds["steps"] == 0
        if starting.any():
            self.driver.reset(starting.repeat(self.observer.per_world))
        count = len(actions) * self.observer.per_world
        chosen = actions_of(self.driver, self._observe(), count)
        actions[:, self._cars] = chosen.reshape(len(actions), -1, 2)

    def _observe(self) -> Any:
        parts = self.observer.present(self.observer.observe())
        return self.car_cameras.add_pictures(parts, self.observer.rows)


def actions_of(driver: Opponent, observations: Any, cars: int) -> np.ndarray:
    """Ask a driver for its (cars, 2) float32 actions, check them, and clip them to [-1, 1]."""
    answer = driver.act(observations)
    try:
        actions = np.asarray(answer, np.float32)
    except (TypeError, ValueError):
        raise InputError(
            f"{driver.name} must return numbers, not {reprlib.repr(answer)}."
        ) from None
    if actions.shape != (cars, 2):
        raise InputError(
            f"{driver.name} must return actions shaped {(cars, 2)}, not {actions.shape}."
        )
    if not np.isfinite(actions).all():
        raise InputError(f"{driver.name} returned an action that is NaN or infinite.")
    return actions.clip(-1, 1)


def _settings_for(driver: Opponent, settings: RaceSettings) -> RaceSettings:
    """The race as it is, seen from the seat that the driver asks for."""
    is_seat = SeatSettings.model_fields.__contains__
    race = {name: value for name, value in settings if not is_seat(name)}
    race["cameras"] = driver.env_options.get("cameras", {})
    seat = {name: value for name, value in driver.env_options.items() if is_seat(name)}
    asked = SeatSettings(**seat)
    if settings.opponent_backend not in (None, asked.backend):
        seat = {name: value for name, value in seat.items() if name not in BACKENDS_OWN_OPTIONS}
        seat |= {"backend": settings.opponent_backend, "spacing": asked.spacing, "fov": asked.fov}
    return type(settings)(**race, **seat)

"""An opponent below its full pace. A learner that never gets past a car never learns how to."""

from typing import Any

import numpy as np

from raycar_gym.drivers.driver import Driver
from raycar_gym.drivers.registry import load_opponents
from raycar_gym.race.observation.seats import Seats
from raycar_gym.support.errors import InputError
from raycar_gym.training.recipes.recipe import Recipe


def at_pace(recipe: Recipe, pace: tuple[float, float]) -> Recipe:
    """The recipe with its opponents slowed."""
    if pace == (1, 1):
        return recipe
    drivers = load_opponents(recipe.env["opponents"])
    slowed = {id(driver): Slowed(driver, pace) for driver in drivers}  # Alike ones stay a batch.
    opponents = [slowed[id(driver)] for driver in drivers]
    return recipe.model_copy(update={"env": recipe.env | {"opponents": opponents}})


class Slowed(Driver):
    """Its cars are spread evenly over the range `pace`. Each reads its own speed too high."""

    def __init__(self, driver: Driver, pace: tuple[float, float]) -> None:
        options = driver.env_options
        if options.get("observation", "flat") != "flat" or options.get("cameras"):
            raise InputError(f"pace needs a flat observation, which {driver.name} does not take.")
        self._driver, self._pace = driver, pace
        self.name, self.env_options = driver.name, driver.env_options

    def start(self, seats: Seats) -> None:
        self._driver.start(seats)
        self.memory = self._driver.memory
        self._paces = np.linspace(*self._pace, seats.count, dtype=np.float32)
        self._speed, self._holds_speed = seats.layout.motion.start, seats.settings.action == "speed"

    def reset(self, mask: np.ndarray) -> None:
        self._driver.reset(mask)

    def act(self, observations: Any) -> np.ndarray:
        misread = observations.copy()
        misread[:, self._speed] /= self._paces
        actions = np.array(self._driver.act(misread), np.float32)
        if self._holds_speed:
            actions[:, 1] *= self._paces
        return actions

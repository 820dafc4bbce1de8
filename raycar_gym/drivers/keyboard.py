"""Driving by hand."""

from collections.abc import Container
from typing import TYPE_CHECKING, Any

import numpy as np

from raycar_gym.drivers.driver import Driver
from raycar_gym.vehicle.car import GRAVITY

if TYPE_CHECKING:
    from raycar_gym.race.observation.seats import Seats

_PEDAL = 0.45  # more would spin the wheels, and a key cannot be pressed gently
_BRAKE = 0.7


class Keyboard(Driver):
    """Follows the arrow keys, or W, A, S and D. It steers only as hard as the tyres can take."""

    name = "keyboard"

    def __init__(self, held: Container[str]) -> None:
        """`held` has the names of the keys that are down, and is kept up to date by its owner."""
        self._held = held

    def start(self, seats: "Seats") -> None:
        self._seats = seats

    def act(self, observations: Any) -> np.ndarray:
        car, layout = self._seats.car, self._seats.layout
        speeds = car.top_speed * self._seats.flatten(observations)[:, layout.motion.start]
        lock = np.arctan2(car.wheelbase * car.friction * GRAVITY, speeds**2) / car.max_steer
        steer = (self._is_down("left", "a") - self._is_down("right", "d")) * np.minimum(lock, 1)
        pedal = -_BRAKE if self._is_down("down", "s") else _PEDAL * self._is_down("up", "w")
        return np.column_stack(np.broadcast_arrays(steer, pedal)).astype(np.float32)

    def _is_down(self, *keys: str) -> bool:
        return any(key in self._held for key in keys)

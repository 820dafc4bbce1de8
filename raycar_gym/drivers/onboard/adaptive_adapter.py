"""An adaptive agent needs no conversions, only its limits."""

import numpy as np

from raycar_gym.drivers.trained.adaptive.agent import AdaptiveAgent, checked_grip
from raycar_gym.drivers.trained.adaptive.commands import TOP_SPEED
from raycar_gym.vehicle.car import CarSettings


class AdaptiveAdapter:
    """Runs a started agent, with the methods of an `EnvAdapter`."""

    def __init__(
        self, agent: AdaptiveAgent, grip: float | None, car: CarSettings, max_speed: float
    ) -> None:
        self._agent, self._max_steer, self.fastest = agent, car.max_steer, min(max_speed, TOP_SPEED)
        self._grip = agent.grip_for(car.friction) if grip is None else checked_grip(grip)

    def reset(self) -> None:
        self._agent.reset(np.ones(1, bool))

    def stopped(self, steering: float) -> None:
        self._agent.note_stop()

    def command(self, scan: np.ndarray, speed: float, yaw_rate: float) -> tuple[float, float]:
        readings = scan[None], np.array([speed]), np.array([yaw_rate])
        commands = self._agent.command(*readings, self._grip, self._max_steer, self.fastest)
        steering, target = commands[0].tolist()
        # Rounding to float32 can put either just past its limit.
        return min(max(steering, -self._max_steer), self._max_steer), min(target, self.fastest)

"""One driver in one env, where someone is watching."""

import copy
from typing import Any

import numpy as np

from raycar_gym.drivers.driver import Driver
from raycar_gym.race.opponents import actions_of


class Playback:
    """Steps a single env. The driver decides as soon as it observes, so pictures show its aim.

    Attributes:
        info: Of the last step.
        action: What the driver has chosen for the next step.
        is_over: Whether the episode has ended.
    """

    def __init__(self, driver: Driver, env: Any, caption: str = "") -> None:
        self.env, self._driver = env, copy.copy(driver)
        self._driver.start(env.unwrapped.seats)
        env.unwrapped.rendering.aims = self._driver.aims
        env.unwrapped.rendering.caption = caption

    def begin(self, seed: int | None = None) -> None:
        observation, self.info = self.env.reset(seed=seed)
        self.is_over = False
        self._driver.reset(np.ones(1, bool))
        self._decide(observation)

    def step(self) -> None:
        observation, _, terminated, truncated, self.info = self.env.step(self.action)
        self.is_over = terminated or truncated
        self._decide(observation)

    def _decide(self, observation: Any) -> None:
        if isinstance(observation, dict):
            batch: Any = {name: part[None] for name, part in observation.items()}
        else:
            batch = observation[None]
        self.action = actions_of(self._driver, batch, 1)[0]

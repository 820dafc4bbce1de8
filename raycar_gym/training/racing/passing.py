"""A reward for overtaking that is paid bit by bit.

The env's `overtake` comes only once a pass is complete, and an agent that follows never finds it.
"""

from typing import Any

import numpy as np

from raycar_gym.training.recipes.recipe import Recipe
from raycar_gym.training.training_env import TrainingEnv

_REACH = 2.0  # car lengths behind a rival at which a pass begins, and ahead at which it ends


class PassingEnv(TrainingEnv):
    """Pays `weight` for each whole pass, and takes it back as a rival passes."""

    def __init__(self, recipe: Recipe, weight: float) -> None:
        super().__init__(recipe)
        self._weight = weight

    def step_async(self, actions: np.ndarray) -> None:
        self._before = self._passed()
        super().step_async(actions)

    def _outcome(self) -> Any:
        observations, rewards, dones, infos = super()._outcome()
        counts = ~(self.race.batch.racers["retired"][:, 1:] | dones[:, None])
        gains = self._weight * ((self._passed() - self._before) * counts).sum(axis=1)
        rewards += gains
        self._reward += float(gains.sum())
        return observations, rewards, dones, infos

    def _passed(self) -> np.ndarray:
        """(worlds, rivals) how much of each pass is done, from 0 to 1."""
        lengths = self.race.batch.reports["distance"] / self.seats.car.length
        return ((lengths[:, :1] - lengths[:, 1:]) / (2 * _REACH) + 0.5).clip(0, 1)

"""A reward for overtaking that is paid bit by bit.

The env's `overtake` comes only once a pass is complete, and an agent that follows never finds it.
"""

from typing import Any

import numpy as np

from raycar_gym.training.racing.traffic_env import TrafficEnv
from raycar_gym.training.recipes.recipe import Recipe
from raycar_gym.training.training_env import TrainingEnv

_REACH = 2.0  # car lengths behind a rival at which a pass begins, and ahead at which it ends
_CLEAR = 7.0  # car lengths


class PassingEnv(TrainingEnv):
    """Pays `weight` for each whole pass, and takes it back as a rival passes.

    With a weight, an episode is cut short once the learner has left all its rivals behind.
    """

    def __init__(self, recipe: Recipe, weight: float) -> None:
        super().__init__(recipe)
        self._weight = weight

    def step_async(self, actions: np.ndarray) -> None:
        self._before = _passed(self._leads())
        super().step_async(actions)

    def _outcome(self) -> Any:
        observations, rewards, dones, infos = super()._outcome()
        leads, is_retired = self._leads(), self.race.batch.racers["retired"][:, 1:]
        counts = ~(is_retired | dones[:, None])
        gains = self._weight * ((_passed(leads) - self._before) * counts).sum(axis=1)
        rewards += gains
        self._reward += float(gains.sum())
        if self._weight and self.race.cars > 1:
            is_clear = ((leads > _CLEAR) | is_retired).all(axis=1)
            self._end(is_clear, (observations, dones, infos), is_truncated=True)
        return observations, rewards, dones, infos

    def _leads(self) -> np.ndarray:
        """(worlds, rivals) car lengths that the learner is ahead."""
        lengths = self.race.batch.reports["distance"] / self.seats.car.length
        return lengths[:, :1] - lengths[:, 1:]


class TrafficPassingEnv(PassingEnv, TrafficEnv):
    """The same for an agent that sees how other cars move."""


def _passed(leads: np.ndarray) -> np.ndarray:
    """How much of each pass is done, from 0 to 1."""
    return (leads / (2 * _REACH) + 0.5).clip(0, 1)

"""An adaptive agent learns to steer as it would itself, if it saw only the road.

In the cars of a fleet that has a teacher, it imitates that instead.
"""

import numpy as np

from raycar_gym.training.adaptive.env import AdaptiveEnv
from raycar_gym.training.adaptive.teacher import Teacher, load_teacher
from raycar_gym.training.imitation import RoadLearner
from raycar_gym.training.recipes.recipe import Recipe

_MUCH_HIDDEN = 0.03  # of the scan's inputs, on average: about one opening
_WEIGHTS = np.array([1.0, 0.03], np.float32)


class SelfImitator(RoadLearner):
    """It is taught only where the added walls hide something, and little about speed.

    Those walls make a road look narrower. A learner that copied its own speed between them would
    grow slower without end.
    """

    every = 4
    train_env: AdaptiveEnv

    def __init__(self, recipe: Recipe, train_env: AdaptiveEnv, first_step: int = 0) -> None:
        super().__init__(recipe, train_env, first_step)
        seats = train_env.seats
        self._teachers = {
            number: Teacher(load_teacher(fleet.teacher, seats.settings), seats.layout)
            for number, fleet in enumerate(recipe.fleet)
            if fleet.teacher
        }

    def _lesson(self, inputs: np.ndarray, road: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shown = self.train_env.with_walls(inputs, road)
        pairs = road.shape[1] // 2
        hidden = (inputs[:, :pairs] - shown[:, :pairs]).mean(axis=1, keepdims=True)
        actions = self.model.actor.forward(shown)
        weights = (hidden / _MUCH_HIDDEN).clip(0, 1) * _WEIGHTS
        for number, teacher in self._teachers.items():
            worlds, taught = self.train_env.ask(teacher, number)
            actions[worlds], weights[worlds] = taught, self.recipe.fleet[number].teacher_weight
        return actions, weights

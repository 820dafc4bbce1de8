"""An adaptive agent is its own teacher: it learns to steer as it would if it saw only the road."""

import numpy as np

from raycar_gym.training.adaptive.env import AdaptiveEnv
from raycar_gym.training.imitation import RoadLearner

_MUCH_HIDDEN = 0.03  # of the scan's inputs, on average: about one opening
_WEIGHTS = np.array([1.0, 0.03], np.float32)


class SelfImitator(RoadLearner):
    """It is taught only where the added walls hide something, and little about speed.

    Those walls make a road look narrower. A learner that copied its own speed between them would
    grow slower without end.
    """

    every = 4
    train_env: AdaptiveEnv

    def _lesson(self, inputs: np.ndarray, road: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shown = self.train_env.with_walls(inputs, road)
        pairs = road.shape[1] // 2
        hidden = (inputs[:, :pairs] - shown[:, :pairs]).mean(axis=1, keepdims=True)
        return self.model.actor.forward(shown), (hidden / _MUCH_HIDDEN).clip(0, 1) * _WEIGHTS

"""The env as the learner of a traffic agent sees it."""

import gymnasium as gym
import numpy as np

from raycar_gym.drivers.trained.traffic_agent import TrafficAgent, TrafficView
from raycar_gym.training.algorithms.mirror import Reflection
from raycar_gym.training.recipes.recipe import Recipe
from raycar_gym.training.scan_inputs import reading_normalisation, reading_reflection
from raycar_gym.training.training_env import TrainingEnv

_SPEED_GAIN = 0.25  # for each m/s at which something recedes


class TrafficEnv(TrainingEnv):
    agent_class = TrafficAgent

    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        self._view = view = TrafficView(self.needs())
        view.compile()
        _, scale, shift = (part[2 * view.beams :] for part in self.normalisation)
        self.normalisation = reading_normalisation(
            self.normalisation,
            view.beams,
            np.r_[np.full(view.sectors, _SPEED_GAIN), scale],
            np.r_[np.zeros(view.sectors), shift],
        )
        self.actor_inputs = view.size
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (view.size,))

    def reflection(self) -> Reflection:
        view = self._view
        rest = Reflection.in_place(super().reflection().signs[2 * view.beams :].tolist())
        return reading_reflection(view.beams).beside(Reflection.reversal(view.sectors)).beside(rest)

    def _perceive(self, observations: np.ndarray) -> np.ndarray:
        return self._view(observations)

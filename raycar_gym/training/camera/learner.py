"""The learner of a recipe with cameras."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import torch

from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.drivers.trained.agent_network import Layer
from raycar_gym.drivers.trained.camera.network import CameraNetwork
from raycar_gym.support.errors import InputError
from raycar_gym.training.camera.ppo import CameraPpo
from raycar_gym.training.learners import OPTIMIZERS, Learner
from raycar_gym.training.recipes.recipe import Recipe


class CameraLearner(Learner):
    model: CameraPpo
    train_env: Any  # a CameraEnv

    def __init__(self, recipe: Recipe, train_env: Any, first_step: int = 0) -> None:
        self.recipe, self.train_env, self._first_step = recipe, train_env, first_step
        self.model = CameraPpo(recipe, train_env, OPTIMIZERS[recipe.optimizer])

    def learn(self, steps: int, advance: Callable[[int], None]) -> dict[str, float]:
        seed = int(np.random.SeedSequence([self.recipe.seed, self.steps]).generate_state(1)[0])
        figures = self.model.learn(steps, seed, lambda: self._learning_rate(0), advance)
        return self.train_env.critic_env.take_tally() | figures

    def network(self) -> CameraNetwork:
        policy = self.model.policy
        encoders = {key: _copies(encoder.layers()) for key, encoder in policy.encoders.items()}
        layers = _copies(policy.actor_layers())
        return CameraNetwork(self.train_env.normalisation, layers, False, encoders)

    def inherit(self, parent: Agent) -> None:
        theirs, ours = parent.needs.picture_shapes(), self.train_env.needs().picture_shapes()
        if list(theirs) != list(ours):
            raise InputError(
                f"{parent.name} sees {', '.join(theirs) or 'no picture'}, and fine-tuning cannot "
                f"change that to {', '.join(ours)}. To learn from it, name it as camera.teacher."
            )
        super().inherit(parent)

    def _optimizers(self) -> dict[str, torch.optim.Optimizer]:
        return {"optimizer": self.model.optimizer}


def _copies(layers: Iterable[torch.nn.Linear]) -> tuple[Layer, ...]:
    return tuple(
        Layer(layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy())
        for layer in layers
    )

"""Learning junctions by imitation, from an agent that is shown nothing but the road.

PPO seldom tries a turning by chance. But an agent that laps plain circuits takes every one, once
the other ways are walled off. Here the learner drives, and is told at each step what that agent
would have done (DAgger: Ross, Gordon and Bagnell, 2011).
"""

import copy
from typing import Any

import numpy as np
import torch
from scipy.ndimage import minimum_filter1d

from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.drivers.trained.compiled.network import normalise
from raycar_gym.drivers.trained.loading import load_agent
from raycar_gym.race.observation.observer import Observer
from raycar_gym.race.race import Race
from raycar_gym.support.archives import Arrays, under, with_prefix
from raycar_gym.training.algorithms.backpropagation import Perceptron
from raycar_gym.training.algorithms.ppo import linear_layers
from raycar_gym.training.learners import PpoLearner
from raycar_gym.training.recipes.recipe import Recipe
from raycar_gym.training.training_env import TrainingEnv
from raycar_gym.world import loop
from raycar_gym.world.track import Track
from raycar_gym.world.walls.index import pack_walls

_WIDEST_OPENING = 41  # centreline points: about 6 m at model scale
_VERGE = 0.4  # m between the road and the walls that are added
_BLIND = 0.002  # of the range: all that a car reads from inside one of them
_FULLEST = 1.5  # of an action, which saturates at 1


class RoadLearner(PpoLearner):
    """PPO with a second loss: the squared gap between its actions and those of a teacher."""

    every = 1
    """Steps from one lesson to the next."""

    def __init__(self, recipe: Recipe, train_env: TrainingEnv, first_step: int = 0) -> None:
        super().__init__(recipe, train_env, first_step)
        self._road_observer = _make_road_observer(train_env.race, self.every)
        train_env.restore_in_retries(self._road_observer)
        # The latest rollout: what each car saw, what the teacher did, and how much that counts.
        self._shape = -(-recipe.ppo.n_steps // self.every), recipe.cars
        self._inputs = np.zeros((*self._shape, train_env.actor_inputs), np.float32)
        self._actions, self._weights = np.zeros((2, *self._shape, 2), np.float32)
        optimizer = self.model.policy.optimizer
        self._plain_step, optimizer.step = optimizer.step, self._step

    def _lesson(self, inputs: np.ndarray, road: np.ndarray) -> tuple[np.ndarray, Any]:
        """The teacher's (N, 2) actions and their weights, given the scans of the road alone."""
        raise NotImplementedError

    def _after_step(self, inputs: np.ndarray) -> None:
        row, skipped = divmod(self.steps // self.recipe.cars % self.recipe.ppo.n_steps, self.every)
        if skipped:
            return
        layout = self.train_env.seats.layout
        road = self._road_observer.observe()[:, : layout.past_scans.stop]
        self._inputs[row] = inputs[:, : self.train_env.actor_inputs]
        actions, weights = self._lesson(self._inputs[row], road)
        self._actions[row] = actions.clip(-_FULLEST, _FULLEST)
        self._weights[row] = weights * (road[:, layout.scan].max(axis=1, keepdims=True) > _BLIND)

    def _step(self) -> None:
        count, actor = -(-self.model.batch_size // self.every), self.model.actor
        batch = tuple(torch.randint(n, (count,)).numpy() for n in self._shape)
        inputs = self._inputs.reshape(-1, self.train_env.actor_inputs)
        actions = actor.forward(inputs, np.ravel_multi_index(batch, self._shape))
        gaps = actions - self._actions[batch]
        weighted = gaps * self._weights[batch]
        actor.backward(weighted * (2 * self.recipe.imitation / gaps.size))
        self.model.logger.record_mean("train/imitation_loss", float((weighted * gaps).mean()))
        self._plain_step()


class Imitator(RoadLearner):
    """Its teacher is `start_from`."""

    def __init__(self, recipe: Recipe, train_env: TrainingEnv, first_step: int = 0) -> None:
        super().__init__(recipe, train_env, first_step)
        policy = self.model.policy
        self._student = torch.nn.Sequential(policy.mlp_extractor.policy_net, policy.action_net)
        self._teacher = copy.deepcopy(self._student).requires_grad_(False)
        self._teacher_network = Perceptron(self._actor(), recipe.cars)

    def inherit(self, parent: Agent) -> None:
        super().inherit(parent)
        self._set_teacher(self._student.state_dict())

    def state(self) -> Arrays:
        teacher = {name: tensor.numpy() for name, tensor in self._teacher.state_dict().items()}
        return super().state() | with_prefix("teacher", teacher)

    def set_state(self, arrays: Arrays) -> None:
        if teacher := under("teacher", arrays):
            self._set_teacher({name: torch.tensor(a) for name, a in teacher.items()})
        else:  # The stage before did not imitate.
            self.inherit(load_agent(str(self.recipe.start_from)))
        super().set_state(arrays)

    def _set_teacher(self, weights: dict[str, torch.Tensor]) -> None:
        self._teacher.load_state_dict(weights)
        self._teacher_network.read_weights(linear_layers(self._teacher.modules()))

    def _lesson(self, inputs: np.ndarray, road: np.ndarray) -> tuple[np.ndarray, Any]:
        shown, scans = inputs.copy(), slice(road.shape[1])
        walls = normalise(self.train_env.normalisation.of_ranges(), road)
        shown[:, scans] = np.minimum(inputs[:, scans], walls)
        return self._teacher_network.forward(shown), 1.0


def road_only(track: Track) -> Track:
    """A track's lap between plain walls, which run on across its openings."""
    narrowest = minimum_filter1d(track.widths, _WIDEST_OPENING, axis=0, mode="wrap")
    return Track(track.name, track.centerline, loop.smooth(narrowest, 3) + _VERGE)


def _make_road_observer(race: Race, every: int) -> Observer:
    """Senses for the same cars, but sees the walls of `road_only` tracks in place of the true."""
    walls = pack_walls([road_only(track).index for track in race.tracks])
    batch = race.batch._replace(physics=race.batch.physics._replace(walls=walls))
    # Without noise, or blindness would not show.
    exact = race.settings.replace(scan_noise=0.0, scan_dropout=0.0, observe=())
    if every > 1:  # A late or slow scan needs every step's pose.
        exact = exact.replace(scan_delay=0.0, scan_hz=None)
    return Observer(batch, race.scene, exact, slice(race.players))

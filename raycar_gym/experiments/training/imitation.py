"""Learning junctions by imitation, from an agent that is shown nothing but the road.

PPO seldom tries a turning by chance. But an agent that laps plain circuits takes every one, once
the other ways are walled off. Here the learner drives, and is told at each step what that agent
would have done (DAgger: Ross, Gordon and Bagnell, 2011).
"""

import copy
from collections.abc import Callable

import numpy as np
import torch
from scipy.ndimage import minimum_filter1d

from raycar_gym.drivers.agent import load_agent
from raycar_gym.experiments.training.learners import PpoLearner
from raycar_gym.experiments.training.practice import Practice
from raycar_gym.experiments.training.recipe import Recipe
from raycar_gym.race.observer import Observer
from raycar_gym.race.race import Race
from raycar_gym.world import loop
from raycar_gym.world.index import pack_walls
from raycar_gym.world.track import Track

_WIDEST_OPENING = 41  # centreline points: about 6 m at model scale
_VERGE = 0.4  # m between the road and the walls that are added
_BLIND = 0.002  # of the range: all that a car reads from inside one of them
_FULLEST = 1.5  # of an action, which saturates at 1


class Imitator(PpoLearner):
    """Trains the actor of a PPO model on the actions of `start_from`, and leaves the rest."""

    def __init__(self, recipe: Recipe, practice: Practice, first_step: int = 0) -> None:
        super().__init__(recipe, practice, first_step)
        policy = self.model.policy
        self._pupil = torch.nn.Sequential(policy.mlp_extractor.policy_net, policy.action_net)
        self.inherit(load_agent(str(recipe.start_from)))
        self._teacher = copy.deepcopy(self._pupil).requires_grad_(False)
        self._blinkered = _blinkered_observer(practice.race)

    def _take_steps(self, steps: int, advance: Callable[[int], None]) -> dict[str, float]:
        inputs, stop, losses = self.practice.reset(), self.steps + steps, []
        while self.steps < stop:
            lessons = []
            for _ in range(self.recipe.ppo.n_steps):
                lessons.append(self._lesson(inputs))
                inputs = self.practice.step(self._explore(inputs))[0]
                advance(self.recipe.cars)
            self.model.num_timesteps += self.recipe.ppo.n_steps * self.recipe.cars
            losses = self._study(*map(torch.cat, zip(*lessons, strict=True)))
        return {"imitation_loss": float(np.mean(losses))}

    def _lesson(self, inputs: np.ndarray) -> tuple[torch.Tensor, torch.Tensor]:
        """The inputs of the cars that are between the added walls, and the teacher's actions."""
        observations, scan = self._blinkered.observe(), self.practice.seats.layout.scan
        on_road = observations[:, scan].max(axis=1) > _BLIND
        shown, added = inputs[on_road], self.practice.normalisation(observations[on_road])
        shown[:, scan] = np.minimum(shown[:, scan], added[:, scan])
        actions = self._teacher(torch.from_numpy(shown)).clamp(-_FULLEST, _FULLEST)
        return torch.from_numpy(inputs[on_road]), actions

    @torch.no_grad()
    def _explore(self, inputs: np.ndarray) -> np.ndarray:
        actions = torch.normal(
            self._pupil(torch.from_numpy(inputs)), self.model.policy.log_std.exp()
        )
        return actions.clamp(-1, 1).numpy()

    def _study(self, inputs: torch.Tensor, actions: torch.Tensor) -> list[float]:
        optimizer, losses = self.model.policy.optimizer, []
        optimizer.param_groups[0]["lr"] = self._learning_rate(0)
        for _ in range(self.recipe.ppo.n_epochs):
            for batch in torch.randperm(len(inputs)).split(self.recipe.ppo.batch_size):
                loss = torch.nn.functional.mse_loss(self._pupil(inputs[batch]), actions[batch])
                optimizer.zero_grad()
                loss.backward()
                optimizer.step()
                losses.append(loss.item())
        return losses


def road_only(track: Track) -> Track:
    """A track's lap between plain walls, which run on across its openings."""
    narrowest = minimum_filter1d(track.widths, _WIDEST_OPENING, axis=0, mode="wrap")
    return Track(track.name, track.centerline, loop.smooth(narrowest, 3) + _VERGE)


def _blinkered_observer(race: Race) -> Observer:
    """Senses for the same cars, but sees the walls of `road_only` tracks in place of the true."""
    walls = pack_walls([road_only(track).index for track in race.tracks])
    arena = race.arena._replace(physics=race.arena.physics._replace(walls=walls))
    return Observer(arena, race.scene, race.settings, slice(race.players))

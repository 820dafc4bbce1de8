"""A league as the learner sees it: an env for each of its tables, stepped as one."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import accumulate, pairwise
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from raycar_gym.drivers.trained.agent_network import Normalisation
from raycar_gym.training.algorithms.mirror import Reflection
from raycar_gym.training.racing.passing import PassingEnv, TrafficPassingEnv
from raycar_gym.training.racing.past_selves import PastSelfDriver, PastSelves
from raycar_gym.training.racing.rival_inputs import SIGNS, rival_inputs
from raycar_gym.training.racing.slowed import at_pace
from raycar_gym.training.recipes.recipe import Recipe
from raycar_gym.training.training_env import TrainingEnv


class LeagueEnv(VecEnv):
    """Stands in for a `TrainingEnv`. Each driver sees only its own races, so none works in vain."""

    def __init__(self, recipe: Recipe, selves: PastSelves) -> None:
        recipes = recipe.matchups(PastSelfDriver(selves, recipe))
        kind = TrafficPassingEnv if recipe.traffic else PassingEnv
        with ExitStack() as stack:
            self.envs = [
                stack.enter_context(closing(kind(at_pace(each, matchup.pace), matchup.passing)))
                for each, matchup in zip(recipes, recipe.league, strict=True)
            ]
            self._stack = stack.pop_all()
        ends = accumulate((env.num_envs for env in self.envs), initial=0)
        self._rows = [slice(*pair) for pair in pairwise(ends)]
        first = self.envs[0]
        self.seats, self.needs = first.seats, first.needs
        self.agent_class, self.actor_inputs = first.agent_class, first.actor_inputs
        # SAC's actor and critic must have the same inputs.
        self._rivals = np.zeros((recipe.cars, len(SIGNS) * (recipe.algorithm == "ppo")), np.float32)
        space = gym.spaces.Box(-np.inf, np.inf, (self.actor_inputs + self._rivals.shape[1],))
        super().__init__(recipe.cars, space, first.action_space)

    @property
    def normalisation(self) -> Normalisation:
        return self.envs[0].normalisation

    @normalisation.setter
    def normalisation(self, value: Normalisation) -> None:
        for env in self.envs:
            env.normalisation = value

    def reflection(self) -> Reflection:
        own = self.envs[0].reflection()
        return own.beside(Reflection.in_place(SIGNS)) if self._rivals.size else own

    def seed(self, seed: int | None = None) -> list[int | None]:
        return [
            each
            for env, rows in zip(self.envs, self._rows, strict=True)
            for each in env.seed(None if seed is None else seed + rows.start)
        ]

    def reset(self) -> np.ndarray:
        return self._with_rivals(np.concatenate([env.reset() for env in self.envs]))

    def step_async(self, actions: np.ndarray) -> None:
        for env, rows in zip(self.envs, self._rows, strict=True):
            env.step_async(actions[rows])

    def step_wait(self) -> Any:
        *arrays, by_table = zip(*(env.step_wait() for env in self.envs), strict=True)
        inputs, rewards, dones = map(np.concatenate, arrays)
        infos = [info for some in by_table for info in some]
        for car in np.flatnonzero(dones):  # It has begun again, so its rivals are a step old.
            last = infos[car]["terminal_observation"]
            infos[car]["terminal_observation"] = np.concatenate([last, self._rivals[car]])
        return self._with_rivals(inputs), rewards, dones, infos

    def take_tally(self) -> dict[str, float]:
        tallies, cars = [env.take_tally() for env in self.envs], [env.num_envs for env in self.envs]
        return {
            name: float(np.average([tally[name] for tally in tallies], weights=cars))
            for name in tallies[0]
        }

    def close(self) -> None:
        self._stack.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [each for env, own in self._owners(indices) for each in env.get_attr(attr_name, own)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        for env, own in self._owners(indices):
            env.set_attr(attr_name, value, own)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        return [
            each
            for env, own in self._owners(indices)
            for each in env.env_method(method_name, *args, indices=own, **kwargs)
        ]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [
            each
            for env, own in self._owners(indices)
            for each in env.env_is_wrapped(wrapper_class, own)
        ]

    def _with_rivals(self, inputs: np.ndarray) -> np.ndarray:
        if self._rivals.size:
            self._rivals = rival_inputs([env.race for env in self.envs])
        return np.hstack([inputs, self._rivals])

    def _owners(self, indices: VecEnvIndices) -> Iterator[tuple[TrainingEnv, list[int]]]:
        """Each env that has any of those cars, and its own numbers for them."""
        cars = list(self._get_indices(indices))
        for env, rows in zip(self.envs, self._rows, strict=True):
            if own := [car - rows.start for car in cars if rows.start <= car < rows.stop]:
                yield env, own

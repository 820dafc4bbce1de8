"""The env as the learner sees it."""

from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper

import raycar_gym
from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.drivers.trained.agent_needs import Needs
from raycar_gym.drivers.trained.agent_network import Normalisation
from raycar_gym.drivers.trained.compiled.network import normalise
from raycar_gym.race.race import Race
from raycar_gym.support.threads import usable_cores
from raycar_gym.training.algorithms import mirror
from raycar_gym.training.recipes.fleet import deploy
from raycar_gym.training.recipes.recipe import Recipe
from raycar_gym.training.track_sets import training_tracks

_NO_CRASH = ("TimeLimit.truncated", "is_success", "stuck", "wrong_way")


class TrainingEnv(VecEnvWrapper):
    """Normalises observations, scales rewards, and keeps a tally of how the driving goes."""

    agent_class = Agent

    def __init__(self, recipe: Recipe) -> None:
        options = (
            {"threads": min(usable_cores(), 2)} | recipe.env | {"track": training_tracks(recipe)}
        )
        envs = raycar_gym.make_sb3_vec(recipe.env_id, recipe.cars, **options)
        deploy(recipe.fleet, envs.vector_env.unwrapped)
        self.options = envs.get_attr("spec", 0)[0].kwargs  # the id's preset too
        self.seats = envs.get_attr("seats", 0)[0]
        self.normalisation = Normalisation.for_layout(self.seats.layout)
        self.actor_inputs = self.seats.layout.size  # the first of the critic's
        self.race: Race = envs.get_attr("race", 0)[0]
        self._reward_scale, self._wrong_turn = recipe.reward_scale, recipe.wrong_turn
        self._steps = self._crashes = 0
        self._reward = 0.0
        super().__init__(envs, gym.spaces.Box(-np.inf, np.inf, (self.seats.layout.size,)))

    def needs(self) -> Needs:
        """What an agent that is trained here asks of an env."""
        return Needs.of(self.seats, self.options)

    def reflection(self) -> mirror.Reflection:
        """The mirror image of the inputs."""
        return mirror.observation_reflection(self.seats.layout)

    def reset(self) -> Any:
        return self.normalisation(np.asarray(self.venv.reset()))

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self._outcome()
        for car in np.flatnonzero(dones):
            info = infos[car]
            info["terminal_observation"] = self.normalisation(info["terminal_observation"])
        inputs = normalise(self.normalisation, observations)
        return inputs, rewards * self._reward_scale, dones, infos

    def _outcome(self) -> Any:
        """The step as the env gives it, but for wrong turns. It is added to the tally."""
        observations, rewards, dones, infos = self.venv.step_wait()
        if self._wrong_turn:
            lost = np.flatnonzero((self.race.off_road() > self._wrong_turn.depth) & ~dones)
            rewards[lost] -= self._wrong_turn.cost
            dones[lost] = True
            self._restart(lost, np.asarray(observations), infos)
        for car in np.flatnonzero(dones):
            self._crashes += not any(map(infos[car].get, _NO_CRASH))
        self._steps += self.num_envs
        self._reward += float(rewards.sum())
        return observations, rewards, dones, infos

    def take_tally(self) -> dict[str, float]:
        """Rates per second of driving, since the last call."""
        seconds = max(self._steps, 1) * self.seats.control_period
        tally = {"reward_rate": self._reward / seconds, "crash_rate": self._crashes / seconds}
        self._steps, self._crashes, self._reward = 0, 0, 0.0
        return tally

    def _restart(self, cars: np.ndarray, observations: np.ndarray, infos: list[dict]) -> None:
        """End some episodes as a crash would, in place."""
        for car in cars:
            last = observations[car].copy()
            infos[car] = {"terminal_observation": last, "TimeLimit.truncated": False}
        if len(cars):
            self.race.reset(cars)
            observations[cars] = self.race.observe(cars)

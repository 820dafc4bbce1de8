"""The env as the learner sees it."""

from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper

import raycar_gym
from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.drivers.trained.agent_needs import Needs
from raycar_gym.drivers.trained.agent_network import Normalisation
from raycar_gym.drivers.trained.compiled.network import normalise
from raycar_gym.race.observation.observer import Observer
from raycar_gym.race.race import Race
from raycar_gym.support.errors import notice
from raycar_gym.support.threads import usable_cores
from raycar_gym.training.algorithms import mirror
from raycar_gym.training.recipes.fleet import deploy, fleet_numbers
from raycar_gym.training.recipes.recipe import Recipe
from raycar_gym.training.retries import Retries
from raycar_gym.training.track_sets import training_tracks

_NO_FAILURE = ("TimeLimit.truncated", "is_success")
_NO_CRASH = (*_NO_FAILURE, "stuck", "wrong_way")


class TrainingEnv(VecEnvWrapper):
    """Normalises observations, scales rewards, and keeps a tally of how the driving goes."""

    agent_class: type[Agent] = Agent

    def __init__(self, recipe: Recipe) -> None:
        tracks = training_tracks(recipe)
        options = {"threads": min(usable_cores(), 2)} | recipe.env | {"track": tracks}
        envs = raycar_gym.make_sb3_vec(recipe.env_id, recipe.cars, **options)
        styles = [pool.style for pool in recipe.variety for _ in range(pool.count)]
        unknown = [None] * (len(tracks) - len(styles))
        given_cars = fleet_numbers(recipe.fleet, recipe.cars)
        if idle := [str(k + 1) for k in range(len(recipe.fleet)) if k not in given_cars]:
            notice(f"Of {recipe.cars} cars, none is left for [[fleet]] number {', '.join(idle)}.")
        deploy(recipe.fleet, envs.vector_env.unwrapped, unknown + styles)
        self.options = envs.get_attr("spec", 0)[0].kwargs  # the id's preset too
        self.seats = envs.get_attr("seats", 0)[0]
        self.normalisation = Normalisation.for_layout(self.seats.layout)
        self.actor_inputs = self.seats.layout.size  # the first of the critic's
        self.race: Race = envs.get_attr("race", 0)[0]
        self._reward_scale, self._wrong_turn = recipe.reward_scale, recipe.wrong_turn
        self._retry_settings, self._rng = recipe.retries, np.random.default_rng(0)
        self._episode_rows: list[np.ndarray] = []
        self._steps = self._crashes = 0
        self._reward = 0.0
        super().__init__(envs, gym.spaces.Box(-np.inf, np.inf, (self.seats.layout.size,)))

    def needs(self) -> Needs:
        """What an agent that is trained here asks of an env."""
        return Needs.of(self.seats, self.options)

    def reflection(self) -> mirror.Reflection:
        """The mirror image of the inputs."""
        return mirror.observation_reflection(self.seats.layout)

    def restore_in_retries(self, *kept: np.ndarray | Observer) -> None:
        """Name, before the first reset, what remembers each car's episode outside the race."""
        for each in kept:
            rows = [each.held, *each.rings.values()] if isinstance(each, Observer) else [each]
            self._episode_rows += rows

    def seed(self, seed: int | None = None) -> Any:
        self._rng = np.random.default_rng(seed)
        return super().seed(seed)

    def reset(self) -> Any:
        return self.normalisation(self._perceive(self._reset_all()))

    def step_wait(self) -> Any:
        observations, rewards, dones, infos = self._outcome()
        if len(ended := np.flatnonzero(dones)):
            last = np.stack([infos[car]["terminal_observation"] for car in ended])
            for car, inputs in zip(ended, self.normalisation(self._perceive(last)), strict=True):
                infos[car]["terminal_observation"] = inputs
        self._start_next(ended, observations, infos)
        inputs = normalise(self.normalisation, self._perceive(observations))
        return inputs, rewards * self._reward_scale, dones, infos

    def _perceive(self, observations: np.ndarray) -> np.ndarray:
        """What the network is given of them, before it is normalised."""
        return observations

    def _begin(self, worlds: np.ndarray) -> None:
        """Some cars have just begun an episode."""

    @cached_property
    def _retries(self) -> Retries | None:
        settings = self._retry_settings
        return Retries(settings, self.race, self._episode_rows) if settings else None

    def _reset_all(self) -> np.ndarray:
        observations = np.asarray(self.venv.reset())
        self._begin(np.arange(self.num_envs))
        if self._retries:
            self._retries.forget(self._rng)
        return observations

    def _outcome(self) -> Any:
        """The step as the env gives it, but for training's own endings. It joins the tally."""
        observations, rewards, dones, infos = self.venv.step_wait()
        if self._wrong_turn:
            lost = (self.race.off_road() > self._wrong_turn.depth) & ~dones
            rewards[lost] -= self._wrong_turn.cost
            self._end(lost, (observations, dones, infos), is_truncated=False)
        if self._retries:
            self._end(self._retries.are_over(), (observations, dones, infos), is_truncated=True)
        for car in np.flatnonzero(dones):
            self._crashes += not any(map(infos[car].get, _NO_CRASH))
        self._steps += self.num_envs
        self._reward += float(rewards.sum())
        return observations, rewards, dones, infos

    def _start_next(self, ended: np.ndarray, observations: np.ndarray, infos: list[dict]) -> None:
        """Begin the episodes that follow those `ended`. A retry changes its observation."""
        if len(ended):
            self._begin(ended)
        if self._retries:
            failed = ended[[not any(map(infos[car].get, _NO_FAILURE)) for car in ended]]
            if len(retrying := self._retries.follow(ended, failed)):
                observations[retrying] = self.race.observe(retrying)

    def take_tally(self) -> dict[str, float]:
        """Rates per second of driving, since the last call."""
        seconds = max(self._steps, 1) * self.seats.control_period
        tally = {"reward_rate": self._reward / seconds, "crash_rate": self._crashes / seconds}
        self._steps, self._crashes, self._reward = 0, 0, 0.0
        return tally

    def _end(self, mask: np.ndarray, step: tuple[Any, Any, Any], is_truncated: bool) -> None:
        """End some episodes, in place in a step's observations, dones and infos."""
        observations, dones, infos = step
        if len(cars := np.flatnonzero(mask & ~dones)):
            for car in cars:
                last = observations[car].copy()
                infos[car] = {"terminal_observation": last, "TimeLimit.truncated": is_truncated}
            dones[cars] = True
            self.race.reset(cars)
            observations[cars] = self.race.observe(cars)

"""A race as a PettingZoo parallel env."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from raycar_gym.env.base import (
    RaceAdapter,
    action_space,
    checked_actions,
    checked_options,
    checked_seed,
    row_of,
)
from raycar_gym.env.settings import EnvSettings
from raycar_gym.race.race import Lineup, Observations
from raycar_gym.race.saved_state import State
from raycar_gym.support.errors import InputError, choose

PerCar = dict[str, Any]
_STATE_PER_CAR = 7


class RayCarParallelEnv(RaceAdapter, ParallelEnv):
    """Each of the agents "car_0", "car_1", ... acts, observes and is paid as in `RayCarEnv`.

    A car that crashes or finishes leaves `agents` and the track, and the others race on.
    """

    def __init__(self, settings: EnvSettings, cars: int, lineup: Lineup = ()) -> None:
        super().__init__(settings, 1, cars, lineup)
        self.metadata["name"] = "raycar_race_v0"
        self.possible_agents = [f"car_{seat}" for seat in range(cars)]
        self.agents: list[str] = []
        self.observation_spaces = {name: self._observation_space() for name in self.possible_agents}
        self.action_spaces = {name: action_space() for name in self.possible_agents}
        size = cars * self.race.observer.layout.size + self.race.cars * _STATE_PER_CAR
        self.state_space = spaces.Box(-1, 1, (size,), np.float32)

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        """The space of one car's observations.

        Args:
            agent: One of `possible_agents`.
        """
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """The space of one car's actions.

        Args:
            agent: One of `possible_agents`.
        """
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[PerCar, PerCar]:
        """Begin a race, and return the observations and the infos, each as a dict by agent.

        Args:
            seed: A whole number, 0 or more, that decides the whole race.
            options: As for `RayCarEnv.reset`.
        """
        # PettingZoo's own API test passes {"options": 1}, and requires that it be taken.
        options = checked_options(options)
        options.pop("options", None)
        self.race.reset(None, [checked_seed(seed)], options)
        self.agents = self.possible_agents.copy()
        observations, *_, infos = self._per_car(self.race.observe(), self.race.reports())
        self._show_if_watched()
        return observations, infos

    def step(self, actions: Mapping[str, Any]) -> tuple[PerCar, ...]:
        """Drive every car for one control period.

        Args:
            actions: For each of `agents`, (2,) in [-1, 1], as for `RayCarEnv.step`.

        Returns:
            The observations, rewards, terminations, truncations and infos, each a dict by agent.
        """
        if not isinstance(actions, Mapping):
            raise InputError(f"Actions must be a dict by agent, not {type(actions).__name__}.")
        for name in actions:
            choose("agent", name, self.possible_agents)
        batch = np.zeros((1, len(self.possible_agents), 2))
        for name in self.agents:
            if name not in actions:
                raise InputError(f"{name} is still racing, but has no action.")
            batch[0, self.possible_agents.index(name)] = checked_actions(actions[name], (2,))
        outcome = self._per_car(*self.race.step(batch))
        self._drop_retired()
        self._show_if_watched()
        return outcome

    def state(self) -> np.ndarray:
        """What a central critic sees: each agent's flat observation, then seven values a car.

        They are 1 until it crashes or finishes; x and y across the track's bounds; the cosine and
        sine of its yaw; its speed over the top speed; and the share of the race that it has driven.
        """
        self.race.check_begun()
        reports, settings = self.race.batch.reports[0], self.race.configurations.running(0)
        low, high = np.reshape(self.track.bounds, (2, 2))
        pose, progress = reports["pose"], reports["progress"]
        cars = np.column_stack(
            [
                ~(reports["terminated"] | reports["finished"]),
                2 * (pose[:, :2] - low) / (high - low) - 1,
                np.cos(pose[:, 2]),
                np.sin(pose[:, 2]),
                reports["speed"] / settings.car.top_speed,
                progress / settings.laps if settings.laps else progress % 1,
            ]
        )
        parts = self.race.observer.observe().ravel(), cars.clip(-1, 1).ravel()
        return np.concatenate(parts, dtype=np.float32)

    def set_state(self, state: State) -> None:
        """Go back to a snapshot. `agents` becomes the cars that were racing then.

        Args:
            state: From `get_state`, of an env with the same tracks, cars and obstacles.
        """
        super().set_state(state)
        self._drop_retired()

    def render(self) -> Any:
        """The picture of the first car that is still racing."""
        return self.rendering.render(min(map(self.possible_agents.index, self.agents), default=0))

    def close(self) -> None:
        """Free the physics, the sensors and any window."""
        self._release()

    def _size(self) -> list[str]:
        return [f"cars={len(self.possible_agents)}"]

    def _drop_retired(self) -> None:
        reports = self.race.reports()
        racing = ~(reports["terminated"] | reports["truncated"])
        self.agents = [self.possible_agents[seat] for seat in np.flatnonzero(racing)]

    def _per_car(self, observations: Observations, reports: np.ndarray) -> tuple[PerCar, ...]:
        """The five dicts that `step` returns, for the cars that have just driven."""
        seats = map(self.possible_agents.index, self.agents)
        rows = [(row_of(observations, seat), *self._outcome(reports, seat)) for seat in seats]
        return tuple(
            {name: row[part] for name, row in zip(self.agents, rows, strict=True)}
            for part in range(5)
        )

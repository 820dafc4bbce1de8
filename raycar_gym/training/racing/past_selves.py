"""The learner as it was in earlier rounds, as an opponent."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from raycar_gym.drivers.driver import Driver
from raycar_gym.drivers.env_options import preset_of
from raycar_gym.drivers.trained.agent_needs import SEAT_OPTIONS, Needs
from raycar_gym.drivers.trained.agent_network import Network
from raycar_gym.drivers.trained.compiled.network import CompiledNetwork
from raycar_gym.drivers.trained.traffic_agent import TrafficView
from raycar_gym.race.observation.seats import Seats
from raycar_gym.support.archives import Arrays, under, with_prefix
from raycar_gym.training.recipes.league import PAST_SELF
from raycar_gym.training.recipes.recipe import Recipe

_PREFIX = "past_selves"


class PastSelves:
    """The actors of a run's latest rounds, the oldest first."""

    def __init__(self, recipe: Recipe, state: Arrays) -> None:
        """Takes up those in a checkpoint's `state`. A run that never races them keeps none."""
        tables = [matchup for stage in recipe.stages() for matchup in stage.league]
        is_raced = any(PAST_SELF in matchup.opponents for matchup in tables)
        self._most = recipe.past_selves if is_raced else 0
        self.networks: list[Network] = []
        while arrays := under(f"{_PREFIX}/{len(self.networks)}", state):
            self.networks.append(Network.from_arrays(arrays, len(arrays["scale"])))

    def add(self, network: Network) -> None:
        self.networks = [*self.networks, network][-self._most :] if self._most else []

    def state(self) -> Arrays:
        arrays: Arrays = {}
        for index, network in enumerate(self.networks):
            arrays |= with_prefix(f"{_PREFIX}/{index}", network.to_arrays())
        return arrays

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """An env copies its opponents, and the copies must still see what the run adds."""
        return self


class PastSelfDriver(Driver):
    """Deals its cars out among the past selves, so that one race holds several of them."""

    name = PAST_SELF

    def __init__(self, selves: PastSelves, recipe: Recipe) -> None:
        options: Mapping[str, Any] = preset_of(recipe.env_id) | recipe.env
        self.env_options = {name: options[name] for name in SEAT_OPTIONS if name in options}
        self._selves, self._threads, self._sees_traffic = selves, 1, recipe.traffic
        self._view: TrafficView | None = None
        self._compiled: dict[Network, CompiledNetwork] = {}

    def start(self, seats: Seats) -> None:
        self._threads = seats.settings.threads
        if self._sees_traffic:
            self._view = TrafficView(Needs.of(seats, {}))
            self._view.compile()

    def act(self, observations: np.ndarray) -> np.ndarray:
        networks = self._selves.networks
        if list(self._compiled) != networks:
            self._compiled = {each: CompiledNetwork(each, self._threads) for each in networks}
        inputs = self._view(observations) if self._view else observations
        actions = np.zeros((len(observations), 2), np.float32)
        for index, network in enumerate(networks[: len(actions)]):
            rows = slice(index, None, len(networks))
            actions[rows] = self._compiled[network](inputs[rows])
        return actions

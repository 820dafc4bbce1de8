"""A trained driver. It runs on NumPy alone, and on a compiled network once it is in an env."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from raycar_gym.drivers.driver import Driver
from raycar_gym.drivers.trained.agent_file import write_archive
from raycar_gym.drivers.trained.agent_needs import Needs
from raycar_gym.drivers.trained.agent_network import Network
from raycar_gym.support.archives import Arrays, under, with_prefix
from raycar_gym.support.errors import InputError
from raycar_gym.support.files import PathLike

if TYPE_CHECKING:
    from raycar_gym.drivers.trained.compiled.network import CompiledNetwork
    from raycar_gym.race.observation.seats import Seats

AGENT_FILE = "agent.npz"


@dataclass(eq=False, repr=False)
class Agent(Driver):
    design: ClassVar[str | None] = None
    """What its file calls a subclass."""

    network: Network
    needs: Needs
    name: str = "agent"

    recipe: dict[str, Any] = field(default_factory=dict)
    """What made it."""

    policy: Arrays = field(default_factory=dict)
    """All that was learnt, the critic too. Only fine-tuning reads it."""

    _compiled: "CompiledNetwork | None" = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        self.env_options = self.needs.env_options

    def start(self, seats: "Seats") -> None:
        self.needs.check(seats, self.name)
        self.compile(seats.settings.threads)

    def compile(self, threads: int = 1) -> None:
        """Act through Numba from now on. The actions change only by rounding."""
        from raycar_gym.drivers.trained.compiled.network import CompiledNetwork

        self._compiled = CompiledNetwork(self.network, threads)

    def act(self, observations: Any) -> np.ndarray:
        if isinstance(observations, dict):  # The env has cameras too.
            observations = observations.get("vector")
        if np.shape(observations)[1:] != (self.needs.size,):
            raise InputError(
                f"{self.name} needs observations shaped (N, {self.needs.size}), "
                f"not {np.shape(observations)}."
            )
        return (self._compiled or self.network)(self._inputs(observations))

    def save(self, path: PathLike) -> None:
        header = {"needs": self.needs.model_dump(), "recipe": self.recipe}
        arrays = with_prefix("network", self.network.to_arrays())
        arrays |= with_prefix("policy", self.policy)
        write_archive(Path(path), "agent", header, arrays, self.design)

    @classmethod
    def from_archive(cls, name: str, header: dict[str, Any], arrays: Arrays) -> Self:
        """Raises `KeyError`, `TypeError` or `ValueError` unless they are what `save` wrote."""
        needs = Needs(**header["needs"])
        network = cls._read_network(under("network", arrays), needs)
        return cls(network, needs, name, dict(header["recipe"]), under("policy", arrays))

    def _inputs(self, observations: np.ndarray) -> np.ndarray:
        return observations

    @staticmethod
    def _read_network(arrays: Arrays, needs: Needs) -> Network:
        return Network.from_arrays(arrays, needs.size)

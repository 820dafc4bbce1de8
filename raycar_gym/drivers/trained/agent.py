"""A trained driver. It runs on NumPy alone, and on a compiled network once it is in an env."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from raycar_gym.drivers.driver import Driver
from raycar_gym.drivers.trained.agent_file import read_archive, write_archive
from raycar_gym.drivers.trained.agent_needs import Needs
from raycar_gym.drivers.trained.agent_network import Network
from raycar_gym.support.archives import Arrays, under, with_prefix
from raycar_gym.support.errors import InputError, MissingFileError, unknown
from raycar_gym.support.files import PathLike, bundled

if TYPE_CHECKING:
    from raycar_gym.drivers.trained.network_kernel import CompiledNetwork
    from raycar_gym.race.observation.seats import Seats

AGENT_FILE = "agent.npz"


@dataclass(eq=False, repr=False)
class Agent(Driver):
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
        from raycar_gym.drivers.trained.network_kernel import CompiledNetwork

        self._compiled = CompiledNetwork(self.network, threads)

    def act(self, observations: Any) -> np.ndarray:
        if isinstance(observations, dict):  # The env has cameras too.
            observations = observations.get("vector")
        if np.shape(observations)[1:] != (self.needs.size,):
            raise InputError(
                f"{self.name} needs observations shaped (N, {self.needs.size}), "
                f"not {np.shape(observations)}."
            )
        return (self._compiled or self.network)(observations)

    def save(self, path: PathLike) -> None:
        header = {"needs": self.needs.model_dump(), "recipe": self.recipe}
        arrays = with_prefix("network", self.network.to_arrays())
        write_archive(Path(path), "agent", header, arrays | with_prefix("policy", self.policy))


def agent_names() -> list[str]:
    """The trained agents that ship with the package."""
    return sorted(folder.name for folder in bundled("agents").glob("*") if folder.is_dir())


def load_agent(spec: PathLike) -> Agent:
    """The agent with a shipped name, in a run folder, or in an `agent.npz`."""
    path = _find(str(spec))
    header, arrays = read_archive(path, "agent")
    try:
        needs = Needs(**header["needs"])
        network = Network.from_arrays(under("network", arrays), needs.size)
        return Agent(network, needs, str(spec), dict(header["recipe"]), under("policy", arrays))
    except KeyError as error:
        raise InputError(f"{path} is damaged: it lacks {error}.") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {str(error).rstrip('.')}.") from None


def _find(spec: str) -> Path:
    path = bundled("agents") / spec if spec in agent_names() else Path(spec).expanduser()
    if not path.exists():
        raise MissingFileError(f"{unknown('agent', spec, agent_names())} A run folder works too.")
    return path / AGENT_FILE if path.is_dir() else path

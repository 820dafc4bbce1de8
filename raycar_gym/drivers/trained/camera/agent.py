"""An agent that drives from pictures."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.drivers.trained.agent_needs import Needs
from raycar_gym.drivers.trained.camera.network import CameraNetwork
from raycar_gym.support.archives import Arrays
from raycar_gym.support.errors import InputError


@dataclass(eq=False, repr=False)
class CameraAgent(Agent):
    """Takes the dict that an env with cameras gives: its pictures, and its "vector"."""

    design: ClassVar[str | None] = "camera"

    network: CameraNetwork

    def compile(self, threads: int = 1) -> None:
        """It stays on NumPy, since drawing a picture takes far longer than the network."""

    def act(self, observations: Any) -> np.ndarray:
        needed = {"vector": (self.needs.size,)} | self.needs.picture_shapes()
        given = observations if isinstance(observations, Mapping) else {}
        shapes = {key: np.shape(given[key]) for key in needed if key in given}
        count = shapes.get("vector", ())[:1]
        if shapes != {key: (*count, *shape) for key, shape in needed.items()} or not count:
            batches = {key: f"(N, {', '.join(map(str, shape))})" for key, shape in needed.items()}
            raise InputError(
                f"{self.name} needs a dict of {_listed(batches)}, not "
                f"{_listed(shapes) or type(observations).__name__}."
            )
        return self.network({key: np.asarray(given[key]) for key in needed})

    @staticmethod
    def _read_network(arrays: Arrays, needs: Needs) -> CameraNetwork:
        return CameraNetwork.for_pictures(arrays, needs.size, needs.picture_shapes())


def _listed(shapes: Mapping[str, Any]) -> str:
    return " and ".join(f"{key} {shape}" for key, shape in shapes.items())

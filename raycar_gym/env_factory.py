"""Make the envs from plain options. This is where a race meets the drivers of its opponents."""

import itertools
from typing import TYPE_CHECKING, Any, TypeVar

import gymnasium as gym
import numpy as np

from raycar_gym.drivers.registry import load_opponents
from raycar_gym.env.settings import RENDER_MODES, EnvSettings, VectorSettings
from raycar_gym.env.single import RayCarEnv
from raycar_gym.env.vector import RayCarVectorEnv
from raycar_gym.race.race import Lineup
from raycar_gym.support.errors import InputError, UnknownOptionError, require

if TYPE_CHECKING:
    from raycar_gym.env.parallel import RayCarParallelEnv
    from raycar_gym.env.sb3 import Sb3VecEnv

_Kind = TypeVar("_Kind", bound=EnvSettings)


def make_env(**options: Any) -> RayCarEnv:
    settings = _settings(EnvSettings, options)
    return RayCarEnv(settings, _lineup(settings.opponents))


# `gym.make` looks here to learn whether it must add rendering of its own.
make_env.metadata = {"render_modes": RENDER_MODES}  # type: ignore[attr-defined]


def make_vector_env(num_envs: int = 1, **options: Any) -> RayCarVectorEnv:
    settings = _settings(VectorSettings, options)
    return RayCarVectorEnv(settings, _count("num_envs", num_envs), _lineup(settings.opponents))


def make_sb3_vec(env_id: str = "RayCarFast-v0", num_envs: int = 1, **options: Any) -> "Sb3VecEnv":
    """The native vector env of an id, as a Stable-Baselines3 `VecEnv`.

    Args:
        env_id: The id whose preset to start from.
        num_envs: How many envs are stepped as one batch.
        **options: Any option of the env: see docs/envs.md.
    """
    require("stable_baselines3", "train")
    from raycar_gym.env.sb3 import Sb3VecEnv

    return Sb3VecEnv(gym.make_vec(env_id, num_envs, **{"autoreset_mode": "same_step"} | options))


def make_parallel(cars: int = 4, **options: Any) -> "RayCarParallelEnv":
    """The race of `RayCarRace-v0` as a PettingZoo `ParallelEnv`, with an agent in each car.

    Args:
        cars: How many agents there are. They are named "car_0", "car_1" and so on.
        **options: Any option of the env: see docs/envs.md. `opponents` adds further cars.
    """
    require("pettingzoo", "multi")
    from raycar_gym.env.parallel import RayCarParallelEnv

    race = gym.spec("RayCarRace-v0").kwargs | {"opponents": (), "grid_slot": "random"}
    settings = _settings(EnvSettings, race | options)
    return RayCarParallelEnv(settings, _count("cars", cars), _lineup(settings.opponents))


def _settings(kind: type[_Kind], options: dict[str, Any]) -> _Kind:
    for name in options:
        if name not in kind.model_fields:
            try:
                kind(**{name: options[name]})
            except InputError as error:  # TorchRL looks for Python's own words
                raise UnknownOptionError(
                    f"{error} (unexpected keyword argument {name!r})"
                ) from None
    return kind(**options)


def _count(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 1:
        raise InputError(f"{name} must be a whole number, 1 or more, not {value!r}.")
    return int(value)


def _lineup(opponents: Any) -> Lineup:
    """The option `opponents`, as each driver with its number of cars."""
    runs = (list(cars) for _, cars in itertools.groupby(load_opponents(opponents), key=id))
    return [(cars[0], len(cars)) for cars in runs]

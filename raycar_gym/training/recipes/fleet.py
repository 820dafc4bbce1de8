"""Several kinds of car in one run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field, PositiveFloat

from raycar_gym.support.errors import InputError
from raycar_gym.support.settings import Settings
from raycar_gym.vehicle.car import load_car


class Fleet(Settings):
    """One of a recipe's `[[fleet]]` tables."""

    share: PositiveFloat = 1.0
    """Of the run's cars, beside the shares of the other tables."""

    car: str | dict[str, Any]
    randomize: dict[str, Any] = Field(default_factory=dict)
    """Laid over the env's own."""


def deploy(fleets: Sequence[Fleet], envs: Any) -> None:
    """Give each env of a vector env its kind of car. They are mixed, so threads share them out."""
    if not fleets:
        return
    ends = np.cumsum([fleet.share for fleet in fleets])
    evenly_spread = np.arange(envs.num_envs) * (5**0.5 - 1) / 2 % 1
    kinds = np.searchsorted(ends / ends[-1], evenly_spread, side="right")
    for number, fleet in enumerate(fleets):
        try:
            envs.configure(car=load_car(fleet.car), randomize=fleet.randomize, envs=kinds == number)
        except InputError as error:
            raise InputError(f"[[fleet]] number {number + 1}: {error}") from None

"""Several kinds of car in one run."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from raycar_gym.support.errors import InputError
from raycar_gym.support.settings import Settings
from raycar_gym.training.recipes.variety import Style
from raycar_gym.vehicle.car import load_car


class Fleet(Settings):
    """One of a recipe's `[[fleet]]` tables."""

    share: PositiveFloat = 1.0
    """Of the run's cars, beside the shares of the other tables."""

    car: str | dict[str, Any]
    randomize: dict[str, Any] = Field(default_factory=dict)
    """Laid over the env's own, as is the next."""

    reward: dict[str, Any] = Field(default_factory=dict)

    styles: tuple[Style, ...] = ()
    """Keeps these cars to the `[[variety]]` tracks of these styles."""

    teacher: str | None = Field(None, min_length=1)
    """A plain agent that an adaptive one imitates in these cars."""

    teacher_weight: PositiveFloat = 1.0
    """A factor on the recipe's `imitation`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.teacher_weight != 1 and not self.teacher:
            raise InputError("teacher_weight has no effect without a teacher.")
        return self


def fleet_numbers(fleets: Sequence[Fleet], cars: int) -> np.ndarray:
    """(cars,) the fleet of each. They are mixed, so threads share them out."""
    ends = np.cumsum([fleet.share for fleet in fleets] or [1.0])
    evenly_spread = np.arange(cars) * (5**0.5 - 1) / 2 % 1
    return np.searchsorted(ends / ends[-1], evenly_spread, side="right")


def deploy(fleets: Sequence[Fleet], envs: Any, styles: Sequence[Style | None] = ()) -> None:
    """Give each env of a vector env its kind of car.

    `styles` has one for each track. Without it, every car drives on all of them.
    """
    if not fleets:
        return
    kinds = fleet_numbers(fleets, envs.num_envs)
    weights = envs.race.settings.track_weights or [1.0] * len(styles)
    for number, fleet in enumerate(fleets):
        options: dict[str, Any] = {"randomize": fleet.randomize, "reward": fleet.reward}
        if fleet.styles and styles:
            options["track_weights"] = [
                weight * (style in fleet.styles)
                for weight, style in zip(weights, styles, strict=True)
            ]
        try:
            envs.configure(car=load_car(fleet.car), envs=kinds == number, **options)
        except InputError as error:
            raise InputError(f"[[fleet]] number {number + 1}: {error}") from None

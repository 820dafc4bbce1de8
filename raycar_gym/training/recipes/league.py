"""A recipe's `[[league]]` tables: the opponents that each share of the learner's cars races."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from raycar_gym.drivers.trained.agent_needs import SEAT_OPTIONS
from raycar_gym.race.settings import MAX_CARS
from raycar_gym.support.errors import InputError
from raycar_gym.support.settings import Settings, Span
from raycar_gym.training.recipes.variety import Variety

PAST_SELF = "past-self"
MOST_TABLES = 16
_LEAST_PACE = 0.5


class Matchup(Settings):
    """One of a recipe's `[[league]]` tables."""

    opponents: tuple[str, ...] = Field(max_length=MAX_CARS - 1)
    """A driver for each of the other cars: a name, a path, or `PAST_SELF`."""

    share: float = Field(1.0, gt=0, le=1e6)
    """Of the recipe's cars, relative to the other tables' shares."""

    passing: float = Field(0.0, ge=0)
    """The reward for a pass, paid bit by bit from two car lengths behind to two ahead."""

    pace: Span = (1.0, 1.0)
    """The opponents' speeds in training, as shares of their usual ones."""

    variety: tuple[Variety, ...] | None = Field(None, max_length=16)
    """In place of the recipe's own."""

    env: dict[str, Any] = Field(default_factory=dict)
    """Options in which these races differ from the recipe's `env`."""

    @field_validator("opponents", mode="before")
    @classmethod
    def _one_for_each_car(cls, value: object) -> object:
        if not isinstance(value, list | tuple):
            raise InputError(f"should be a list with a driver for each other car, not {value!r}.")
        return value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not _LEAST_PACE <= self.pace[0] <= self.pace[1] <= 1:
            raise InputError(f"pace must lie within {[_LEAST_PACE, 1]}, not {list(self.pace)}.")
        if self.pace != (1, 1) and not self.opponents:
            raise InputError("pace has no effect without opponents.")
        for name in self.env.keys() & {*SEAT_OPTIONS, "opponents"}:
            raise InputError(f"A [[league]] table's env cannot set {name}.")
        return self


def divide(total: int, league: Sequence[Matchup]) -> list[int]:
    """A count for each table, in proportion to its share, and 1 at least. They sum to `total`."""
    shares = np.array([matchup.share for matchup in league])
    due = total * shares / shares.sum()
    counts = np.maximum(due.astype(int), 1)
    while counts.sum() < total:
        counts[np.argmax(due - counts)] += 1
    while counts.sum() > max(total, len(league)):
        counts[np.argmax(counts)] -= 1
    return counts.tolist()

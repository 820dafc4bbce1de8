"""The reset options that ask for opponents and obstacles in or out of the first car's sight."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from raycar_gym.race.batch import Batch
from raycar_gym.support.errors import InputError, choose
from raycar_gym.support.settings import Settings

OPTIONS = ("visible", "hidden", "ahead")
_USUAL_AHEAD = 3.0, 20.0  # car lengths


class Goal(NamedTuple):
    body: int
    is_visible: bool


class Scenario(NamedTuple):
    """What is asked of one world."""

    goals: list[Goal]  # in the order of the bodies, so the cars come first
    ahead: tuple[float, float]  # m along the lap from the car; in free roam, in a straight line


class _Counts(Settings):
    opponent: int = Field(0, ge=0)
    obstacle: int = Field(0, ge=0)


def read_scenarios(batch: Batch, options: Mapping[str, Any]) -> list[Scenario]:
    """One for each world of the batch, or none at all if the options ask for nothing."""
    if all(options.get(name) is None for name in OPTIONS):
        return []
    worlds = len(batch.worlds)
    visible, hidden = (_counts(name, options.get(name), worlds) for name in OPTIONS[:2])
    if options.get("visible") is None and options.get("hidden") is None:
        raise InputError(
            "ahead says where to put what is `visible` or `hidden`: give one of those."
        )
    spans = _spans(batch, options.get("ahead"))
    return [
        Scenario(_goals(batch, shown, unseen), (low, high))
        for shown, unseen, (low, high) in zip(visible, hidden, spans.tolist(), strict=True)
    ]


def _counts(name: str, value: object, worlds: int) -> list[_Counts]:
    if not isinstance(value, list | tuple):
        return [_count(name, value)] * worlds
    if len(value) != worlds:
        raise InputError(
            f"A list for {name} has an entry for each env: {worlds} here, not {len(value)}. For "
            "several things in one env, give counts: {'opponent': 1, 'obstacle': 2}."
        )
    return [_count(name, each) for each in value]


def _count(name: str, value: object) -> _Counts:
    if value is None:
        return _Counts()
    counts = value.items() if isinstance(value, Mapping) else [(value, 1)]
    kinds = _Counts.model_fields
    return _Counts(**{choose(f"{name} thing", kind, kinds): count for kind, count in counts})


def _goals(batch: Batch, visible: _Counts, hidden: _Counts) -> list[Goal]:
    cars, bodies = batch.racers.shape[1], batch.physics.bodies.shape[1]
    movable = {
        "opponent": range(1, cars),
        "obstacle": range(cars + batch.rules["fixed_obstacles"][0], bodies),
    }
    goals = []
    for kind, indices in movable.items():
        shown = getattr(visible, kind)
        if (wanted := shown + getattr(hidden, kind)) > len(indices):
            raise InputError(
                f"visible and hidden ask for {wanted} of this env's {kind}s, but it has "
                f"{len(indices)} to place. Make it with {kind}s={wanted}."
            )
        goals += [Goal(indices[k], k < shown) for k in range(wanted)]
    return goals


def _spans(batch: Batch, value: Any) -> np.ndarray:
    if value is None:
        half_lengths = batch.physics.models["half_size"][batch.worlds["next_configuration"], 0]
        value = np.outer(2 * half_lengths, _USUAL_AHEAD)
    try:
        spans = np.broadcast_to(np.asarray(value, np.float64), (len(batch.worlds), 2))
    except (TypeError, ValueError):
        spans = np.full((1, 2), np.nan)
    if not ((spans[:, 0] <= spans[:, 1]).all() and (np.abs(spans) <= 1e6).all()):
        raise InputError(f"ahead must be (low, high) metres, or one for each env, not {value!r}.")
    return spans

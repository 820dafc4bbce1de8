"""The options of a reset, checked and put in the form that the kernels take."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from raycar_gym.race.batch import Batch
from raycar_gym.race.reset import scenario_options
from raycar_gym.race.reset.episode_start import START_REQUEST
from raycar_gym.support.errors import InputError, choose, notice

OPTIONS = ("pose", "speed", "track", *scenario_options.OPTIONS)
_FURTHEST = 1e6  # m


def read_reset_options(
    batch: Batch, worlds: np.ndarray, options: Mapping[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    """The arguments of `start_as_requested` for some worlds.

    An option is one value for all, or has a row for each world of the batch.
    """
    for name in options:
        choose("reset option", name, OPTIONS)
    count, cars = batch.racers.shape
    requests, motions = (
        np.zeros(len(worlds), START_REQUEST),
        np.full((len(worlds), cars, 4), np.nan),
    )
    requests["world"], requests["track"] = worlds, -1

    if options.get("pose") is not None:
        poses = _per_car("pose", options["pose"], (count, cars, 3))[worlds]
        requests["posed"], motions[:, : poses.shape[1], :3] = poses.shape[1], poses

    if options.get("speed") is not None:
        speeds = _per_car("speed", options["speed"], (count, cars))[worlds]
        _check_speeds(speeds, batch.physics.models, batch.worlds["next_configuration"][worlds])
        motions[:, : speeds.shape[1], 3] = speeds
        if np.shape(options["speed"]) in ((), (count,)):  # an env's speed is for all its cars
            motions[..., 3] = speeds

    if options.get("track") is not None:
        tracks, available = (
            _per_world("track", options["track"], count),
            len(batch.centerlines.laps),
        )
        if not np.isin(tracks, np.arange(available)).all():
            raise InputError(f"track must be an index into the env's {available} tracks.")
        requests["track"] = tracks[worlds]
    return requests, motions


def _per_car(name: str, value: object, shape: tuple[int, ...]) -> np.ndarray:
    """A value for each of the first cars of each world. `shape` is the most that may be given."""
    (worlds, cars), one = shape[:2], shape[2:]
    values = given = _numbers(name, value)
    is_a_list = given.ndim == 1 + len(one)
    if is_a_list and worlds == 1:  # several cars of the one world
        values = given[None]
    elif given.shape in (one, (worlds, *one)):
        values = given.reshape(-1, 1, *one)
    is_shaped = values.ndim == len(shape) and len(values) in (1, worlds) and values.shape[2:] == one
    if not (is_shaped and 1 <= values.shape[1] <= cars):
        single, axes = ("(x, y, yaw)", "envs, cars, 3") if one else ("a number", "envs, cars")
        raise InputError(
            f"{name} must be {single}, one for each env, or shaped ({axes}): up to {shape} here, "
            f"not shape {given.shape}."
        )
    if is_a_list and 1 < worlds <= cars:
        notice(
            f"These {worlds} {name}s were read as one for each env, not as {worlds} cars in every "
            f"env. Shape them ({worlds}, cars{', 3' * len(one)}) or {(1, worlds, *one)} to say "
            "which you mean."
        )
    return np.broadcast_to(values, (worlds, *values.shape[1:]))


def _check_speeds(speeds: np.ndarray, models: np.ndarray, rows: np.ndarray) -> None:
    top, reverse = models["top_speed"][rows], models["reverse_speed"][rows]
    for world in np.flatnonzero(speeds.max(axis=1) > top)[:1]:
        raise InputError(f"speed is above the car's top speed of {top[world]:g} m/s.")
    for world in np.flatnonzero(speeds.min(axis=1) < -reverse)[:1]:
        raise InputError(f"speed is beyond the car's reverse_speed of {reverse[world]:g} m/s.")


def _numbers(name: str, value: object) -> np.ndarray:
    try:
        numbers = np.asarray(value, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"The reset option {name} must be numbers, not {value!r}.") from None
    if not (np.abs(numbers) <= _FURTHEST).all():
        raise InputError(f"The reset option {name} must be finite and within ±{_FURTHEST:g}.")
    return numbers


def _per_world(name: str, value: object, count: int) -> np.ndarray:
    numbers = _numbers(name, value)
    if numbers.shape not in ((), (count,)):
        raise InputError(
            f"{name} must be a number, or one for each env, not shape {numbers.shape}."
        )
    return np.broadcast_to(numbers, count)

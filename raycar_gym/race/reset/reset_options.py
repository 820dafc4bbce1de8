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
        poses = _poses(options["pose"], count, cars)
        requests["posed"] = poses.shape[1]
        motions[:, : poses.shape[1], :3] = np.broadcast_to(poses, (count, *poses.shape[1:]))[worlds]

    if options.get("speed") is not None:
        speeds = _per_world("speed", options["speed"], count)
        top, reverse = batch.physics.model[["top_speed", "reverse_speed"]].item()
        if speeds.max() > top:
            raise InputError(f"speed is above the car's top speed of {top:g} m/s.")
        if speeds.min() < -reverse:
            raise InputError(f"speed is beyond the car's reverse_speed of {reverse:g} m/s.")
        motions[..., 3] = speeds[worlds, None]

    if options.get("track") is not None:
        tracks, available = (
            _per_world("track", options["track"], count),
            len(batch.centerlines.laps),
        )
        if not np.isin(tracks, np.arange(available)).all():
            raise InputError(f"track must be an index into the env's {available} tracks.")
        requests["track"] = tracks[worlds]
    return requests, motions


def _poses(value: object, worlds: int, cars: int) -> np.ndarray:
    """(worlds or 1, posed cars, 3)"""
    poses = given = _numbers("pose", value)
    if given.ndim == 2 and worlds == 1:  # several cars of the one world
        poses = given[None]
    elif given.shape in ((3,), (worlds, 3)):
        poses = given.reshape(-1, 1, 3)
    is_shaped = poses.ndim == 3 and len(poses) in (1, worlds) and poses.shape[2] == 3
    if not (is_shaped and 1 <= poses.shape[1] <= cars):
        raise InputError(
            f"pose must be (x, y, yaw), one for each env, or shaped (envs, cars, 3): up to "
            f"{(worlds, cars, 3)} here, not {given.shape}."
        )
    if given.ndim == 2 and 1 < worlds <= cars:
        notice(
            f"These {worlds} poses were read as one for each env's first car, not as {worlds} cars "
            f"in every env. Shape them {(worlds, 1, 3)} or {(1, worlds, 3)} to say which you mean."
        )
    return poses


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

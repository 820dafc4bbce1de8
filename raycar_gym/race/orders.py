"""The options of a reset, checked and put in the form that the kernels take."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from raycar_gym.race import scenario
from raycar_gym.race.arena import Arena
from raycar_gym.race.starting import ORDER
from raycar_gym.support.errors import InputError, choose

OPTIONS = ("pose", "speed", "track", *scenario.OPTIONS)
_FURTHEST = 1e6  # m


def read_orders(
    arena: Arena, worlds: np.ndarray, options: Mapping[str, Any]
) -> tuple[np.ndarray, np.ndarray]:
    """The arguments of `start_as_ordered` for some worlds.

    An option is one value for all, or has a row for each world of the batch.
    """
    for name in options:
        choose("reset option", name, OPTIONS)
    count, cars = arena.racers.shape
    orders, motions = np.zeros(len(worlds), ORDER), np.full((len(worlds), cars, 4), np.nan)
    orders["world"], orders["track"] = worlds, -1

    if options.get("pose") is not None:
        poses = _numbers("pose", options["pose"])
        if poses.ndim == 2 and count == 1:  # several cars of the one world
            poses = poses[None]
        poses = poses.reshape(-1, 1, 3) if poses.shape in ((3,), (count, 3)) else poses
        if (
            poses.ndim != 3
            or len(poses) not in (1, count)
            or poses.shape[1:] not in ((posed, 3) for posed in range(1, cars + 1))
        ):
            raise InputError(
                f"pose must be (x, y, yaw), or one for each env or car, not shape "
                f"{np.shape(options['pose'])}."
            )
        orders["posed"] = poses.shape[1]
        motions[:, : poses.shape[1], :3] = np.broadcast_to(poses, (count, *poses.shape[1:]))[worlds]

    if options.get("speed") is not None:
        speeds, top = _per_world("speed", options["speed"], count), arena.physics.model["top_speed"]
        if (np.abs(speeds) > top).any():
            raise InputError(f"speed is above the car's top speed of {top[0]:g} m/s.")
        motions[..., 3] = speeds[worlds, None]

    if options.get("track") is not None:
        tracks, available = _per_world("track", options["track"], count), len(arena.courses.laps)
        if not np.isin(tracks, np.arange(available)).all():
            raise InputError(f"track must be an index into the env's {available} tracks.")
        orders["track"] = tracks[worlds]
    return orders, motions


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

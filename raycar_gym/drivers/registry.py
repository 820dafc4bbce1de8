"""Finding a driver by name."""

import importlib
import itertools
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from raycar_gym.drivers.driver import Driver
from raycar_gym.drivers.model_files import load_model
from raycar_gym.drivers.trained.loading import agent_names, load_agent
from raycar_gym.drivers.user_drivers import as_driver, import_driver
from raycar_gym.support.errors import InputError, MissingFileError, unknown

BASELINE = "furthest-pixel"
BUILT_IN = {
    BASELINE: "furthest_pixel.FurthestPixel",
    "furthest-pixel-naive": "furthest_pixel_naive.NaiveFurthestPixel",
    "follow-the-gap": "follow_the_gap.FollowTheGap",
    "pure-pursuit": "pure_pursuit.PurePursuit",
    "raceline": "raceline.Raceline",
}


def driver_names() -> list[str]:
    return [*BUILT_IN, *agent_names()]


def load_driver(spec: object, *, allow_pickle: bool = False) -> Driver:
    """Load a driver by its name, from a file, or from your own code.

    Args:
        spec: A built-in rule ("furthest-pixel", "furthest-pixel-naive", "follow-the-gap",
            "pure-pursuit" or "raceline"), a shipped agent such as "ppo-robust", a run folder, an
            ONNX file, a Stable-Baselines3 zip, "module:callable", "file.py:callable", a `Driver`,
            or a function from one observation to one action.
        allow_pickle: Load a Stable-Baselines3 zip, alone or in a run folder of rl_zoo3. It is a
            pickle, which can run code.
    """
    if not isinstance(spec, str | os.PathLike):
        return as_driver(spec)
    text = os.fspath(spec)
    if text in BUILT_IN:
        module, name = BUILT_IN[text].split(".")
        return getattr(importlib.import_module(f"raycar_gym.drivers.classical.{module}"), name)()
    if text in agent_names():
        return load_agent(text)
    if _exists(text) and text.endswith(".py"):
        raise InputError(f"Say which function or class of {text} drives: {text}:NAME.")
    for path in (text, f"{text}.zip"):  # Stable-Baselines3 adds the suffix as it saves.
        if text and _exists(path):
            return load_model(path, allow_pickle)
    if re.search(r":[^/\\]*$", text):  # and not the colon of C:\runs
        return import_driver(text)
    if Path(text).suffix or len(Path(text).parts) > 1:
        raise MissingFileError(f"There is no driver file or run folder {text}.")
    raise InputError(
        f"{unknown('driver', text, driver_names())} A run folder or module:callable works too."
    )


def load_opponents(opponents: Any, *, allow_pickle: bool = False) -> list[Driver]:
    """A driver for each car of the option `opponents`: a count of baselines, a driver or a list.

    Neighbours that are alike share one driver, which then drives them as a batch.
    """
    from raycar_gym.race.settings import MAX_CARS  # here, so that agents load without Numba

    if isinstance(opponents, bool):
        raise InputError(f"opponents must be a number of cars or drivers, not {opponents}.")
    if isinstance(opponents, int | np.integer):
        if not 0 <= opponents < MAX_CARS:
            raise InputError(f"opponents must be from 0 to {MAX_CARS - 1}, not {opponents}.")
        opponents = [BASELINE] * opponents
    specs = [] if opponents is None else as_list(opponents)
    drivers: list[Driver] = []
    for _, alike in itertools.groupby(specs, key=_identity):
        cars = list(alike)
        drivers += [load_driver(cars[0], allow_pickle=allow_pickle)] * len(cars)
    return drivers


def _exists(path: str) -> bool:
    return os.path.exists(os.path.expanduser(path))  # noqa: PTH110, PTH111


def _identity(spec: object) -> object:
    """Names are alike when equal. Objects need not be comparable: they may hold arrays."""
    return spec if isinstance(spec, str | os.PathLike) else id(spec)


def as_list(one_or_more: Any) -> list[Any]:
    if isinstance(one_or_more, np.ndarray):
        one_or_more = one_or_more.tolist()
    return list(one_or_more) if isinstance(one_or_more, list | tuple) else [one_or_more]

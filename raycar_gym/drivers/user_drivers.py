"""Drivers that users write: a plain function, or a `Driver` of their own."""

import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from raycar_gym.drivers.driver import Driver
from raycar_gym.support.cache import digest
from raycar_gym.support.errors import InputError, MissingFileError, unknown


class FunctionDriver(Driver):
    """Calls `policy(observation) -> action` for each car. `policy.env_options` is optional."""

    def __init__(self, policy: Callable[[Any], Any]) -> None:
        self.policy = policy
        self.name = getattr(policy, "__name__", type(policy).__name__)
        self.env_options = dict(getattr(policy, "env_options", {}))

    def act(self, observations: Any) -> np.ndarray:
        if isinstance(observations, dict):
            rows = zip(*observations.values(), strict=True)
            observations = [dict(zip(observations, row, strict=True)) for row in rows]
        return np.stack([self._checked(self.policy(row)) for row in observations])

    def _checked(self, answer: Any) -> np.ndarray:
        try:
            action = np.asarray(answer, np.float32)
        except (TypeError, ValueError):
            action = np.empty(0, np.float32)
        if action.shape != (2,):
            raise InputError(f"{self.name} must return two numbers, not {answer!r}.")
        return action


def as_driver(source: Any) -> Driver:
    """A driver from a `Driver`, a function of one observation, or a maker of either."""
    if callable(source) and not isinstance(source, Driver) and _is_maker(source):
        source = source()
    if isinstance(source, Driver):
        if getattr(source.act, "__func__", None) is Driver.act:
            raise InputError(f"{type(source).__name__} needs a method act(self, observations).")
        return source
    if callable(source) and not isinstance(source, type) and _takes(source, 1):
        return FunctionDriver(source)
    raise InputError(
        f"{source!r} is not a driver. Give a function of one observation, a raycar_gym.Driver, "
        "or a class or function that makes one with no arguments."
    )


def import_driver(spec: str) -> Driver:
    """The driver at `module:name` or `file.py:name`."""
    place, _, name = spec.rpartition(":")
    module = _import_file(Path(place).expanduser()) if place.endswith(".py") else _import(place)
    if not hasattr(module, name):
        names = [key for key, value in vars(module).items() if callable(value)]
        raise InputError(unknown(f"name in {place}:", name, names))
    driver = as_driver(getattr(module, name))
    if isinstance(driver, FunctionDriver) or driver.name == Driver.name:
        driver.name = spec
    return driver


def _is_maker(source: Any) -> bool:
    return _takes(source, 0) and (isinstance(source, type) or not _takes(source, 1))


def _takes(function: Any, count: int) -> bool:
    try:
        inspect.signature(function).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:  # Compiled functions may have no signature.
        return count == 1
    return True


def _import(name: str) -> ModuleType:
    if not all(part.isidentifier() for part in name.split(".")):
        raise InputError(f"{name!r} is neither a module's name nor a .py file.")
    _look_in(Path.cwd())
    try:
        return importlib.import_module(name)
    except (ImportError, SyntaxError) as error:
        raise InputError(f"Cannot import {name}: {error}.") from error


def _import_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise MissingFileError(f"There is no file {path}.")
    path = path.resolve()
    _look_in(path.parent)
    # A name of its own, so that two files called driver.py do not hide each other.
    spec = importlib.util.spec_from_file_location(f"driver_{digest([path])}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except (ImportError, SyntaxError) as error:
        raise InputError(f"Cannot import {path}: {error}.") from error
    return module


def _look_in(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))

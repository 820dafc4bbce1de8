"""The attributes and methods of a batch, as if each of its envs were an object of its own."""

import dataclasses
import inspect
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from raycar_gym.support.errors import InputError
from raycar_gym.support.settings import Settings

Labels = dict[str, dict[int, Any]]  # users' own attributes: by name, then by env


class SubEnvs:
    """Serves `get_attr`, `set_attr` and the calls of Gymnasium and of Stable-Baselines3."""

    def __init__(self, envs: Any, labels: Labels) -> None:
        self._envs, self._labels = envs, labels

    def get(self, name: str, indices: Iterable[int]) -> list[Any]:
        return [self._attribute(name, index) for index in self._checked(indices)]

    def call(
        self, name: str, indices: Iterable[int], args: Sequence[Any], kwargs: Mapping[str, Any]
    ) -> list[Any]:
        """A method that takes an env's `index` runs for each. Any other runs once, for all."""
        indices = self._checked(indices)
        method = getattr(self._envs, name, None)
        if name in self._labels or (name == "render" and self._envs.render_mode == "rgb_array"):
            return [each(*args, **kwargs) for each in self.get(name, indices)]
        if method is not None and _lacks_index(method, args, kwargs):
            return [method(*args, **kwargs, index=index) for index in indices]
        if name == "configure" and "envs" not in kwargs:
            return [self._envs.configure(*args, **kwargs, envs=indices)] * len(indices)
        self._check_all(name, indices)
        return [getattr(self._envs, name)(*args, **kwargs)] * len(indices)

    def set(self, name: str, indices: Iterable[int], values: Sequence[Any]) -> None:
        """Keep a user's own attribute for each env. What the simulation would ignore is refused."""
        indices = self._checked(indices)
        if name == "render_mode" and all(value == "rgb_array" for value in values):
            self._check_all(name, indices)
            self._envs.render_mode = "rgb_array"
        elif hasattr(type(self._envs), name) or name in vars(self._envs) or self._is_option(name):
            raise InputError(
                f"Setting {name} would not change the simulation. "
                "Give the option to configure(), or when you make the env."
            )
        else:
            self._labels.setdefault(name, {}).update(zip(indices, values, strict=True))

    def _attribute(self, name: str, index: int) -> Any:
        envs = self._envs
        if index in self._labels.get(name, {}):
            return self._labels[name][index]
        if name in ("observation_space", "action_space"):
            return getattr(envs, f"single_{name}")
        value = getattr(envs, name)
        if name == "track":
            return envs.tracks[envs.race.scene.track_of[index]]
        if name == "settings":
            return envs.race.configurations.due(index)
        if name == "seats":
            own = {"settings": self._attribute("settings", index)}
            return dataclasses.replace(value, **own, _reports=value._reports[index : index + 1])
        if name == "render" and envs.render_mode == "rgb_array":
            return partial(envs.rendering.draw, index)
        if inspect.ismethod(value) and _lacks_index(value, (), {}):
            return partial(value, index=index)
        return value

    def _is_option(self, name: str) -> bool:
        return name.partition(".")[0] in _option_names(getattr(self._envs, "settings", None))

    def _checked(self, indices: Iterable[int]) -> list[int]:
        every = range(self._envs.num_envs)
        try:
            return [every[index] for index in indices]
        except (IndexError, TypeError):
            raise InputError(f"indices must be from 0 to {every[-1]}, not {indices!r}.") from None

    def _check_all(self, name: str, indices: list[int]) -> None:
        if sorted(indices) != list(range(self._envs.num_envs)):
            raise InputError(f"{name} acts on the whole batch: leave out `indices`.")


def _lacks_index(method: Any, args: Sequence[Any], kwargs: Mapping[str, Any]) -> bool:
    """Whether a method takes an `index` that these arguments do not give."""
    return "index" in list(inspect.signature(method).parameters)[len(args) :] and (
        "index" not in kwargs
    )


def _option_names(settings: object) -> Iterator[str]:
    """Those of the groups too, such as the car's `friction`."""
    if isinstance(settings, Settings):
        for name, value in settings:
            yield name
            yield from _option_names(value)

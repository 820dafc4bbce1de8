"""The record, beside a model, of the env and the wrappers that it was trained in."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from raycar_gym.drivers.env_options import DRIVER_OPTIONS, preset_of
from raycar_gym.drivers.external.wrappers import WRAPPERS, WrapperSpec
from raycar_gym.env.settings import VectorSettings
from raycar_gym.race.settings import RaceSettings
from raycar_gym.sensors.cameras.lens import Lens
from raycar_gym.support.errors import InputError, choose
from raycar_gym.support.files import MEGABYTE, atomic_path, read_text
from raycar_gym.support.settings import Settings

VERSION = 1
ENV_FILE = "env.json"

_LIMIT = 256 * MEGABYTE  # The statistics of pictures are large.
# Stated even at their defaults, so that no id's preset can change them.
_ALWAYS = (
    *("backend", "beams", "fov", "max_range", "spacing", "action", "control_hz"),
    *("observe", "motion", "history", "observation", "cameras"),
)


@dataclass(frozen=True)
class TrainedIn:
    """What is known of a model's env."""

    source: Path
    settings: RaceSettings  # only how its driver senses and acts; the rules are the defaults
    wrappers: tuple[WrapperSpec, ...] | None  # from the env outwards; None if there is no record


class _Content(Settings):
    version: int = VERSION
    env_id: str = "RayCar-v0"
    options: dict[str, Any] = {}  # noqa: RUF012
    wrappers: list[dict[str, Any]] | None = None


def env_file_of(model: Path) -> Path:
    return model.with_name(f"{model.name}.{ENV_FILE}")


def find_env_file(model: Path) -> TrainedIn | None:
    """The model's own file, or else the one for all the models of its folder."""
    for path in (env_file_of(model), model.with_name(ENV_FILE)):
        if path.exists():
            return read_env_file(path)
    return None


def read_env_file(path: Path) -> TrainedIn:
    text = read_text(path, _LIMIT)
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    if not isinstance(fields, dict):
        raise InputError(f'{path} must hold an object, such as {{"options": {{"beams": 64}}}}.')
    if (version := fields.get("version", VERSION)) != VERSION:
        raise InputError(
            f"{path} has format version {version!r}, and this raycar_gym reads version {VERSION}."
        )
    try:
        content = _Content(**fields)
        wrappers = None if content.wrappers is None else tuple(map(_wrapper, content.wrappers))
        return TrainedIn(path, driver_settings(content.env_id, content.options), wrappers)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_env_file(path: Path, settings: RaceSettings, wrappers: list[WrapperSpec]) -> None:
    """One option or wrapper on each line."""
    try:
        stored = options_of(settings) | settings.model_dump(
            include={"physics_hz"}, exclude_none=True
        )
        options = [f'"{key}": {_json(value)}' for key, value in stored.items()]
        specs = [_json({"name": spec.name, **spec.arguments}) for spec in wrappers]
    except (TypeError, ValueError) as error:
        raise InputError(f"This env cannot be stored: {error}.") from None
    options_text, specs_text = (
        ",".join(f"\n    {line}" for line in lines) for lines in (options, specs)
    )
    with atomic_path(path) as scratch:
        scratch.write_text(
            f'{{\n  "version": {VERSION},\n  "options": {{{options_text}\n  }},\n'
            f'  "wrappers": [{specs_text}\n  ]\n}}\n',
            encoding="utf-8",
        )


def driver_settings(env_id: str, given: Mapping[str, Any]) -> RaceSettings:
    """How the driver of `gym.make(env_id, **given)` senses and acts. The rules are left out."""
    options = {**preset_of(env_id), **given}
    for name in options:
        choose("option", name, VectorSettings.model_fields)
    own = {name: value for name, value in options.items() if name in DRIVER_OPTIONS}
    return RaceSettings(**own, physics_hz=options.get("physics_hz"))


def plain(value: Any) -> Any:
    """A value as JSON would give it back."""
    return json.loads(_json(value))


def options_of(settings: RaceSettings) -> dict[str, Any]:
    """The `env_options` of a driver that was trained with these settings."""
    usual = RaceSettings(backend=settings.backend)
    changed = {name for name in DRIVER_OPTIONS if getattr(settings, name) != getattr(usual, name)}
    options = settings.model_dump(include={*_ALWAYS, *changed} - {"cameras"})
    cameras = {
        name: {key: getattr(camera, key) for key in sorted(camera.model_fields_set)}
        for name, camera in settings.cameras.items()
    }
    return options | {"cameras": cameras}


def _wrapper(fields: dict[str, Any]) -> WrapperSpec:
    return WrapperSpec(choose("wrapper", fields.pop("name", None), WRAPPERS), fields)


def _json(value: Any) -> str:
    return json.dumps(value, default=_as_plain)


def _as_plain(value: Any) -> Any:
    if isinstance(value, Lens):
        return {key: getattr(value, key) for key in ("K", "distortion", "size", "model", "field")}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, np.dtype) or (isinstance(value, type) and issubclass(value, np.generic)):
        return np.dtype(value).name
    raise TypeError(f"{value!r} is not plain data")

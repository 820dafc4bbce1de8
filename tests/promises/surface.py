"""The public surface, one promise a line."""

import importlib
import inspect
from operator import attrgetter
from typing import get_args

import gymnasium as gym
import typer

from raycar_gym import bundled_tracks, make_parallel
from raycar_gym.cli.app import make_app
from raycar_gym.drivers.registry import driver_names
from raycar_gym.env.settings import VectorSettings
from raycar_gym.env.single import RayCarEnv
from raycar_gym.env.vector import RayCarVectorEnv
from raycar_gym.race.arena import INFO_KEYS
from raycar_gym.sensors.settings import BACKENDS
from raycar_gym.support.settings import Settings
from raycar_gym.world.assembly import TrackOptions
from tests.driving import IDS

PACKAGES = ("raycar_gym", "raycar_gym.f1tenth", "raycar_gym.rays", "raycar_gym.sensors.visibility")
ATTRIBUTES = (  # of `env.unwrapped`, which no class lists
    *(f"rendering.{name}" for name in ("view", "aims", "caption")),
    *(f"seats.{name}" for name in ("car", "count", "control_period", "poses", "tracks")),
    *(f"seats.layout.{name}" for name in ("scan", "motion", "action", "extras", "scan_angles")),
    *("seats.flatten", "seats.layout.past_scans", "seats.layout.past_actions"),
    *(f"track.{name}" for name in ("name", "centerline", "widths", "start_poses")),
    *(f"track.grid.{name}" for name in ("occupied", "unknown", "resolution", "origin")),
)


def surface():
    lines = [f"id {name}" for name in IDS]
    lines += [f"backend {name}" for name in BACKENDS]
    lines += [f"track {name}" for name in bundled_tracks()]
    lines += [f"driver {name}" for name in driver_names()]
    lines += [f"info {key}" for key in INFO_KEYS]
    lines += [f"option {name}" for name in _options(VectorSettings)]
    lines += [f"track option {name}" for name in _options(TrackOptions)]
    attrgetter(*ATTRIBUTES)(gym.make("RayCarFast-v0").unwrapped)
    lines += [f"attribute {name}" for name in ATTRIBUTES]
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            lines += _describe(f"{package.__name__}.{name}", getattr(package, name))
    for env in RayCarEnv, RayCarVectorEnv, type(make_parallel(1)):
        lines += _members(env.__name__, env)
    return sorted({*lines, *_flags("raycar", typer.main.get_command(make_app()))})


def _describe(name, value):
    if inspect.isclass(value) and issubclass(value, Settings):
        return [name, *(f"{name}({option})" for option in _options(value))]
    if inspect.isclass(value):
        return [*_describe(name, value.__init__), *_members(name, value)]
    if not inspect.isfunction(value):
        return [name]
    parameters = inspect.signature(value).parameters.values()
    return [name] + [
        f"{name}({each.name})" if each.kind is each.KEYWORD_ONLY else f"{name}({k}: {each.name})"
        for k, each in enumerate(each for each in parameters if each.name != "self")
        if each.kind in (each.KEYWORD_ONLY, each.POSITIONAL_OR_KEYWORD)
    ]


def _members(name, kind):
    ours = [base for base in kind.__mro__[::-1] if base.__module__.startswith("raycar_gym")]
    members = {key: value for base in ours for key, value in vars(base).items() if key[0] != "_"}
    return [line for key, value in members.items() for line in _describe(f"{name}.{key}", value)]


def _options(settings):
    for name, field in settings.model_fields.items():
        yield name
        for kind in (field.annotation, *get_args(field.annotation)):
            if inspect.isclass(kind) and issubclass(kind, Settings):
                yield from (f"{name}.{inner}" for inner in _options(kind))


def _flags(name, command):
    yield name
    for parameter in command.params:
        yield from (f"{name} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from _flags(f"{name} {word}", subcommand)


if __name__ == "__main__":
    print(*surface(), sep="\n")

"""A MkDocs hook that adds a page for each public package, and one for the envs."""

import importlib
import inspect
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

from raycar_gym.drivers.classical.raceline_export import RacingLine
from raycar_gym.env.parallel import RayCarParallelEnv
from raycar_gym.env.single import RayCarEnv
from raycar_gym.env.vector import RayCarVectorEnv
from raycar_gym.experiments.evaluation import Score
from raycar_gym.experiments.rollouts import Rollout
from raycar_gym.fit.car_fit import CarFit
from raycar_gym.race.observation.layout import Layout
from raycar_gym.race.observation.seats import Seats

PACKAGES = ("raycar_gym", "raycar_gym.rays", "raycar_gym.sensors.visibility", "raycar_gym.f1tenth")

# Users are handed these, and never import or construct them.
ENVS = (RayCarEnv, RayCarVectorEnv, RayCarParallelEnv, Seats, Layout)
RESULTS = (Score, Rollout, CarFit, RacingLine)

_ENVS_PAGE = """# Envs

`gym.make(...).unwrapped` is a `RayCarEnv`, and `gym.make_vec` gives a `RayCarVectorEnv`.
`raycar_gym.make_parallel` gives a `RayCarParallelEnv`. [Environments](../envs.md#options) lists
the options that they take.
"""
_RESULTS_PAGE = "# Results\n\nWhat `evaluate`, `rollout`, `fit_car` and `plan_raceline` return.\n"


def public_names(package: str) -> dict[str, Any]:
    """Each name of a package's `__all__` by its full path, with its value."""
    module = importlib.import_module(package)
    return {f"{package}.{name}": getattr(module, name) for name in sorted(module.__all__)}


def documented() -> Iterator[tuple[str, Any]]:
    """All that the reference must hold, with the methods and properties of each class."""
    named = {path: value for package in PACKAGES for path, value in public_names(package).items()}
    for path, value in (named | {_path(kind): kind for kind in (*ENVS, *RESULTS)}).items():
        yield path, value
        if inspect.isclass(value):
            yield from ((f"{path}.{name}", member) for name, member in _members(value))


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {package: _package_page(package) for package in PACKAGES}
    pages["envs"] = "\n".join([_ENVS_PAGE, *map(_without_constructor, ENVS)])
    pages["results"] = "\n".join([_RESULTS_PAGE, *map(_without_constructor, RESULTS)])
    for name, text in pages.items():
        files.append(File.generated(config, f"reference/{name}.md", content=text))
    return files


def on_post_build(config: MkDocsConfig) -> None:
    pages = Path(config.site_dir).glob("reference/*.html")
    entries = {id for page in pages for id in re.findall(r' id="(.+?)"', page.read_text("utf-8"))}
    for path, _ in documented():
        if path not in entries:
            logging.getLogger("mkdocs.hooks").warning("The reference lacks %s.", path)


def _members(kind: type) -> Iterator[tuple[str, Any]]:
    ours = (base for base in kind.__mro__ if base.__module__.startswith("raycar_gym"))
    for name in sorted({name for base in ours for name in vars(base) if name[0] != "_"}):
        member = getattr(kind, name, None)
        if inspect.isroutine(member) or isinstance(member, property):
            yield name, member


def _path(kind: type) -> str:
    return f"{kind.__module__}.{kind.__name__}"


def _package_page(package: str) -> str:
    summary = (importlib.import_module(package).__doc__ or "").partition("\n\n")[0]
    entries = (f"::: {path}" for path in public_names(package))
    return "\n\n".join([f"# {package}", summary, *entries])


def _without_constructor(kind: type) -> str:
    options = "{merge_init_into_class: false, show_root_full_path: false}"
    return f"::: {_path(kind)}\n    options: {options}\n"

"""`raycar doctor`: what works here, and how to get what does not."""

import importlib.metadata
import os
import platform
import re
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import typer

from raycar_gym.cli.console import out
from raycar_gym.support.cache import cache_folder
from raycar_gym.support.errors import RayCarError, UnavailableError


class Check(NamedTuple):
    name: str
    run: Callable[[], str]  # says what it found, or raises an error that gives the remedy
    is_essential: bool = False


def doctor() -> None:
    """Try each part on this machine, and say how to get what is missing."""
    is_usable = True
    out.print(f"Python {platform.python_version()} on {platform.platform()}, {os.cpu_count()} CPUs")
    for check in _checks():
        try:
            mark, style, finding = "ok", "green", check.run()
        except Exception as error:  # Whatever is broken, the rest still gets its turn.
            mark, style = ("FAILED", "red") if check.is_essential else ("missing", "yellow")
            finding = str(error) if isinstance(error, RayCarError) else repr(error)
            is_usable &= not check.is_essential
        out.print(f"{mark:9}", style=style, end="")
        out.print(f"{check.name:18}{finding}")
    if not is_usable:
        raise typer.Exit(1)


def _checks() -> Iterator[Check]:
    yield Check("cache", _cache)
    yield Check("Numba physics", partial(_drive, "numba", physics="numba"), is_essential=True)
    yield Check("PyBullet physics", partial(_drive, "pybullet", physics="bullet"), True)
    yield Check("OpenGL", _opengl)
    for backend in ("depth_row", "gpu"):
        yield Check(backend, partial(_drive, "moderngl", physics="numba", backend=backend))
    for extra, packages in _extras().items():
        yield Check(f"extra {extra}", partial(_extra, extra, packages))


def _cache() -> str:
    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise UnavailableError(
            f"Cannot write to {folder} ({error.strerror}), so every run will compile afresh. "
            "Set RAYCAR_CACHE to a writable folder."
        ) from None
    return str(folder)


def _drive(package: str, **options: Any) -> str:
    """Take some real steps."""
    import gymnasium as gym

    version = _version(package)
    if version is None:
        raise UnavailableError(f"Run: pip install {package}")
    with closing(gym.make("RayCar-v0", **options)) as env:
        env.reset(seed=0)
        for _ in range(5):
            observation, *_, info = env.step((0.0, 1.0))
    if not (info["speed"] > 0 and 0 < observation[:-6].min() < 1):
        raise UnavailableError("The car does not move, or sees no wall. Reinstall " + package)
    return f"drives and scans ({package} {version})"


def _opengl() -> str:
    from raycar_gym.gl.context import renderer, version

    return f"{version() / 100:.1f} on {renderer()}"


def _extras() -> dict[str, list[str]]:
    """The packages of each extra, as this installation declares them."""
    extras = defaultdict(list)
    declared = importlib.metadata.requires("raycar-gym") if _version("raycar-gym") else None
    for requirement in declared or ():
        if match := re.match(r"([\w.-]+).*extra == ['\"](?!dev)([\w-]+)", requirement):
            extras[match[2]].append(match[1])
    return extras


def _extra(extra: str, packages: list[str]) -> str:
    versions = {package: _version(package) for package in packages}
    if not all(versions.values()):
        raise UnavailableError(f"In the raycar_gym folder, run: pip install '.[{extra}]'")
    return ", ".join(f"{package} {version}" for package, version in versions.items())


def _version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None

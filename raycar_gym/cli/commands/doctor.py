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

import numpy as np
import typer

from raycar_gym.cli.console import out
from raycar_gym.support import bullet_api
from raycar_gym.support.cache import cache_folder
from raycar_gym.support.errors import RayCarError, UnavailableError, how_to_install

_CPU_TWINS = {"depth_row": "sweep", "gpu": "march"}  # each pair meets the same walls
_TOLERANCE = 0.01  # m
_LEAST_AGREEMENT = 0.995  # Rounding may send a beam to the other side of a corner.


class WrongResultError(RayCarError):
    """A part runs, but its answers are wrong."""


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
            has_failed = check.is_essential or isinstance(error, WrongResultError)
            mark, style = ("FAILED", "red") if has_failed else ("missing", "yellow")
            finding = str(error) if isinstance(error, RayCarError) else repr(error)
            is_usable &= not has_failed
        out.print(f"{mark:9}", style=style, end="")
        out.print(f"{check.name:18}{finding}")
    if not is_usable:
        raise typer.Exit(1)


def _checks() -> Iterator[Check]:
    yield Check("cache", _cache)
    yield Check("Numba physics", partial(_drive, "numba", physics="numba"), is_essential=True)
    yield Check("PyBullet physics", _drive_on_pybullet, is_essential=True)
    yield Check("OpenGL", _opengl)
    if advice := _gpu_advice():
        yield Check("GPU", partial(_refuse, advice))
    for backend, twin in _CPU_TWINS.items():
        yield Check(backend, partial(_compare, backend, twin))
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


def _drive_on_pybullet() -> str:
    bullet_api.library()
    installed = filter(_version, (bullet_api.package_name(), "pybullet", "pybullet-arm64"))
    return _drive(next(installed, bullet_api.package_name()), "bullet")


def _drive(package: str, physics: str) -> str:
    """Take some real steps."""
    import gymnasium as gym

    version = _version(package)
    if version is None:
        raise UnavailableError(f"Run: pip install {package}")
    with closing(gym.make("RayCar-v0", physics=physics)) as env:
        env.reset(seed=0)
        for _ in range(5):
            observation, *_, info = env.step((0.0, 1.0))
    if not (info["speed"] > 0 and 0 < observation[:-6].min() < 1):
        raise UnavailableError("The car does not move, or sees no wall. Reinstall " + package)
    return f"drives and scans ({package} {version})"


def _opengl() -> str:
    from raycar_gym.gl.context import renderer, version

    return f"{version() / 100:.1f} on {renderer()}"


def _gpu_advice() -> str | None:
    from raycar_gym.gl.context import renderer
    from raycar_gym.gl.diagnosis import unused_gpu_advice

    try:
        return unused_gpu_advice(renderer())
    except Exception:  # The OpenGL check has reported it.
        return unused_gpu_advice(None)


def _refuse(reason: str) -> str:
    raise UnavailableError(reason)


def _compare(backend: str, twin: str) -> str:
    """Check an OpenGL backend's ranges against those of a CPU backend."""
    version = _version("moderngl")
    if version is None:
        raise UnavailableError("Run: pip install moderngl")
    agrees = abs(_ranges(backend) - _ranges(twin)) <= _TOLERANCE
    finding = f"{agrees.mean():.2%} of {agrees.size:,} ranges are within {_TOLERANCE} m of {twin}'s"
    if agrees.mean() < _LEAST_AGREEMENT:
        raise WrongResultError(
            f'Only {finding}. Use backend="{twin}" on this machine, or update the graphics driver.'
        )
    return f"{finding} (moderngl {version})"


def _ranges(backend: str) -> np.ndarray:
    """(scans, beams) metres, from the same starts and steps whatever the backend."""
    import gymnasium as gym

    beams, max_range, scans = 256, 30.0, []
    fan = {"beams": beams, "max_range": max_range, "spacing": "pinhole", "fov": 2.1}
    options: dict[str, Any] = {"physics": "numba", "backend": backend, "start": "random", **fan}
    with closing(gym.make("RayCar-v0", **options)) as env:
        for seed in range(16):
            scans.append(env.reset(seed=seed)[0][:beams].copy())
            scans.append(env.step((0.0, 1.0))[0][:beams].copy())
    return max_range * np.array(scans)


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
        raise UnavailableError(how_to_install(extra))
    return ", ".join(f"{package} {version}" for package, version in versions.items())


def _version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None

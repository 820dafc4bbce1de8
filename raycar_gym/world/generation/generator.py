"""Seeded circuits for training: race tracks, and the ragged halls that SLAM maps show."""

from functools import partial
from typing import Any, Literal

import numpy as np
from pydantic import Field

from raycar_gym.support.cache import cached_arrays
from raycar_gym.support.settings import Settings
from raycar_gym.world import loop
from raycar_gym.world.centerline_fit import SPACING
from raycar_gym.world.generation.circuit_plan import Limits, grow_plan, round_corners
from raycar_gym.world.generation.hills import draw_profile
from raycar_gym.world.ground_profile import ground_along
from raycar_gym.world.track import Track

_VERSION = 4
_NARROWEST, _WIDEST = 1.1, 3.0  # m
_THINNEST_WALL = 0.25  # m
_LENGTHS = {"circuit": (60, 320), "hall": (16, 90), "hilly": (60, 130)}  # m
_RECESSES = ((2, 0.5, 0.12), (14, 1.5, 0.9), (40, 6, 1.6))  # m: between, longest, deepest


class GeneratorSettings(Settings):
    """What to generate. Whatever is left out is drawn from the seed."""

    seed: int = Field(ge=0)
    style: Literal["circuit", "hall"] | None = None  # smooth and fast, or square and ragged
    length: float | None = Field(default=None, ge=20, le=2000)  # m, roughly
    width: float | None = Field(default=None, ge=0.8, le=5)  # m, the middle of its range
    hilly: bool = False


def generate_track(seed: int, **options: Any) -> Track:
    """The circuit for `seed`, which never crosses itself. See `GeneratorSettings` for options."""
    settings = GeneratorSettings(seed=seed, **options)
    made = cached_arrays("generated", (_VERSION, settings), partial(_draw_road, settings))
    line, widths = made["centerline"], made["widths"]
    if not settings.hilly:
        return Track(f"random:{seed}", line, widths)
    ground = partial(ground_along, line, widths, made["profile"])
    return Track(f"hilly:{seed}", line, widths, ground=ground)


def _draw_road(settings: GeneratorSettings) -> dict[str, np.ndarray]:
    rng = np.random.default_rng([settings.seed, settings.hilly])
    style = settings.style or ("hall" if rng.random() < 0.3 and not settings.hilly else "circuit")
    hall = style == "hall"
    lengths = _LENGTHS["hilly" if settings.hilly else style]
    length = settings.length or np.exp(rng.uniform(*np.log(lengths)))
    width = settings.width or rng.triangular(_NARROWEST, 1.3 if hall else 1.8, _WIDEST)
    swell = rng.uniform(0.1, 0.35) if hall else rng.uniform(0, 0.2)
    narrow = max(width * (1 - swell), min(width, _NARROWEST))
    wide = min(width * (1 + swell), max(width, _WIDEST))

    # A narrow road needs rounder corners, to leave room for the car's turning circle.
    thinnest_wall = 1.0 if settings.hilly else _THINNEST_WALL  # hills need room to slope
    limits = Limits(radius=max(0.6, 1.5 - narrow / 2), gap=wide + thinnest_wall)
    line = round_corners(grow_plan(rng, length, limits, hall), SPACING, limits.radius)
    assert line is not None  # the plan was checked as it grew
    turn = rng.uniform(-np.pi, np.pi)
    line = (line - line[0]) * (1, rng.choice([-1, 1]))
    line = line @ [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]

    openness = _waves(rng, len(line), 25)[:, None].repeat(2, axis=1)
    if hall:
        openness += np.column_stack([_waves(rng, len(line), 4) - 0.5 for _ in range(2)]) * 0.8
    widths = (narrow + (wide - narrow) * openness.clip(0, 1)) / 2
    if hall:
        widths = _add_recesses(rng, line, widths)
    road = {"centerline": line, "widths": widths}
    return road | {"profile": draw_profile(rng, line, widths)} if settings.hilly else road


def _add_recesses(rng: np.random.Generator, line: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Widen a hall by notches, doorways and bays, wherever the wall is thick enough for them."""
    from scipy.spatial import KDTree

    depth = np.zeros_like(widths)
    for every, longest, deepest in _RECESSES:
        for _ in range(rng.poisson(len(line) * SPACING / every * rng.uniform(0, 2))):
            span = max(round(longest * rng.uniform(0.3, 1) / SPACING), 1)
            at = (rng.integers(len(line)) + np.arange(span)) % len(line), rng.integers(2)
            depth[at] = np.maximum(depth[at], deepest * rng.uniform(0.3, 1))

    # A recess stays on its own side of the line midway to any other stretch.
    reach = widths + depth + _THINNEST_WALL
    ends = line[:, None] + loop.normals(line)[:, None] * (reach * (-1, 1))[..., None]
    return widths + depth * (KDTree(line).query(ends)[0] > reach - 0.02)


def _waves(rng: np.random.Generator, count: int, sigma: float) -> np.ndarray:
    """(count,) smooth noise round a loop, spanning 0 to 1."""
    noise = loop.smooth(rng.normal(size=count), sigma)
    return (noise - noise.min()) / np.ptp(noise)

"""Tracks from a seed: race circuits, and the halls, buildings and arenas that SLAM maps show."""

from functools import partial
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from raycar_gym.support.archives import Arrays
from raycar_gym.support.errors import InputError
from raycar_gym.support.settings import Settings, Span
from raycar_gym.world import loop
from raycar_gym.world.centerline_fit import SPACING
from raycar_gym.world.generation import arenas, buildings
from raycar_gym.world.generation.circuit_plan import Limits, grow_plan, round_corners
from raycar_gym.world.generation.clutter import cluttered
from raycar_gym.world.generation.hills import draw_profile
from raycar_gym.world.generation.track_cache import arrays_of, cached_track
from raycar_gym.world.track import Track

KINDS: dict[str, dict[str, Any]] = {
    "random": {},
    "hilly": {"hilly": True},
    "rough-hall": {"style": "hall", "pillars": 0.6, "roughness": 0.15},
    "building": {"style": "building"},
    "arena": {"style": "arena"},
}
"""The options of `generate_track` that each name of the `track` option stands for."""

_VERSION = 4
_LONGEST_MAPPED = 500  # m, of a lap whose walls are drawn as cells
_NARROWEST, _WIDEST = 1.1, 3.0  # m
_THINNEST_WALL = 0.25  # m
_LENGTHS = {"circuit": (60, 320), "hall": (16, 90), "hilly": (60, 130)}  # m
_RECESSES = ((2, 0.5, 0.12), (14, 1.5, 0.9), (40, 6, 1.6))  # m: between, longest, deepest


class GeneratorSettings(Settings):
    """What to generate. Whatever is left out is drawn from the seed."""

    seed: int = Field(ge=0)
    style: Literal["circuit", "hall", "building", "arena"] | None = None
    length: float | None = Field(default=None, ge=20, le=2000)  # m, roughly
    width: float | None = Field(default=None, ge=0.8, le=5)  # m, the middle of its range
    hilly: bool = False
    dead_ends: Span = buildings.DEAD_ENDS  # m that a corridor may run on past a corner
    pillars: float = Field(default=0.0, ge=0, le=1)  # places tried per metre of the lap
    roughness: float = Field(default=0.0, ge=0, le=0.5)  # m, the most that bumps stand out

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        buildings.check_dead_ends(self.style, self.dead_ends)
        if self.style == "arena":
            arenas.check_options(
                self.length,
                self.width,
                hilly=self.hilly,
                pillars=self.pillars,
                roughness=self.roughness,
            )
        is_building = self.style == "building"
        if is_building and self.hilly:
            raise InputError("A building's floor is flat, so it cannot be hilly.")
        if is_building and self.width and self.width < buildings.NARROWEST_TYPICAL:
            raise InputError(f"A building's width is {buildings.NARROWEST_TYPICAL} m at least.")
        if (is_building or self.pillars or self.roughness) and (self.length or 0) > _LONGEST_MAPPED:
            raise InputError(
                f"length is {_LONGEST_MAPPED} m at most for a building, or with pillars or "
                "roughness."
            )
        return self

    @property
    def kind(self) -> str:
        """The nearest of the KINDS."""
        if self.style == "hall" and (self.pillars or self.roughness):
            return "rough-hall"
        if self.style in ("building", "arena"):
            return self.style
        return "hilly" if self.hilly else "random"


def generate_track(seed: int, **options: Any) -> Track:
    """The track for `seed`, whose lap never crosses itself. What is left out is drawn from it.

    Args:
        seed: A whole number, 0 or more.
        **options: `style` ("circuit", "hall", "building" or "arena"), `length` and `width` in
            metres, `hilly`, `pillars` tried per metre, the `roughness` of the walls in metres, and
            for a building the (low, high) metres of its `dead_ends`.
    """
    settings = GeneratorSettings(seed=seed, **options)
    name = f"{settings.kind}:{seed}"
    return cached_track(name, "generated", (_VERSION, settings), partial(_draw, settings))


def _draw(settings: GeneratorSettings) -> Arrays:
    rng, road = np.random.default_rng(settings.seed), {}
    if settings.style == "arena":
        return arrays_of(arenas.arena_track(rng, settings.length, settings.width))
    if settings.style == "building":
        bare = buildings.building_track(rng, settings.length, settings.dead_ends, settings.width)
    else:
        road = _draw_road(settings)
        bare = Track("bare", road["centerline"], road["widths"])
        # A stream of its own, since the road's begins with the same numbers.
        (rng,) = rng.spawn(1)
    return road | arrays_of(cluttered(rng, bare, settings.pillars, settings.roughness))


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

"""Generated tracks made tighter, wider or more cluttered than the generator draws them."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from raycar_gym.support.archives import Arrays
from raycar_gym.support.errors import InputError
from raycar_gym.support.settings import Settings, Span
from raycar_gym.world import loop
from raycar_gym.world.centerline_fit import SPACING
from raycar_gym.world.generation import arenas
from raycar_gym.world.generation.buildings import DEAD_ENDS, building_track, check_dead_ends
from raycar_gym.world.generation.clutter import cluttered
from raycar_gym.world.generation.generator import generate_track
from raycar_gym.world.generation.polygons import polygon_track
from raycar_gym.world.generation.track_cache import arrays_of, cached_track
from raycar_gym.world.track import Track

_VERSION = 4
_LEAST_SCALE, _MOST_SCALE = 0.5, 4.0

Style = Literal["circuit", "hall", "building", "arena", "polygon"]


class Variety(Settings):
    """One of a recipe's `[[variety]]` tables."""

    count: int = Field(ge=1, le=10_000)
    style: Style | None = None
    length: float | None = Field(None, ge=20, le=500)  # m, before scaling
    width: float | None = Field(None, ge=0.8, le=5)  # m, before scaling
    scale: Span = (1.0, 1.0)  # of the whole track, its width too
    dead_ends: Span = DEAD_ENDS  # m that a building's corridors may run on past a corner
    pillars: float = Field(0.0, ge=0, le=1)  # places tried per metre of the lap
    roughness: float = Field(0.0, ge=0, le=0.5)  # m, the most that bumps stand out from the walls

    @model_validator(mode="after")
    def _can_be_driven(self) -> Self:
        if not _LEAST_SCALE <= self.scale[0] <= self.scale[1] <= _MOST_SCALE:
            raise InputError(
                f"scale must lie within {[_LEAST_SCALE, _MOST_SCALE]}, not {list(self.scale)}."
            )
        if self.style == "building" and (self.scale != (1, 1) or self.width):
            raise InputError(
                "A building draws the widths of its own corridors, and has no scale or width."
            )
        if self.style == "polygon" and self.scale != (1, 1):
            raise InputError("A polygon has no scale: give its length and width.")
        if self.style == "arena":
            arenas.check_options(
                self.length,
                self.width,
                scale=self.scale != (1, 1),
                pillars=self.pillars,
                roughness=self.roughness,
            )
        check_dead_ends(self.style, self.dead_ends)
        return self

    def track(self, seed: int) -> Track:
        unsaid = {"count"} if self.width else {"count", "width"}  # so that cached tracks are found
        key = _VERSION, seed, self.model_dump(exclude=unsaid)
        return cached_track(f"variety:{seed}", "variety", key, lambda: self._draw(seed))

    def _draw(self, seed: int) -> Arrays:
        rng = np.random.default_rng(seed)
        track = self._bare_track(seed, rng)
        return arrays_of(cluttered(rng, track, self.pillars, self.roughness))

    def _bare_track(self, seed: int, rng: np.random.Generator) -> Track:
        if self.style == "arena":
            return arenas.arena_track(rng, self.length, self.width)
        if self.style == "polygon":
            return polygon_track(rng, self.length, self.width)
        if self.style == "building":
            return building_track(rng, self.length, self.dead_ends)
        plain = generate_track(seed, style=self.style, length=self.length, width=self.width)
        road = np.hstack([plain.centerline, plain.widths]) * rng.uniform(*self.scale)
        return Track(plain.name, *np.hsplit(loop.resample(road, SPACING), 2))

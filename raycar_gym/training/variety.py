"""Generated tracks made tighter, wider or more cluttered than the generator draws them."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from raycar_gym.race.settings import Span
from raycar_gym.support.archives import Arrays
from raycar_gym.support.cache import cached_arrays
from raycar_gym.support.errors import InputError
from raycar_gym.support.settings import Settings
from raycar_gym.world import loop
from raycar_gym.world.centerline_fit import SPACING
from raycar_gym.world.generation.buildings import building_track
from raycar_gym.world.generation.generator import generate_track
from raycar_gym.world.grid import Grid
from raycar_gym.world.track import Track

_VERSION = 3
_LIMITS = {"scale": (0.5, 4.0), "dead_ends": (1.0, 50.0)}
_DEAD_ENDS = (2.0, 30.0)
_PILLAR_RADII = (0.06, 0.2)  # m
_CLEAR_LANE = 0.35  # m to each side of the centreline, which bumps leave free
_OFF_THE_LINE = 0.1  # m from the centreline to a pillar
_WAY_PAST = 0.85  # m beside a pillar, to the far wall
_PILLAR_SPACING = 1.5  # m
_BUMP_SIZE = 0.1  # m


class Variety(Settings):
    """One of a recipe's `[[variety]]` tables."""

    count: int = Field(ge=1, le=10_000)
    style: Literal["circuit", "hall", "building"] | None = None
    length: float | None = Field(None, ge=20, le=500)  # m, before scaling
    scale: Span = (1.0, 1.0)  # of the whole track, its width too
    dead_ends: Span = _DEAD_ENDS  # m that a building's corridors may run on past a corner
    pillars: float = Field(0.0, ge=0, le=1)  # places tried per metre of the lap
    roughness: float = Field(0.0, ge=0, le=0.5)  # m, the most that bumps stand out from the walls

    @model_validator(mode="after")
    def _can_be_driven(self) -> Self:
        for name, (least, most) in _LIMITS.items():
            low, high = getattr(self, name)
            if not least <= low <= high <= most:
                raise InputError(f"{name} must lie within {[least, most]}, not {[low, high]}.")
        if self.style == "building" and self.scale != (1, 1):
            raise InputError("A building draws the widths of its own corridors, and has no scale.")
        if self.style != "building" and self.dead_ends != _DEAD_ENDS:
            raise InputError('Only style = "building" has dead_ends.')
        return self

    def track(self, seed: int) -> Track:
        key = _VERSION, seed, self.model_dump(exclude={"count"})
        made = cached_arrays("variety", key, lambda: self._draw(seed))
        grid = None
        if "occupied" in made:
            grid = Grid(made["occupied"], float(made["cell"]), made["origin"].tolist())
        return Track(f"variety:{seed}", made["line"], made["widths"], grid=grid)

    def _draw(self, seed: int) -> Arrays:
        rng = np.random.default_rng(seed)
        track = self._bare_track(seed, rng)
        road = {"line": track.centerline, "widths": track.widths}
        if not (self.pillars or self.roughness or self.style == "building"):
            return road
        grid = track.grid
        occupied = grid.occupied | _bumps(rng, track, rng.uniform(0, self.roughness))
        for centre, radius in _pillars(rng, track, self.pillars):
            _fill_disc(occupied, grid.to_cells(centre), radius / grid.resolution)
        return road | {
            "occupied": occupied,
            "cell": np.array(grid.resolution),
            "origin": np.array(grid.origin),
        }

    def _bare_track(self, seed: int, rng: np.random.Generator) -> Track:
        if self.style == "building":
            return building_track(rng, self.length, self.dead_ends)
        plain = generate_track(seed, style=self.style, length=self.length)
        road = np.hstack([plain.centerline, plain.widths]) * rng.uniform(*self.scale)
        return Track(plain.name, *np.hsplit(loop.resample(road, SPACING), 2))


def _bumps(rng: np.random.Generator, track: Track, height: float) -> np.ndarray:
    """The cells by which the walls grow."""
    from scipy import ndimage

    grid = track.grid
    height = min(height, track.widths.min() - _CLEAR_LANE)
    if height <= 0:
        return np.zeros_like(grid.occupied)
    noise = ndimage.gaussian_filter(
        rng.standard_normal(grid.occupied.shape, np.float32), _BUMP_SIZE / grid.resolution
    )
    from_wall = ndimage.distance_transform_edt(~grid.occupied) * grid.resolution
    return from_wall < height * (noise / (2 * noise.std())).clip(0, 1)


def _pillars(
    rng: np.random.Generator, track: Track, per_metre: float
) -> list[tuple[np.ndarray, float]]:
    """The centre and radius of each that leaves a way past."""
    pillars: list[tuple[np.ndarray, float]] = []
    leftward = loop.normals(track.centerline)
    for point in rng.integers(len(leftward), size=rng.poisson(per_metre * track.length)):
        side, radius = rng.integers(2), rng.uniform(*_PILLAR_RADII)
        nearest = max(_OFF_THE_LINE, _WAY_PAST - track.widths[point, 1 - side]) + radius
        offset = rng.uniform(0, track.widths[point, side])
        centre = track.centerline[point] + leftward[point] * offset * (2 * side - 1)
        is_apart = all(np.hypot(*(centre - other)) > _PILLAR_SPACING for other, _ in pillars)
        if offset >= nearest and is_apart:
            pillars.append((centre, radius))
    return pillars


def _fill_disc(occupied: np.ndarray, centre: np.ndarray, radius: float) -> None:
    rows, columns = np.ogrid[: len(occupied), : occupied.shape[1]]
    occupied |= (columns + 0.5 - centre[0]) ** 2 + (rows + 0.5 - centre[1]) ** 2 < radius**2

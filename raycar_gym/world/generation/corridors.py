"""Floors made of rectangles, which buildings and arenas share."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from raycar_gym.world.grid import Grid
from raycar_gym.world.walls.road_edges import rasterise
from raycar_gym.world.walls.simplify import ring_segments

WALL = 0.3  # m between a corridor and any other

Bounds = tuple[float, float]


class Corridor(NamedTuple):
    """A rectangle. Points and directions are complex numbers."""

    start: complex
    heading: complex
    length: float
    width: float

    def floor(self, margin: float = 0.0) -> shapely.Polygon:
        end = self.start + self.heading * (self.length + margin)
        axis = shapely.LineString([(self.start.real, self.start.imag), (end.real, end.imag)])
        return axis.buffer(self.width / 2 + margin, cap_style="flat")


def add_corridors(
    floor: shapely.Polygon, wanted: Iterator[Corridor]
) -> tuple[shapely.Polygon, list[Corridor]]:
    """The floor with the corridors added that open no second way round, and those corridors."""
    added = []
    for corridor in wanted:
        if shapely.get_num_interior_rings(floor | corridor.floor(WALL)) == 1:
            floor |= corridor.floor()
            added.append(corridor)
    return floor, added


def spread(rng: np.random.Generator, bounds: Bounds) -> float:
    """A draw that is as likely in each octave."""
    return float(np.exp(rng.uniform(*np.log(bounds))))


def floor_grid(floor: shapely.Polygon, cell: float) -> Grid:
    """The grid that is free on `floor`, with cells `cell` metres wide."""
    rings = shapely.get_rings(shapely.geometry.polygon.orient(floor))
    return rasterise(ring_segments([shapely.get_coordinates(ring)[:-1] for ring in rings]), cell)

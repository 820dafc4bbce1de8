"""A bare course of straight boards, whose corners all end in a point."""

import numpy as np
import shapely

from raycar_gym.world import loop
from raycar_gym.world.centerline_fit import SPACING, measure_widths
from raycar_gym.world.generation.arena_plan import SHARPEST, polygon_corners
from raycar_gym.world.generation.corridors import floor_grid, spread
from raycar_gym.world.track import Track

_LAP_LENGTHS, _WIDTHS = (28.0, 80.0), (1.25, 2.3)  # m
_CELL = 0.05  # m
_LEAST_CLEARANCE = 0.45  # of the width, from the centreline to a wall


def polygon_track(rng: np.random.Generator, length: float | None, width: float | None) -> Track:
    """A lap of roughly `length` metres, on a road `width` wide."""
    length = length or spread(rng, _LAP_LENGTHS)
    width = min(width or spread(rng, _WIDTHS), length / 12)
    while (track := _attempt(rng, length, width)) is None:
        pass
    return track


def _attempt(rng: np.random.Generator, length: float, width: float) -> Track | None:
    places = polygon_corners(rng, length) @ (1, 1j) * np.exp(1j * rng.uniform(-np.pi, np.pi))
    corners = np.column_stack([places.real, places.imag])
    floor = shapely.LinearRing(corners).buffer(width / 2, join_style="mitre", mitre_limit=10)
    if np.abs(loop.turns(corners)).max() > SHARPEST or len(floor.interiors) != 1:
        return None
    # Out and back again, which rounds the bends in both directions.
    ring = shapely.Polygon(floor.interiors[0]).buffer(width).buffer(-width / 2).exterior
    if ring.distance(floor.boundary) < _LEAST_CLEARANCE * width or ring.length < length / 2:
        return None
    line = loop.resample(shapely.get_coordinates(ring)[:-1][:: rng.choice([-1, 1])], SPACING)
    grid = floor_grid(floor, _CELL)
    return Track("polygon", line, measure_widths(grid, line), grid=grid)

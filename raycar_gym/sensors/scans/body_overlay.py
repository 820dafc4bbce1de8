"""Cars and obstacles in a planar scan."""

import math
from typing import Any

import numpy as np

from raycar_gym.support.jit import inline, kernel
from raycar_gym.world import footprints
from raycar_gym.world.bodies import ABSENT


@kernel
def overlay_bodies(bodies: np.ndarray, views: np.ndarray, fan: np.ndarray, out: np.ndarray) -> None:
    """Shorten the (N, B) ranges in `out` where a body's footprint is nearer.

    `fan` is (3, B): the beams' ascending angles, then their cosines and their sines.
    """
    for row in range(len(views)):
        view = views[row]
        for k in range(bodies.shape[1]):
            if k != view.body and bodies[view.world, k].shape != ABSENT:
                _overlay(bodies[view.world, k], view, fan, out[row])


@inline
def _overlay(body: Any, view: Any, fan: np.ndarray, ranges: np.ndarray) -> None:
    x, y = _from_view(view, body.position[0], body.position[1])
    distance, radius = math.sqrt(x * x + y * y), footprints.radius(body)
    if distance <= radius:
        _clip(body, view, fan, ranges, 0, len(ranges))
        return
    # The tangent bounds the angle that the body fills, at less cost than the arcsine.
    bearing, half = math.atan2(y, x), min(radius / math.sqrt(distance**2 - radius**2), math.pi / 2)
    for middle in (bearing, bearing - math.copysign(2 * math.pi, bearing)):
        if middle + half >= fan[0, 0] and middle - half <= fan[0, -1]:
            first = stop = _beams_before(fan[0], middle - half)
            is_hidden = True
            while stop < len(ranges) and fan[0, stop] <= middle + half:
                is_hidden &= ranges[stop] < distance - radius
                stop += 1
            if not is_hidden:
                _clip(body, view, fan, ranges, first, stop)


@kernel
def _clip(body: Any, view: Any, fan: np.ndarray, ranges: np.ndarray, first: int, stop: int) -> None:
    is_inside = True
    x0, y0 = _from_view(view, *footprints.corner(body, 0))
    for k in range(footprints.edge_count(body)):
        x1, y1 = _from_view(view, *footprints.corner(body, k + 1))
        area = x0 * y1 - y0 * x1
        if area > 0:
            is_inside = False
            for beam in range(np.uint64(first), np.uint64(stop)):
                cos, sin = fan[1, beam], fan[2, beam]
                past_start, before_end = x0 * sin - y0 * cos, cos * y1 - sin * x1
                if past_start >= 0 and before_end >= 0:
                    ranges[beam] = min(ranges[beam], area / (past_start + before_end))
        x0, y0 = x1, y1
    if is_inside:
        ranges[:] = 0


@inline
def _from_view(view: Any, x: float, y: float) -> tuple[float, float]:
    """A world point in the level frame of a view."""
    cos, sin = np.float64(view.rotation[0, 0]), np.float64(view.rotation[1, 0])
    level = 1 / math.sqrt(cos * cos + sin * sin + 1e-30)
    dx, dy = (x - view.position[0]) * level, (y - view.position[1]) * level
    return dx * cos + dy * sin, dy * cos - dx * sin


@inline
def _beams_before(angles: np.ndarray, angle: float) -> int:
    low, count = 0, len(angles)
    while count > 1:
        half = count // 2
        low += half * (angles[np.uint64(low + half - 1)] < angle)
        count -= half
    return low + (angles[low] < angle)

"""Quick bounds on how near a car is to the walls, from eight segments at a time.

They are in float32, and err on the near side. So they only say when `overlaps` need not be asked.
"""

import math
from typing import Any

from raycar_gym.support import simd
from raycar_gym.support.jit import inline
from raycar_gym.support.simd import WIDTH, absolute, where
from raycar_gym.support.vectors import clamp
from raycar_gym.vehicle.overlaps import Hull
from raycar_gym.world.walls.index import Walls, candidates

_ROUNDING = 1e-6  # of the largest number in a sum: several roundings of float32


@inline
def least_wall_distance(walls: Walls, track: int, x: float, y: float) -> float:
    """No more than `wall_distance`, and within rounding of it."""
    least, slack = simd.spread(1e12), simd.spread(0.0)
    start, stop = candidates(walls, track, x, y)
    for k in range(start, stop, WIDTH):
        x0, y0, dx, dy, is_listed = _segments_about(walls, k, stop, x, y)
        along = clamp((0 - x0 * dx - y0 * dy) / (dx * dx + dy * dy + 1e-30), 0.0, 1.0)
        east, north = x0 + along * dx, y0 + along * dy
        least = min(where(is_listed, east * east + north * north, least), least)
        slack = min(where(is_listed, 0 - absolute(dx) - absolute(dy), slack), slack)
    distance, size = math.sqrt(simd.least_lane(least)), abs(x) + abs(y) - simd.least_lane(slack)
    return distance - _ROUNDING * (distance + size)


@inline
def may_touch_a_wall(walls: Walls, track: int, hull: Hull) -> bool:
    """False only if a side of the hull, or its own line, parts each segment from the hull."""
    start, stop = candidates(walls, track, hull.x, hull.y)
    size = abs(hull.x) + abs(hull.y) + hull.half_length + hull.half_width
    for k in range(start, stop, WIDTH):
        x0, y0, dx, dy, is_listed = _segments_about(walls, k, stop, hull.x, hull.y)
        margin = _ROUNDING * (absolute(dx) + absolute(dy) + size)
        half_length, half_width = hull.half_length + margin, hull.half_width + margin
        ahead, left = _in_frame(hull, x0 + 0.5 * dx, y0 + 0.5 * dy)  # its middle
        along, across = _in_frame(hull, dx, dy)
        extent = half_length * absolute(across) + half_width * absolute(along)
        if simd.any_lane(
            is_listed
            & (absolute(ahead) <= half_length + 0.5 * absolute(along))
            & (absolute(left) <= half_width + 0.5 * absolute(across))
            & (absolute(ahead * across - left * along) <= extent)
        ):
            return True
    return False


@inline
def _segments_about(walls: Walls, k: int, stop: int, x: float, y: float) -> tuple:
    """The first ends of eight candidates from (x, y), the ways to their second, and which count."""
    x0, y0, x1, y1 = simd.gather_columns(walls.segments, simd.load(walls.listed, k))
    return x0 - x, y0 - y, x1 - x0, y1 - y0, simd.count_from(k) < stop


@inline
def _in_frame(hull: Hull, x: Any, y: Any) -> tuple:
    return x * hull.cos + y * hull.sin, y * hull.cos - x * hull.sin

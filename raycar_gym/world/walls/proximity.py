"""How near the walls are, and whether one stands between two points."""

import math

import numpy as np

from raycar_gym.support.jit import inline, kernel
from raycar_gym.world.walls.index import Walls, candidates, segment

Point = tuple[float, float]
Pose = tuple[float, float, float]  # x, y, yaw

Segment = tuple[float, float, float, float]  # x0, y0, x1, y1, with free space on the left


@inline
def wall(walls: Walls, k: int) -> Segment:
    x0, y0, x1, y1 = segment(walls, k)
    return np.float64(x0), np.float64(y0), np.float64(x1), np.float64(y1)


@inline
def nearest_on(line: Segment, x: float, y: float) -> tuple[float, float]:
    """The fraction along a segment of its nearest point to (x, y), and the squared distance."""
    dx, dy, px, py = line[2] - line[0], line[3] - line[1], x - line[0], y - line[1]
    along = min(max((px * dx + py * dy) / (dx * dx + dy * dy + 1e-30), 0.0), 1.0)
    return along, (px - along * dx) ** 2 + (py - along * dy) ** 2


@inline
def leftness(line: Segment, x: float, y: float) -> float:
    """Positive where (x, y) is on the left of a segment: the distance times its length."""
    return (line[2] - line[0]) * (y - line[1]) - (line[3] - line[1]) * (x - line[0])


@inline
def meets_triangle(line: Segment, triangle: tuple[Point, Point, Point]) -> bool:
    """Whether a segment touches a triangle, which may be flat: no side of either parts them."""
    a, b, c = triangle
    sides = leftness(line, a[0], a[1]), leftness(line, b[0], b[1]), leftness(line, c[0], c[1])
    if min(sides) > 0 or max(sides) < 0:
        return False
    inward = math.copysign(1.0, leftness(a + b, c[0], c[1]))
    for side in (a + b, b + c, c + a):
        ends = inward * leftness(side, line[0], line[1]), inward * leftness(side, line[2], line[3])
        if max(ends) < 0:
            return False
    return True


@kernel
def wall_distance(walls: Walls, track: int, x: float, y: float) -> float:
    """Metres from a point in free space to the nearest wall."""
    least = 1e12
    start, stop = candidates(walls, track, x, y)
    for k in range(start, stop):
        least = min(least, nearest_on(wall(walls, k), x, y)[1])
    return math.sqrt(least)


@kernel
def is_blocked(walls: Walls, track: int, path: Segment) -> bool:
    """Whether a wall crosses a straight path that starts in free space."""
    start, stop = candidates(walls, track, path[0], path[1])
    for k in range(start, stop):
        line = wall(walls, k)
        if (
            leftness(line, path[0], path[1]) * leftness(line, path[2], path[3]) < 0
            and leftness(path, line[0], line[1]) * leftness(path, line[2], line[3]) <= 0
        ):
            return True
    return False

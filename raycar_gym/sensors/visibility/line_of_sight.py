"""Whether an eye sees a body or a point.

A view's rays pass through the middles of an even lattice of azimuths and elevations. Only those
that could reach the target are cast, and only until one does.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from raycar_gym.sensors.visibility.intersections import Ray, body_distance
from raycar_gym.sensors.visibility.occluders import (
    Occluders,
    Surroundings,
    find_occluders,
    is_clear,
)
from raycar_gym.sensors.visibility.settings import Sight
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import (
    Rotation,
    Vector,
    add,
    add_scaled,
    axes_of,
    multiply,
    norm,
    scale,
    subtract,
    to_body,
    to_world,
    unit,
    vector,
)

MAX_RAYS = 20_000_000  # for one target

AngleSpan = tuple[float, float]  # rad, low and high


class Optics(NamedTuple):
    """A `Sight`, as kernels take it."""

    distance: float
    width: float
    height: float
    density: float  # rays per radian
    columns: int  # 0 to go by the density
    rows: int
    scales: bool


class Eye(NamedTuple):
    position: Vector
    axes: Rotation
    body: int  # the one that it looks out of, or -1
    optics: Optics


def optics_of(sight: Sight) -> Optics:
    density, counts = math.degrees(sight.ray_density), sight.ray_count or (0, 0)
    return Optics(sight.distance, *sight.angles, density, *counts, sight.distance_scaling)


@inline
def eye_of(view: Any, optics: Optics) -> Eye:
    """The eye at a VIEW record."""
    body: Any = np.int64(view.body)
    return Eye(vector(view.position), axes_of(view.rotation), body, optics)


@kernel
def look_at_points(
    around: Surroundings, eye: Eye, points: np.ndarray, scratch: Occluders, seen: np.ndarray
) -> None:
    """Clear the flag in `seen` (N,) of each of the (N, 3) points that something hides."""
    for k in range(len(points)):
        if seen[k]:
            point = vector(points[k])
            line = subtract(point, eye.position)
            occluders = find_occluders(around, eye.position, point, 0.0, (eye.body, -1), scratch)
            seen[k] = is_clear(around, occluders, Ray(eye.position, unit(line)), norm(line))


@kernel
def look_at_body(
    around: Surroundings, eye: Eye, target: int, scratch: Occluders
) -> tuple[bool, int]:
    """Whether a body is seen, and how many rays that took. It gives up once past MAX_RAYS."""
    body, optics = around.bodies[target], eye.optics
    centre, radius = vector(body.position), norm(vector(body.half_size))
    line = subtract(centre, eye.position)
    if norm(line) - radius > optics.distance:
        return False, 0
    occluders = find_occluders(around, eye.position, centre, radius, (eye.body, target), scratch)

    columns, rows, cast = optics.columns, optics.rows, 0
    if columns == 0:
        density = optics.density * (max(norm(line), 1.0) if optics.scales else 1.0)
        columns, rows = math.ceil(optics.width * density), math.ceil(optics.height * density)
        if _is_in_view(optics, to_body(eye.axes, line)):  # a likely ray, and one that cannot miss
            cast = 1
            if _reaches(around, occluders, eye, body, unit(line)):
                return True, cast

    (right, left), elevations = _angular_bounds(eye, body)
    bottom, top = _within(elevations, optics.height, rows)
    rise = optics.height / rows
    step_cos, step_sin = math.cos(rise), math.sin(rise)
    highest = (top - 0.5) * rise - optics.height / 2
    top_cos, top_sin = math.cos(highest), math.sin(highest)
    for turn in (0.0, -2 * math.pi, 2 * math.pi):  # a body behind the eye lies at both ends
        first, stop = _within((right + turn, left + turn), optics.width, columns)
        for column in range(first, stop if top > bottom else first):
            azimuth = ((column + 0.5) / columns - 0.5) * optics.width
            level = to_world(eye.axes, (math.cos(azimuth), math.sin(azimuth), 0.0))
            cos, sin = top_cos, top_sin
            for _ in range(bottom, top):  # downwards, since the top is the least often hidden
                direction = add_scaled(scale(level, cos), eye.axes[2], sin)
                cast += 1
                if _reaches(around, occluders, eye, body, direction):
                    return True, cast
                if cast > MAX_RAYS:
                    return False, cast
                cos, sin = cos * step_cos + sin * step_sin, sin * step_cos - cos * step_sin
    return False, cast


@inline
def _reaches(
    around: Surroundings, occluders: Occluders, eye: Eye, body: Any, direction: Vector
) -> bool:
    ray = Ray(eye.position, direction)
    distance = body_distance(body, ray)
    return distance <= eye.optics.distance and is_clear(around, occluders, ray, distance)


@inline
def _is_in_view(optics: Optics, local: Vector) -> bool:
    x, y, z = local
    azimuth, elevation = math.atan2(y, x), math.atan2(z, math.hypot(x, y))
    return abs(azimuth) <= optics.width / 2 and abs(elevation) <= optics.height / 2


@inline
def _within(span: AngleSpan, angle: float, count: int) -> tuple[int, int]:
    """The range of the rays in a span, among `count` that share a view of `angle`."""
    first, last = (span[0] / angle + 0.5) * count - 0.5, (span[1] / angle + 0.5) * count - 0.5
    return math.ceil(min(max(first, 0), count)), math.floor(min(max(last, -1), count - 1)) + 1


@kernel
def _angular_bounds(eye: Eye, body: Any) -> tuple[AngleSpan, AngleSpan]:
    """Azimuths and elevations that hold all of a body. The azimuths may run past a half turn."""
    offset, axes = subtract(vector(body.position), eye.position), axes_of(body.rotation)
    x, y, _ = to_body(eye.axes, offset)
    bearing = math.atan2(y, x)
    cos, sin = math.cos(bearing), math.sin(bearing)
    right = left = furthest = 0.0
    nearest, low, high = math.inf, math.inf, -math.inf
    for corner in range(8):
        signs = 1.0 - 2 * (corner & 1), 1.0 - (corner & 2), 1.0 - (corner & 4) / 2
        lever = to_world(axes, multiply(signs, vector(body.half_size)))
        x, y, z = to_body(eye.axes, add(offset, lever))
        ahead, aside = cos * x + sin * y, cos * y - sin * x
        turn = math.atan2(aside, ahead)
        right, left = min(right, turn), max(left, turn)
        nearest, furthest = min(nearest, max(ahead, 0.0)), max(furthest, math.hypot(x, y))
        low, high = min(low, z), max(high, z)
    elevations = (
        math.atan2(low, nearest if low < 0 else furthest),
        math.atan2(high, nearest if high > 0 else furthest),
    )
    if left - right >= math.pi:  # it is above, below or around the eye
        return (-math.pi, math.pi), elevations
    return (bearing + right, bearing + left), elevations

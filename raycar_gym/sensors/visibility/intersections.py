"""Where one ray meets a body, a wall or the ground. Each answer is exact."""

import math
from typing import Any, NamedTuple

import numpy as np

from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import Vector, add_scaled, axes_of, dot, subtract, to_body, vector
from raycar_gym.world.bodies import CONE, CONE_SIDES
from raycar_gym.world.ground import Grounds, is_flat, surface

MISS = 1e30
_BURIED = 1e-5  # m under the ground, so that a point on it can be seen

# Faces as normal and offset, in the cube from -1 to 1 that a body's half size stretches.
_TURNS = 2 * np.pi * (np.arange(CONE_SIDES) + 0.5) / CONE_SIDES
_LEAN = np.full(CONE_SIDES, np.cos(np.pi / CONE_SIDES) / 2)
_FACES = np.vstack(
    [
        np.column_stack([np.vstack([np.eye(3), -np.eye(3)]), np.ones(6)]),
        np.column_stack([np.cos(_TURNS), np.sin(_TURNS), _LEAN, _LEAN]),
    ]
)
_BOX_FACES, _CONE_FACES = (0, 6), (5, len(_FACES))  # they share the bottom


class Ray(NamedTuple):
    start: Vector
    direction: Vector  # of length 1


@kernel
def body_distance(body: Any, ray: Ray) -> float:
    """Metres to a BODY record's surface: 0 from inside it, and MISS if the ray passes by."""
    axes, half = axes_of(body.rotation), vector(body.half_size)
    x, y, z = to_body(axes, subtract(ray.start, vector(body.position)))
    dx, dy, dz = to_body(axes, ray.direction)
    start, way = (x / half[0], y / half[1], z / half[2]), (dx / half[0], dy / half[1], dz / half[2])
    enters, leaves = 0.0, MISS
    first, stop = _CONE_FACES if body.shape == CONE else _BOX_FACES
    for face in range(first, stop):
        normal = vector(_FACES[face])
        outside, closing = dot(normal, start) - _FACES[face, 3], -dot(normal, way)
        if closing > 0:
            enters = max(enters, outside / closing)
        elif outside > 0:
            return MISS
        elif closing < 0:
            leaves = min(leaves, outside / closing)
    return enters if enters <= leaves else MISS


@inline
def wall_blocks(
    ends: np.ndarray, height: float, grounds: Grounds, track: int, ray: Ray, reach: float
) -> bool:
    """Whether the wall on a segment x0, y0, x1, y1 stops a ray short of `reach`, either way."""
    (x, y, _), (dx, dy, _) = ray
    x0, y0, x1, y1 = ends[0] - x, ends[1] - y, ends[2] - x, ends[3] - y
    side0, side1 = dx * y0 - dy * x0, dx * y1 - dy * x1
    if side0 * side1 > 0 or side0 == side1:
        return False
    distance = (x0 * y1 - y0 * x1) / (side1 - side0)
    return 0 < distance < reach and altitude(grounds, track, ray, distance) <= height


@inline
def altitude(grounds: Grounds, track: int, ray: Ray, distance: float) -> float:
    """Metres above the ground, at a distance along a ray."""
    x, y, z = add_scaled(ray.start, ray.direction, distance)
    return z - surface(grounds, track, x, y)[0]


@kernel
def underground_at(grounds: Grounds, track: int, ray: Ray, reach: float, hint: float) -> float:
    """A distance within `reach` at which a ray is under the ground, or MISS. `hint` is tried first.

    Over flat triangles the altitude bends only at their edges, so it is least at one or at an end.
    """
    for distance in (min(hint, reach), reach, 0.0):
        if altitude(grounds, track, ray, distance) < -_BURIED:
            return distance
    if is_flat(grounds, track):
        return MISS
    lattice = grounds.lattices[track]
    u, du = (ray.start[0] - lattice.x) * lattice.per_metre, ray.direction[0] * lattice.per_metre
    v, dv = (ray.start[1] - lattice.y) * lattice.per_metre, ray.direction[1] * lattice.per_metre
    cols, rows = float(lattice.cols), float(lattice.rows)
    for start, rate, low, high in (
        (u, du, 0.0, cols),
        (v, dv, 0.0, rows),
        (u - v, du - dv, -rows, cols),
    ):
        end = start + rate * reach
        first, stop = max(min(start, end), low - 1), min(max(start, end), high)
        for edge in range(math.floor(first) + 1, math.ceil(stop)):
            distance = (edge - start) / rate
            if altitude(grounds, track, ray, distance) < -_BURIED:
                return distance
    return MISS

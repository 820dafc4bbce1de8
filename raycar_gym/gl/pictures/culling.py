"""Gather the triangles that one view can see: of meshes, of posed bodies and of their shadows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from raycar_gym.gl.local_frames import faces_origin, from_frame, to_frame
from raycar_gym.gl.meshes.body_models import WHEEL, Models
from raycar_gym.gl.meshes.mesh import Frustum, Mesh, body_in_view, chunk_in_view, corners_in_view
from raycar_gym.gl.meshes.solids import band, lid, polygon, ring
from raycar_gym.support.jit import bind, inline, kernel
from raycar_gym.support.vectors import Vector, add, cross, multiply, scale, store, subtract, vector
from raycar_gym.world.bodies import CAR, CONE, FIRST_BODY_ID
from raycar_gym.world.ground import Grounds, surface

# A soft, squarish patch. The third column is its opacity.
_PATCH = polygon(12) / np.linalg.norm(polygon(12), 4, axis=1, keepdims=True)
SHADOW = np.concatenate(
    [lid(ring(0.8 * _PATCH, 0.5)), band(ring(1.35 * _PATCH, 0), ring(0.8 * _PATCH, 0.5))]
)
_SHADOW_LIFT = 0.03  # of the body's half length, to keep clear of uneven ground


class BoundOnFirstCall:
    """A kernel as `bind` makes it, for the types of its first call. Unused, it never compiles."""

    def __init__(self, function: Callable[..., int], *fixed: Any) -> None:
        self._unbound = function, *fixed
        self._bound: Callable[..., int] | None = None

    def __call__(self, *more: Any) -> int:
        self._bound = self._bound or bind(*self._unbound, more=more)
        return self._bound(*more)


@kernel
def visible_triangles(mesh: Mesh, views: np.ndarray, frustum: Frustum, out: np.ndarray) -> int:
    """Fill (T, 3) `out` with the triangles that the first view may see, and count them."""
    view, count = views[0], 0
    for chunk in mesh.chunks:
        if chunk_in_view(view, frustum, chunk):
            for triangle in range(chunk.start, chunk.stop):
                a, b, c = corners_in_view(mesh, triangle, view)
                beyond = _outside(a, frustum) & _outside(b, frustum) & _outside(c, frustum)
                if not beyond and faces_origin(a, b, c):
                    for corner in range(3):
                        out[count, corner] = mesh.triangles[triangle, corner]
                    count += 1
    return count


@kernel
def pose_bodies(
    models: Models, bodies: np.ndarray, views: np.ndarray, frustum: Frustum, out: np.ndarray
) -> int:
    """Fill (T, 3) VERTEX `out` with what the first view may see of one world's bodies."""
    view, count = views[0], 0
    for k in range(len(bodies)):
        body = bodies[k]
        if not body_in_view(view, frustum, body, k):
            continue
        for wheel in range(-1, 4 if body.shape == CAR else 0):
            shape = body.shape if wheel < 0 else WHEEL
            for triangle in range(models.starts[shape], models.starts[shape + 1]):
                corners = models.corners[triangle]
                a = _place(body, wheel, vector(corners[0]))
                b = _place(body, wheel, vector(corners[1]))
                c = _place(body, wheel, vector(corners[2]))
                if faces_origin(to_frame(view, a), to_frame(view, b), to_frame(view, c)):
                    _write(out[count], (a, b, c), models.materials[triangle], FIRST_BODY_ID + k)
                    count += 1
    return count


@kernel
def project_shadows(
    grounds: Grounds, bodies: np.ndarray, views: np.ndarray, frustum: Frustum, out: np.ndarray
) -> int:
    """Fill (T, 3, 7) black `out` with a soft shadow on the ground under each body in view."""
    view, count = views[0], 0
    for k in range(len(bodies)):
        body = bodies[k]
        if not body_in_view(view, frustum, body, k):
            continue
        length, width, _ = vector(body.half_size)
        spread = 0.9 if body.shape == CONE else 1.0
        for triangle in SHADOW:
            for corner in range(3):
                ahead, left, opacity = vector(triangle[corner])
                x, y, _ = from_frame(body, (spread * ahead * length, spread * left * width, 0.0))
                mark = out[count, corner]
                mark[0], mark[1], mark[6] = x, y, opacity
                mark[2] = surface(grounds, 0, x, y)[0] + _SHADOW_LIFT * length
            count += 1
    return count


@inline
def _outside(point: Vector, frustum: Frustum) -> int:
    """A bit for each bound of the frustum that a point is beyond."""
    ahead, left, up = point
    return (
        (left < frustum.right * ahead)
        | (left > frustum.left * ahead) << 1
        | (up < frustum.bottom * ahead) << 2
        | (up > frustum.top * ahead) << 3
        | (ahead > frustum.reach) << 4
    )


@inline
def _place(body: Any, wheel: int, point: Vector) -> Vector:
    """A model's point in the world: of the body itself if `wheel` is negative."""
    if wheel < 0:
        return from_frame(body, multiply(point, vector(body.half_size)))
    x, y, z = scale(point, body.wheel_radius)
    z, x = _turned(z, x, body.wheel_spin[wheel])
    if wheel < 2:
        x, y = _turned(x, y, body.steering)
    return from_frame(body, add((x, y, z), vector(body.wheel_centres[wheel])))


@inline
def _turned(x: float, y: float, angle: float) -> tuple[float, float]:
    cos, sin = np.cos(angle), np.sin(angle)
    return cos * x - sin * y, sin * x + cos * y


@inline
def _write(
    out: np.ndarray, corners: tuple[Vector, Vector, Vector], material: int, name: int
) -> None:
    a, b, c = corners
    normal = cross(subtract(b, a), subtract(c, a))
    for corner in range(3):
        vertex = out[corner]
        vertex.material, vertex.id = material, name
        store(vertex.position, corners[corner])
        store(vertex.normal, normal)

"""Collision shapes for a PyBullet server, as physics and ray casting both need them."""

from collections.abc import Sequence

import numpy as np

from raycar_gym.support.bullet_api import doubles
from raycar_gym.support.bullet_client import UPRIGHT, Client, made

_TRIANGLES_PER_SHAPE = 2700  # PyBullet takes 8,192 vertices at once on macOS
_UNSCALED = doubles(1, 1, 1)
_SMOOTH_INNER_EDGES = 2  # GEOM_CONCAVE_INTERNAL_EDGE


def box_shape(
    client: Client, half_size: Sequence[float], centre: Sequence[float] | None = None
) -> int:
    api = client.api
    command = api.b3CreateCollisionShapeCommandInit(client.handle)
    part = api.b3CreateCollisionShapeAddBox(command, doubles(*half_size))
    if centre is not None:
        frame = doubles(*centre), doubles(*UPRIGHT)
        api.b3CreateCollisionShapeSetChildTransform(command, part, *frame)
    return _finish(client, command)


def mesh_shapes(client: Client, triangles: np.ndarray) -> list[int]:
    """Shapes that together hold (T, 3, 3) corners."""
    shapes = []
    for first in range(0, len(triangles), _TRIANGLES_PER_SHAPE):
        corners = np.ascontiguousarray(triangles[first : first + _TRIANGLES_PER_SHAPE], float)
        count = 3 * len(corners)
        indices = np.arange(count, dtype=np.int32)
        command = client.api.b3CreateCollisionShapeCommandInit(client.handle)
        client.api.b3CreateCollisionShapeAddConcaveMesh(
            client.handle, command, _UNSCALED, corners.ctypes, count, indices.ctypes, count
        )
        shapes.append(_finish(client, command))
    return shapes


def convex_shape(client: Client, corners: np.ndarray) -> int:
    """The hull of (N, 3) corners."""
    corners = np.ascontiguousarray(corners, float)
    command = client.api.b3CreateCollisionShapeCommandInit(client.handle)
    client.api.b3CreateCollisionShapeAddConvexMesh(
        client.handle, command, _UNSCALED, corners.ctypes, len(corners)
    )
    return _finish(client, command)


def heightfield_shape(client: Client, heights: np.ndarray, spacing: tuple[float, float]) -> int:
    """(Y, X) heights, with `spacing` along x and y. The shape's origin is the middle of its box."""
    api, heights = client.api, np.ascontiguousarray(heights, np.float32)
    command = api.b3CreateCollisionShapeCommandInit(client.handle)
    part = api.b3CreateCollisionShapeAddHeightfield2(
        client.handle, command, doubles(*spacing, 1), 1, heights.ctypes, *heights.shape[::-1], -1
    )
    # Without this a landing hull snags between triangles.
    api.b3CreateCollisionSetFlag(command, part, _SMOOTH_INNER_EDGES)
    return _finish(client, command)


def _finish(client: Client, command: int) -> int:
    return made(client.api.b3GetStatusCollisionShapeUniqueId(client.submit(command)), "a shape")

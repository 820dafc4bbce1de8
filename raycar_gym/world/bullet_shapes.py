"""Shapes for a PyBullet server, as physics and ray casting both need them."""

import threading

import numpy as np

from raycar_gym.support.bullet_client import Client

_TRIANGLES_PER_SHAPE = 2700  # PyBullet takes 8,192 vertices at once on macOS
_per_thread = threading.local()


def mesh_shapes(client: Client, triangles: np.ndarray) -> list[int]:
    """Collision shapes that together hold (T, 3, 3) corners."""
    shapes = []
    for first in range(0, len(triangles), _TRIANGLES_PER_SHAPE):
        corners = triangles[first : first + _TRIANGLES_PER_SHAPE].reshape(-1, 3)
        shapes.append(_shape(client, corners, indices=list(range(len(corners)))))
    return shapes


def convex_shape(client: Client, corners: np.ndarray) -> int:
    """The collision shape of the hull of (N, 3) corners."""
    return _shape(client, corners)


def _shape(client: Client, corners: np.ndarray, **lists: list) -> int:
    """PyBullet never lets go of these lists, so the small ones are reused and the large emptied."""
    spare = vars(_per_thread).setdefault("vertices", [])
    spare += ([] for _ in range(len(corners) - len(spare)))
    lists["vertices"] = spare[: len(corners)]
    for vertex, corner in zip(spare, corners.tolist(), strict=False):
        vertex[:] = corner
    shape = client.createCollisionShape(client.GEOM_MESH, **lists)
    for each in lists.values():
        each.clear()
    return shape


def token_visual(client: Client) -> int:
    """A visual shape for every body. Given none, PyBullet tessellates each and never frees it."""
    return client.createVisualShape(client.GEOM_SPHERE, radius=1)

"""Shapes for a PyBullet server, as physics and ray casting both need them."""

import numpy as np

from raycar_gym.support.bullet import Client

_TRIANGLES_PER_SHAPE = 2700  # PyBullet takes 8,192 vertices at once on macOS


def mesh_shapes(client: Client, triangles: np.ndarray) -> list[int]:
    """Collision shapes that together hold (T, 3, 3) corners."""
    shapes = []
    for first in range(0, len(triangles), _TRIANGLES_PER_SHAPE):
        vertices = triangles[first : first + _TRIANGLES_PER_SHAPE].reshape(-1, 3).tolist()
        indices = list(range(len(vertices)))
        shape = client.createCollisionShape(client.GEOM_MESH, vertices=vertices, indices=indices)
        shapes.append(shape)
    return shapes


def token_visual(client: Client) -> int:
    """A visual shape for every body. Given none, PyBullet tessellates each and never frees it."""
    return client.createVisualShape(client.GEOM_SPHERE, radius=1)

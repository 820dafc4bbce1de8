"""Plain shapes as (T, 3, 3) corners of triangles, counter-clockwise from outside."""

import numpy as np

from raycar_gym.gl.meshes.mesh import quad_triangles
from raycar_gym.world.bodies import CONE_SIDES

SQUARE = np.array([(1.0, -1.0), (1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0)])


def polygon(sides: int) -> np.ndarray:
    """(sides, 2) corners on the unit circle, counter-clockwise from the x axis."""
    angles = np.linspace(0, 2 * np.pi, sides, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def ring(outline: np.ndarray, z: float) -> np.ndarray:
    """(N, 2) corners -> (N, 3), at a height."""
    return np.column_stack([outline, np.full(len(outline), z)])


def band(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The skin between two (N, 3) rings that run counter-clockwise when seen from `upper`."""
    quads = np.stack([lower, np.roll(lower, -1, 0), np.roll(upper, -1, 0), upper], axis=1)
    triangles = quad_triangles(quads)
    return triangles[np.linalg.norm(face_normals(triangles), axis=1) > 1e-12]


def lid(corners: np.ndarray) -> np.ndarray:
    """The convex face inside (N, 3) corners."""
    hub = np.broadcast_to(corners[0], corners[2:].shape)
    return np.stack([hub, corners[1:-1], corners[2:]], axis=1)


def loft(*rings: np.ndarray) -> np.ndarray:
    """The closed solid through these rings."""
    bands = [band(rings[i], rings[i + 1]) for i in range(len(rings) - 1)]
    return np.concatenate([lid(rings[0][::-1]), *bands, lid(rings[-1])])


def face_normals(triangles: np.ndarray) -> np.ndarray:
    """(T, 3) outward normals, each as long as twice its triangle's area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


# Bodies as range sensors see them, filling the cube from -1 to 1.
CONE_BASE = polygon(CONE_SIDES)
UNIT_BOX = loft(ring(SQUARE, -1), ring(SQUARE, 1))
UNIT_CONE = np.concatenate(
    [lid(ring(CONE_BASE, -1)[::-1]), band(ring(CONE_BASE, -1), ring(0 * CONE_BASE, 1))]
)

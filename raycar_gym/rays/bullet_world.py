"""Triangles in a PyBullet server of their own, and rays cast against them."""

import numpy as np

from raycar_gym.support.bullet_client import Client
from raycar_gym.world.bullet_shapes import mesh_shapes, token_visual

_UPRIGHT = (0.0, 0.0, 0.0, 1.0)


class BulletWorld:
    """Holds only what stands still or is moved by hand: it is never stepped."""

    def __init__(self) -> None:
        self._client = Client()
        self._visual = token_visual(self._client)

    def add(self, triangles: np.ndarray, position: tuple[float, float, float]) -> list[int]:
        """Add (T, 3, 3) corners, measured from `position`. Returns the bodies that hold them."""
        create = self._client.createMultiBody
        shapes = mesh_shapes(self._client, triangles)
        return [
            create(0, shape, self._visual, position, useMaximalCoordinates=True) for shape in shapes
        ]

    def move(self, body: int, position: np.ndarray, orientation: np.ndarray | None = None) -> None:
        """Place a body, with a quaternion x, y, z, w."""
        turn = _UPRIGHT if orientation is None else orientation.tolist()
        self._client.resetBasePositionAndOrientation(body, position.tolist(), turn)

    def cast(self, starts: np.ndarray, directions: np.ndarray, length: float) -> np.ndarray:
        """(N, 3) points and unit vectors -> (N,) metres to the first hit, or inf."""
        client, ranges = self._client, np.empty(len(starts))
        # Given as many rays as its stated limit, PyBullet drops the last without a word.
        size = client.MAX_RAY_INTERSECTION_BATCH_SIZE - 1
        for first in range(0, len(starts), size):
            part = slice(first, first + size)
            ends = starts[part] + directions[part] * length
            hits = client.rayTestBatch(starts[part].tolist(), ends.tolist())
            ranges[part] = [hit[2] * length if hit[0] >= 0 else np.inf for hit in hits]
        return ranges

    def close(self) -> None:
        self._client.close()

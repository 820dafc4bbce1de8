"""Triangles in a PyBullet server of their own, and rays cast against them."""

import numpy as np

from raycar_gym.support.bullet_client import UPRIGHT, Client
from raycar_gym.world.bullet_shapes import mesh_shapes


class BulletWorld:
    """Holds only what stands still or is moved by hand: it is never stepped."""

    def __init__(self) -> None:
        self._client = Client()

    def add(self, triangles: np.ndarray, position: tuple[float, float, float]) -> list[int]:
        """Add (T, 3, 3) corners, measured from `position`. Returns the bodies that hold them."""
        shapes = mesh_shapes(self._client, triangles)
        return [self._client.add_body(shape, position) for shape in shapes]

    def move(self, body: int, position: np.ndarray, orientation: np.ndarray | None = None) -> None:
        """Place a body, with a quaternion x, y, z, w."""
        turn = UPRIGHT if orientation is None else orientation.tolist()
        self._client.move(body, position.tolist(), turn)

    def cast(self, starts: np.ndarray, directions: np.ndarray, length: float) -> np.ndarray:
        """(N, 3) points and unit vectors -> (N,) metres to the first hit, or inf."""
        hits = self._client.cast_rays(starts, starts + directions * length)
        return np.where(hits["body"] >= 0, hits["fraction"] * length, np.inf)

    def close(self) -> None:
        self._client.close()

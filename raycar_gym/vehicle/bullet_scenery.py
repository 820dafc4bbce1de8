"""The collision shapes of what stands still in PyBullet: floor, walls, hills and obstacles."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raycar_gym.support.bullet import Client
from raycar_gym.vehicle.state import Record
from raycar_gym.world.bodies import CONE
from raycar_gym.world.bullet_shapes import convex_shape, mesh_shapes
from raycar_gym.world.footprints import CONE_CORNERS
from raycar_gym.world.ground import Ground
from raycar_gym.world.track import Track

_FLOOR = 4e6  # m
_WALL_APEX = 1e4  # m


class Placed(NamedTuple):
    shape: int
    position: Sequence[float] | np.ndarray = (0.0, 0.0, 0.0)
    orientation: Sequence[float] = (0.0, 0.0, 0.0, 1.0)


def floor(client: Client) -> Placed:
    """One huge triangle. A true plane has no bounds, so every car would be tested against it."""
    corners = _FLOOR * np.array([[(-1.0, -1, 0), (3, -1, 0), (-1, 3, 0)]])
    return Placed(mesh_shapes(client, corners)[0])


def walls(client: Client, track: Track, piece: float) -> list[Placed]:
    """Very tall triangles, one a piece of wall: a quad's diagonal would snag a scraping car."""
    foot = -1.0 if track.ground is None else float(track.ground.height.min()) - 1
    starts, ends = _pieces(track.outline, piece)
    corners = np.empty((len(starts), 3, 3))
    corners[..., :2] = np.stack([starts, ends, (starts + ends) / 2], axis=1)
    corners[..., 2] = foot, foot, foot + _WALL_APEX
    return [Placed(shape) for shape in mesh_shapes(client, corners)]


def hills(client: Client, ground: Ground, bounds: Sequence[float]) -> Placed:
    """The ground's own triangles, carried on to the bounds of its track."""
    origin, size = np.array(ground.origin), np.array(ground.height.shape[::-1]) - 1
    before = np.ceil((origin - bounds[:2]) / ground.spacing).clip(0).astype(int)
    after = np.ceil((bounds[2:] - origin) / ground.spacing - size).clip(0).astype(int)
    height = np.pad(ground.height, np.column_stack([before, after])[::-1], mode="edge")
    middle = origin + ground.spacing * (size + after - before) / 2
    # PyBullet splits cells along the other diagonal, so its lattice is a quarter turn round.
    turned = np.rot90(height)
    shape = client.createCollisionShape(
        client.GEOM_HEIGHTFIELD,
        meshScale=(ground.spacing, ground.spacing, 1),
        heightfieldData=turned.ravel().tolist(),
        numHeightfieldRows=turned.shape[1],
        numHeightfieldColumns=turned.shape[0],
        flags=client.GEOM_CONCAVE_INTERNAL_EDGE,  # or a landing hull snags between triangles
    )
    level = (float(height.min()) + float(height.max())) / 2
    return Placed(shape, (*middle, level), _about_vertical(math.pi / 2))


def obstacle_shape(client: Client, kind: int, *half_size: float) -> int:
    """A box, or for a cone the prism over its base, which is what a planar scan sees."""
    if kind != CONE:
        return client.createCollisionShape(client.GEOM_BOX, halfExtents=half_size)
    prism = np.multiply([(x, y, z) for x, y in CONE_CORNERS[:-1] for z in (-1, 1)], half_size)
    return convex_shape(client, prism)


def obstacle(shape: int, body: Record) -> Placed:
    yaw = math.atan2(body["rotation"][1, 0], body["rotation"][0, 0])
    return Placed(shape, body["position"], _about_vertical(yaw))


def _pieces(segments: np.ndarray, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """Segments cut short, since PyBullet tests a car against all whose bounding boxes it enters."""
    starts, spans = segments[:, :2].astype(float), segments[:, 2:] - segments[:, :2].astype(float)
    counts = np.ceil(np.abs(spans).min(axis=1) / longest).clip(1).astype(int)
    rank = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    steps = np.repeat(spans / counts[:, None], counts, axis=0)
    starts = np.repeat(starts, counts, axis=0) + rank[:, None] * steps
    return starts, starts + steps


def _about_vertical(yaw: float) -> tuple[float, float, float, float]:
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)

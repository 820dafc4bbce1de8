"""The collision shapes of what stands still in PyBullet: floor, walls, hills and obstacles."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from raycar_gym.support.bullet_client import Client
from raycar_gym.vehicle.records import Record
from raycar_gym.world.bodies import CONE
from raycar_gym.world.bullet_shapes import box_shape, convex_shape, heightfield_shape, mesh_shapes
from raycar_gym.world.footprints import CONE_CORNERS
from raycar_gym.world.ground import Ground
from raycar_gym.world.track import Track

_FLOOR = 4e6  # m
_WALL_APEX = 1e4  # m
_TILE_SIDE = 512  # nodes: on macOS, PyBullet silently drops heights past the first 512 x 512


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


def hills(client: Client, ground: Ground, bounds: Sequence[float]) -> list[Placed]:
    """The ground's own triangles, carried on to the bounds of its track, in tiles if need be."""
    origin, counts = np.array(ground.origin), ground.height.shape[::-1]
    first = np.floor((bounds[:2] - origin) / ground.spacing).clip(max=0).astype(int)
    last = np.ceil((bounds[2:] - origin) / ground.spacing).clip(np.subtract(counts, 1)).astype(int)
    if np.prod(last - first + 1) <= _TILE_SIDE**2:
        return [_tile(client, ground, *map(np.arange, first, last + 1))]
    return [_tile(client, ground, *pair) for pair in product(*map(_strips, first, last, counts))]


def obstacle_shape(client: Client, kind: int, *half_size: float) -> int:
    """A box, or for a cone the prism over its base, which is what a planar scan sees."""
    if kind != CONE:
        return box_shape(client, half_size)
    prism = np.multiply([(x, y, z) for x, y in CONE_CORNERS[:-1] for z in (-1, 1)], half_size)
    return convex_shape(client, prism)


def obstacle(shape: int, body: Record) -> Placed:
    yaw = math.atan2(body["rotation"][1, 0], body["rotation"][0, 0])
    return Placed(shape, body["position"], _about_vertical(yaw))


def _strips(first: int, last: int, count: int) -> Iterator[np.ndarray]:
    """Each tile's evenly spaced nodes, on an axis along which the lattice has `count`."""
    for start in range(0, count - 1, _TILE_SIDE - 3):
        # A cell more at each end lies under the next tile, so that no ray slips between them.
        yield np.arange(start - 1, min(start + _TILE_SIDE - 1, count + 1))
    # Beyond the lattice the height does not change along this axis, so one long cell will do.
    for start, stop in (first, 0), (count - 1, last):
        if start < stop:
            yield np.array([start, stop])


def _tile(client: Client, ground: Ground, cols: np.ndarray, rows: np.ndarray) -> Placed:
    last_row, last_col = np.subtract(ground.height.shape, 1)
    height = ground.height[np.ix_(rows.clip(0, last_row), cols.clip(0, last_col))]
    # PyBullet splits cells along the other diagonal, so its lattice is a quarter turn round.
    spacing = ground.spacing * (rows[1] - rows[0]), ground.spacing * (cols[1] - cols[0])
    shape = heightfield_shape(client, np.rot90(height), spacing)
    middle = ground.origin + ground.spacing * np.array([cols.mean(), rows.mean()])
    level = (float(height.min()) + float(height.max())) / 2
    return Placed(shape, (*middle, level), _about_vertical(math.pi / 2))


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

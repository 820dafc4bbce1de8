"""Ground with height and friction, as the same triangles for physics and for drawing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from raycar_gym.support.by_reference import by_reference
from raycar_gym.support.errors import InputError
from raycar_gym.support.jit import inline, kernel


@dataclass(frozen=True, eq=False)
class Ground:
    """Heights and friction at the nodes of a square lattice aligned with the world's axes.

    Node [row, col] is at `origin + spacing * (col, row)`. Each cell is two flat triangles that
    meet on the diagonal from [row, col] to [row + 1, col + 1]. Past the lattice, its edge goes on.

    Args:
        height: (rows, cols) metres.
        friction: (rows, cols) factor on the tyres' friction. The nearest node counts.
        origin: World x and y of node [0, 0], in metres.
        spacing: Metres from one node to the next.
    """

    height: np.ndarray
    friction: np.ndarray
    origin: tuple[float, float]
    spacing: float

    def __repr__(self) -> str:
        rows, columns = self.height.shape
        return (
            f"Ground({columns} x {rows} nodes {self.spacing:g} m apart, "
            f"height {self.height.min():.2f} to {self.height.max():.2f} m, "
            f"friction {self.friction.min():.2f} to {self.friction.max():.2f})"
        )

    def __post_init__(self) -> None:
        for name in ("height", "friction"):
            raster = np.array(getattr(self, name), np.float32, order="C")
            if raster.ndim != 2 or min(raster.shape) < 2 or not np.isfinite(raster).all():
                raise InputError(f"The ground's {name} must be finite and at least 2 x 2.")
            object.__setattr__(self, name, raster)
        if self.friction.shape != self.height.shape:
            raise InputError("The ground's height and friction must have the same shape.")
        if self.friction.min() < 0 or not 0 < self.spacing < np.inf:
            raise InputError(
                "The ground's spacing must be positive, and its friction not negative."
            )

    def height_at(self, points: np.ndarray) -> np.ndarray:
        """The (...) heights of the ground, in metres.

        Args:
            points: (..., 2) world x and y, in metres.
        """
        flat = np.array(points, np.float64).reshape(-1, 2)
        heights = np.empty(len(flat))
        _heights(pack_grounds([self]), flat, heights)
        return heights.reshape(np.shape(points)[:-1])

    def mesh(self) -> tuple[np.ndarray, np.ndarray]:
        """(V, 3) vertices and (T, 3) indices of triangles, counter-clockwise from above."""
        rows, cols = np.indices(self.height.shape)
        x, y = self.origin[0] + self.spacing * cols, self.origin[1] + self.spacing * rows
        node = np.arange(self.height.size).reshape(self.height.shape)
        near, right, far, left = node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]
        triangles = np.stack([near, right, far, near, far, left], axis=-1).reshape(-1, 3)
        return np.stack([x, y, self.height], axis=-1).reshape(-1, 3), triangles


_LATTICE = np.dtype(
    [("x", "f8"), ("y", "f8"), ("per_metre", "f8"), ("rows", "i8"), ("cols", "i8"), ("first", "i8")]
)


@by_reference
class Grounds(NamedTuple):
    """The ground of several tracks, for kernels."""

    lattices: np.ndarray  # (tracks,) records; flat ground has no rows
    nodes: np.ndarray  # (all nodes, 2) height, friction


def pack_grounds(grounds: Sequence[Ground | None]) -> Grounds:
    lattices = np.zeros(len(grounds), _LATTICE)
    nodes, first = [np.empty((0, 2), np.float32)], 0
    for track, ground in enumerate(grounds):
        if ground is not None:
            lattices[track] = (*ground.origin, 1 / ground.spacing, *ground.height.shape, first)
            nodes.append(np.stack([ground.height.ravel(), ground.friction.ravel()], axis=1))
            first += ground.height.size
    return Grounds(lattices, np.concatenate(nodes))


@inline
def is_flat(grounds: Grounds, track: int) -> bool:
    return grounds.lattices[track].rows == 0


@inline
def surface(grounds: Grounds, track: int, x: float, y: float) -> tuple[float, float, float, float]:
    """The height, its slopes along x and y, and the friction factor at a point."""
    if is_flat(grounds, track):
        return 0.0, 0.0, 0.0, 1.0
    lattice, nodes = grounds.lattices[track], grounds.nodes
    col, u, x_rate = _locate(x - lattice.x, lattice.per_metre, lattice.cols)
    row, v, y_rate = _locate(y - lattice.y, lattice.per_metre, lattice.rows)
    near = lattice.first + row * lattice.cols + col
    start, end = np.float64(nodes[near, 0]), np.float64(nodes[near + lattice.cols + 1, 0])
    if u >= v:
        corner = np.float64(nodes[near + 1, 0])
        rise_x, rise_y = corner - start, end - corner
    else:
        corner = np.float64(nodes[near + lattice.cols, 0])
        rise_x, rise_y = end - corner, corner - start
    friction = np.float64(nodes[near + (u > 0.5) + (v > 0.5) * lattice.cols, 1])
    return start + rise_x * u + rise_y * v, rise_x * x_rate, rise_y * y_rate, friction


@inline
def _locate(offset: float, per_metre: float, nodes: int) -> tuple[int, float, float]:
    """Along one axis: the cell, the fraction of it, and how fast that fraction grows per metre."""
    along = offset * per_metre
    if not along > 0:
        return 0, 0.0, 0.0
    if along >= nodes - 1:
        return nodes - 2, 1.0, 0.0
    return int(along), along - int(along), per_metre


@kernel
def _heights(grounds: Grounds, points: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(points)):
        out[i] = surface(grounds, 0, points[i, 0], points[i, 1])[0]

"""An occupancy grid and its place in the world."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from raycar_gym.support.errors import InputError

MAX_CELLS = 80_000_000


def check_size(rows: int, columns: int, what: str) -> None:
    """Refuse a raster past `MAX_CELLS`. Call it before allocating one."""
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{what} has {columns:,} x {rows:,} cells, past the limit of {MAX_CELLS:,}. "
            "Crop it or use a coarser resolution."
        )


class Grid:
    """Square cells that are either free or blocked. Each argument is also an attribute.

    Args:
        occupied: (rows, columns) bool, true where a car or a ray is stopped: walls and
            unknown space alike. Row 0 is at the origin, and rows run along the grid's y axis.
        resolution: The side of a cell, in metres.
        origin: World x, y and yaw of the outer corner of cell (0, 0), in metres and radians.
        unknown: (rows, columns) bool, those occupied cells that the map left undecided.
    """

    def __init__(
        self,
        occupied: ArrayLike,
        resolution: float,
        origin: Sequence[float] = (0.0, 0.0, 0.0),
        unknown: ArrayLike | None = None,
    ) -> None:
        shape = np.shape(occupied)
        if len(shape) != 2 or 0 in shape:
            raise InputError(f"A grid needs a 2D array with at least one cell, not shape {shape}.")
        check_size(shape[0], shape[1], "The grid")
        if not 0 < resolution < math.inf:
            raise InputError(f"resolution must be positive metres per cell, not {resolution}.")
        if len(origin) not in (2, 3) or not np.isfinite(origin).all():
            raise InputError(f"origin must be finite (x, y) or (x, y, yaw), not {origin}.")
        if unknown is not None and np.shape(unknown) != shape:
            raise InputError(f"unknown has shape {np.shape(unknown)}, but the grid has {shape}.")
        self.occupied = np.ascontiguousarray(occupied, dtype=bool)
        self.unknown = np.zeros(shape, bool) if unknown is None else np.asarray(unknown, bool)
        self.resolution = float(resolution)
        x, y, yaw = (*origin, 0.0)[:3]
        self.origin = (float(x), float(y), float(yaw))

    def __repr__(self) -> str:
        rows, columns = self.occupied.shape
        return f"Grid({columns} x {rows} cells of {self.resolution:g} m, origin={self.origin})"

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """The world box around the grid: xmin, ymin, xmax, ymax."""
        rows, columns = self.occupied.shape
        corners = self.to_world([(0, 0), (columns, 0), (0, rows), (columns, rows)])
        return (*corners.min(axis=0).tolist(), *corners.max(axis=0).tolist())

    def to_world(self, cells: ArrayLike) -> np.ndarray:
        """The world x and y of places on the grid, as (..., 2) metres.

        Args:
            cells: (..., 2) column and row coordinates. Cell centres are at halves.
        """
        return np.asarray(cells) * self.resolution @ self._axes() + self.origin[:2]

    def to_cells(self, points: ArrayLike) -> np.ndarray:
        """The (..., 2) column and row coordinates of points. Their floor is the cell.

        Args:
            points: (..., 2) world x and y, in metres.
        """
        return (np.asarray(points, float) - self.origin[:2]) @ self._axes().T / self.resolution

    def sample(self, layer: np.ndarray, points: ArrayLike, outside: float) -> np.ndarray:
        """The (...) values of a layer in the cells where points lie.

        Args:
            layer: (rows, columns), a value for each cell.
            points: (..., 2) world x and y, in metres.
            outside: The value for a point beyond the grid.
        """
        cells = np.floor(self.to_cells(points))
        inside = ((cells >= 0) & (cells < layer.shape[::-1])).all(axis=-1)
        column, row = np.moveaxis(np.where(inside[..., None], cells, 0).astype(int), -1, 0)
        return np.where(inside, layer[row, column], outside)

    def is_free(self, points: ArrayLike) -> np.ndarray:
        """(...) bool, whether each point lies in a free cell of the map.

        Args:
            points: (..., 2) world x and y, in metres.
        """
        return ~self.sample(self.occupied, points, outside=True)

    def _axes(self) -> np.ndarray:
        cos, sin = math.cos(self.origin[2]), math.sin(self.origin[2])
        return np.array([[cos, sin], [-sin, cos]])


def fingerprint(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """All that decides where the walls are, compactly: for the key of a cache."""
    frame = np.array([*grid.occupied.shape, grid.resolution, *grid.origin])
    return np.packbits(grid.occupied), frame

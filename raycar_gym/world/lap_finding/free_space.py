"""Where on a map a car fits, and which part of that is meant for driving."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from raycar_gym.world.grid import Grid

Box = tuple[slice, slice]
PASSING_ROOM = 0.2  # m from a wall: half a model car's width, and a little more
_FINEST_CELL = 0.05  # m; finer maps are searched in blocks of cells


class Region(NamedTuple):
    """A connected part of the places that are far enough from every wall."""

    box: Box  # rows and columns of the grid around it
    cells: np.ndarray  # bool, within the box
    is_outside: bool  # whether it is the blank page around a line drawing

    @property
    def corner(self) -> np.ndarray:
        """(2,) the first row and column of the box."""
        return np.array([side.start for side in self.box])


class FreeSpace:
    """The free part of a map, cropped and coarsened for searching.

    Attributes:
        grid: The cells searched.
        clearance: (rows, columns) metres from each cell's centre to a wall or the map's edge.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = _coarsen(_crop(grid))
        blocked = self.grid.occupied
        cells = ndimage.distance_transform_edt(np.pad(~blocked, 1))[1:-1, 1:-1].astype(np.float32)
        self.clearance = np.maximum(cells - 0.5, 0) * np.float32(self.grid.resolution)
        rim = np.concatenate([blocked[0], blocked[-1], blocked[:, 0], blocked[:, -1]])
        # A road that runs off the image frees the rim too, but does not join up its corners.
        parts, _ = ndimage.label(~blocked)
        corners = parts[[0, 0, -1, -1], [0, -1, 0, -1]]
        self._has_blank_page = rim.mean() < 0.5 and np.bincount(corners)[1:].max(initial=0) >= 3

    def clearance_at(self, points: np.ndarray) -> np.ndarray:
        """(N,) metres of clearance at (N, 2) world points."""
        column, row = (self.grid.to_cells(points) - 0.5).T
        return ndimage.map_coordinates(self.clearance, [row, column], order=1)

    def regions(self, room: float, holding: np.ndarray | None) -> Iterator[Region]:
        """The regions at least `room` metres from the walls, or only that at a world point."""
        labels, _ = ndimage.label(self.clearance >= room)
        wanted = None if holding is None else self._label_near(labels, holding, room)
        margin = 2 * room / self.grid.resolution + 4
        for label, box in enumerate(ndimage.find_objects(labels), start=1):
            if wanted in (None, label):
                cells = labels[box] == label
                fills_page = (np.subtract(labels.shape, cells.shape) <= margin).all()
                yield Region(box, cells, bool(self._has_blank_page and fills_page))

    def to_world(self, region: Region, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """(N, 2) world centres of cells given within a region's box."""
        return self.grid.to_world(np.column_stack([columns, rows]) + region.corner[::-1] + 0.5)

    def _label_near(self, labels: np.ndarray, point: np.ndarray, room: float) -> int:
        # Within `room` of a free point, no cell with that much room is behind a wall.
        angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
        around = point + room * np.column_stack([np.cos(angles), np.sin(angles)])
        found = self.grid.sample(labels, np.vstack([point, around]), outside=0)
        return int(found[(found > 0).argmax()])


def _crop(grid: Grid) -> Grid:
    used = [np.flatnonzero(~grid.occupied.all(axis=axis)) for axis in (1, 0)]
    rows, columns = part = tuple(slice(max(span[0] - 1, 0), span[-1] + 2) for span in used)
    origin = (*grid.to_world((columns.start, rows.start)), grid.origin[2])
    return Grid(grid.occupied[part], grid.resolution, origin, grid.unknown[part])


def _coarsen(grid: Grid) -> Grid:
    factor = min(int(_FINEST_CELL / grid.resolution + 1e-9), *grid.occupied.shape)
    if factor < 2:
        return grid
    return Grid(block_max(grid.occupied, factor), grid.resolution * factor, grid.origin)


def block_max(cells: np.ndarray, size: int) -> np.ndarray:
    """The greatest value in each square block of `size` cells a side."""
    for axis in (0, 1):
        cells = np.maximum.reduceat(cells, np.arange(0, cells.shape[axis], size), axis)
    return cells

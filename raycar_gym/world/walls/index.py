"""Which wall segments can be seen from where.

Each cell of a coarse grid lists every segment whose free side can be seen from any free point in
the cell, at any distance. It may list a few more, never fewer. All that lies beyond the grid is one
more cell. A convex body about a free point that touches a wall also touches a listed segment.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raycar_gym.support.by_reference import by_reference
from raycar_gym.support.cache import cached_arrays
from raycar_gym.support.errors import InputError
from raycar_gym.support.jit import inline
from raycar_gym.world.walls.index_builder import ALL_FREE, CENTRE_SOLID, index_arrays

_VERSION = 1
_SPARE = 8  # entries after the last list, for kernels that read several at a time


class SegmentIndex(NamedTuple):
    """The index of one outline."""

    segments: np.ndarray  # (S, 4) float32 x0, y0, x1, y1 in metres, with free space on the left
    layout: np.ndarray  # (5,) x and y of the grid's corner, a cell's side, columns, rows
    cells: np.ndarray  # (rows * columns + 1, 3) int32 start and stop in `listed`, and content
    listed: np.ndarray  # int32 rows of `segments`


@by_reference
class Walls(NamedTuple):
    """The indexes of many tracks, end to end, in the form that kernels take."""

    segments: np.ndarray
    layouts: np.ndarray  # (tracks, 6): a layout, then the track's first row of `cells`
    cells: np.ndarray
    listed: np.ndarray


def build_index(segments: np.ndarray) -> SegmentIndex:
    """Index (S, 4) segments. If they do not form closed loops, every point counts as free."""
    segments = np.ascontiguousarray(segments, np.float32).reshape(-1, 4)
    if not np.isfinite(segments).all():
        raise InputError("Wall segments must have finite coordinates.")
    arrays = cached_arrays("index", [_VERSION, segments], lambda: index_arrays(segments))
    return SegmentIndex(**arrays)


def pack_walls(indexes: Sequence[SegmentIndex]) -> Walls:
    """Join indexes, to be told apart by their place in the sequence."""
    layouts, cells, listed = [], [], []
    segment_count = cell_count = entry_count = 0
    for index in indexes:
        layouts.append([*index.layout, cell_count])
        cells.append(index.cells + np.array([entry_count, entry_count, 0], np.int32))
        listed.append(index.listed + segment_count)
        segment_count += len(index.segments)
        cell_count += len(index.cells)
        entry_count += len(index.listed)
    segments = [index.segments for index in indexes]
    return Walls(
        np.concatenate(segments) if segment_count else np.zeros((1, 4), np.float32),
        np.array(layouts),
        np.concatenate(cells),
        np.concatenate([*listed, np.zeros(_SPARE, np.int32)]),
    )


@inline
def _cell(walls: Walls, track: int, x: float, y: float) -> tuple[int, float, float]:
    """The row of `walls.cells` that holds a point, and the centre of that cell."""
    layout = walls.layouts[track]
    size, columns, rows, first = layout[2], layout[3], layout[4], layout[5]
    column, row = np.floor((x - layout[0]) / size), np.floor((y - layout[1]) / size)
    if not (0 <= column < columns and 0 <= row < rows):
        return int(first + rows * columns), x, y
    centre_x, centre_y = layout[0] + (column + 0.5) * size, layout[1] + (row + 0.5) * size
    return int(first + row * columns + column), centre_x, centre_y


@inline
def candidates(walls: Walls, track: int, x: float, y: float) -> tuple[int, int]:
    """The range of k for which `segment(walls, k)` may be visible from (x, y)."""
    cell, _, _ = _cell(walls, track, x, y)
    return walls.cells[cell, 0], walls.cells[cell, 1]


@inline
def segment(walls: Walls, k: int) -> tuple[float, float, float, float]:
    """The x0, y0, x1, y1 of a candidate."""
    ends = walls.segments[np.uint32(walls.listed[k])]
    return ends[0], ends[1], ends[2], ends[3]


@inline
def inside_wall(walls: Walls, track: int, x: float, y: float) -> bool:
    """Whether (x, y) is behind the outline, by the walls between it and its cell's centre."""
    cell, centre_x, centre_y = _cell(walls, track, x, y)
    if walls.cells[cell, 2] == ALL_FREE:
        return False
    inside = walls.cells[cell, 2] == CENTRE_SOLID
    dx, dy = centre_x - x, centre_y - y
    for k in range(walls.cells[cell, 0], walls.cells[cell, 1]):
        x0, y0, x1, y1 = segment(walls, k)
        starts_left = dx * (y0 - y) > dy * (x0 - x)
        if starts_left != (dx * (y1 - y) > dy * (x1 - x)):
            faces_point = (x0 - x) * (y1 - y) >= (y0 - y) * (x1 - x)
            faces_centre = (x0 - centre_x) * (y1 - centre_y) >= (y0 - centre_y) * (x1 - centre_x)
            inside ^= faces_point != faces_centre
    return inside

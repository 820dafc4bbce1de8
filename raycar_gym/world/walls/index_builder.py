"""Lay cells over an outline, and list for each the segments that can be seen from it."""

import numpy as np

from raycar_gym.support.archives import Arrays
from raycar_gym.support.jit import inline, kernel
from raycar_gym.world.walls.segment_visibility import (
    Regions,
    by_region,
    reaches_left,
    visible_segments,
)
from raycar_gym.world.walls.triangulation import Triangulation, triangulate

# What a cell holds.
ALL_FREE, CENTRE_FREE, CENTRE_SOLID = 0, 1, 2

_CELLS_PER_SEGMENT = 2.5  # along a segment of average length
_MOST_CELLS = 1 << 17
_MOST_ENTRIES = 1 << 23  # in all the lists; if there would be more, the cells are made larger
_ENTRIES_PER_SEGMENT = 1024
_MOST_EFFORT = 1 << 30  # steps, shared among the segments: a few seconds' worth
_BLOCK = 4  # a square of this many cells a side shares one list if no wall is in it
_PADDING = 1e-3  # of a cell, against rounding


def index_arrays(segments: np.ndarray) -> Arrays:
    """The fields of a `SegmentIndex`, for (S, 4) float32 segments."""
    points = segments.reshape(-1, 2).astype(np.float64) if len(segments) else np.zeros((1, 2))
    low, extent = points.min(axis=0), np.ptp(points, axis=0).clip(min=1e-3)
    length = np.hypot(*(segments[:, 2:] - segments[:, :2]).T).sum(dtype=float) / len(points) * 2
    size = max(
        length / _CELLS_PER_SEGMENT, np.sqrt(extent.prod() / _MOST_CELLS), extent.max() / 2048
    )
    limit = max(min(_ENTRIES_PER_SEGMENT * len(segments), _MOST_ENTRIES), 64 * len(segments))
    while True:
        # An awkward margin keeps the cells' centres off walls that lie at round numbers.
        origin = low - size * np.array([0.7319, 0.6143])
        shape = np.ceil((extent / size + 2) / _BLOCK).astype(int) * _BLOCK
        mesh = triangulate(segments, np.concatenate([origin, origin + shape * size]))
        region_of, content, regions = _lay_out(mesh, origin, size, *shape)
        seeing, ends = visible_segments(mesh, regions, _MOST_EFFORT // (len(mesh.faces) + 1), limit)
        if not len(ends) or ends[-1] <= limit:
            break
        size *= 1.3 * (len(segments) / len(ends)) ** 0.75
    first, listed = by_region(seeing, ends, len(regions.squares))
    first = np.append(first, 0)  # Cells with no free space are of region -1: an empty list.
    cells = np.column_stack([first[region_of], first[region_of + 1], content])
    return {
        "segments": segments,
        "layout": np.array([*origin, size, *shape]),
        "cells": cells.astype(np.int32),
        "listed": listed,
    }


def _lay_out(
    mesh: Triangulation, origin: np.ndarray, size: float, columns: int, rows: int
) -> tuple[np.ndarray, np.ndarray, Regions]:
    """The region and content of each cell and then of the outside, and the regions themselves."""
    triangles, cells, holds_centre = _overlaps((mesh.points - origin) / size, mesh.start, columns).T
    row, column = np.divmod(np.arange(rows * columns), columns)
    solid = mesh.solid[triangles]
    content = np.full(rows * columns + 1, ALL_FREE)
    content[cells[solid]] = CENTRE_FREE
    content[cells[solid & (holds_centre > 0)]] = CENTRE_SOLID

    block = row // _BLOCK * columns + column // _BLOCK
    is_fine = np.isin(block, block[content[:-1] != ALL_FREE])
    side = np.where(is_fine, 1, _BLOCK)
    corner_cell = row // side * side * columns + column // side * side
    corners, overlapping = np.unique(corner_cell[cells[~solid]], return_inverse=True)
    region_at = np.full(rows * columns, -1)
    region_at[corners] = np.arange(len(corners))
    region_of = np.append(region_at[corner_cell], len(corners))
    content[-1] = CENTRE_SOLID if mesh.outside_is_solid else ALL_FREE

    half = side[corners, None] / 2
    centres = origin + size * (np.column_stack([column[corners], row[corners]]) + half)
    squares = np.vstack([np.hstack([centres, size * (half + _PADDING)]), np.zeros(3)])
    owner, overlapping = np.divmod(np.unique(triangles[~solid] << 32 | overlapping), 1 << 32)
    first = np.searchsorted(owner, np.arange(len(mesh.solid) + 1))
    return region_of, content, Regions(squares, first, overlapping)


def _overlaps(points: np.ndarray, start: np.ndarray, columns: int) -> np.ndarray:
    """(N, 3): a triangle, a unit cell that it touches, and whether it holds the cell's centre."""
    shape = int(np.ceil(points[:, 1].max() - _PADDING)), int(columns)
    count = _list_overlaps(points, start, shape, np.empty((0, 3), np.int64))
    _list_overlaps(points, start, shape, found := np.empty((count, 3), np.int64))
    return found


@inline
def _touches(points: np.ndarray, corners: tuple, x: float, y: float, half: float) -> bool:
    a, b, c = corners
    return (
        reaches_left(points, a, b, x, y, half)
        and reaches_left(points, b, c, x, y, half)
        and reaches_left(points, c, a, x, y, half)
    )


@inline
def _cells_along(points: np.ndarray, corners: tuple, axis: int, cells: int) -> range:
    a, b, c = points[corners[0], axis], points[corners[1], axis], points[corners[2], axis]
    return range(int(min(a, b, c) - _PADDING), min(int(max(a, b, c) + _PADDING) + 1, cells))


@kernel
def _list_overlaps(
    points: np.ndarray, start: np.ndarray, shape: tuple[int, int], found: np.ndarray
) -> int:
    """Count the `_overlaps`, and write as many as `found` has room for."""
    (rows, columns), count = shape, 0
    for triangle in range(len(start) // 3):
        corners = start[3 * triangle], start[3 * triangle + 1], start[3 * triangle + 2]
        for row in _cells_along(points, corners, 1, rows):
            for column in _cells_along(points, corners, 0, columns):
                if _touches(points, corners, column + 0.5, row + 0.5, 0.5 + _PADDING):
                    if count < len(found):
                        found[count, 0], found[count, 1] = triangle, row * columns + column
                        found[count, 2] = _touches(points, corners, column + 0.5, row + 0.5, 1e-9)
                    count += 1
    return count

"""Walls for a track that is given as a centreline with widths."""

import numpy as np

from raycar_gym.world import loop
from raycar_gym.world.grid import Grid, check_size
from raycar_gym.world.walls.simplify import GatedRing, ring_segments, simplify_rings

_CORNER = 0.8  # radians of turn that make a vertex a corner to keep
_MARGIN = 10  # cells of wall around the road


def cell_size(widths: np.ndarray) -> float:
    """The grid resolution that suits a road: 5 cm at model scale, coarser at full size."""
    return 0.05 * max(1, int(np.median(widths.sum(axis=1)) / 2.5))


def road_outline(centerline: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """The road's edges as (S, 4) segments, within half a cell of the exact ones."""
    import shapely

    leftward = loop.normals(centerline)
    right = centerline - leftward * widths[:, :1]
    left = centerline + leftward * widths[:, 1:]
    outer, inner = (right, left) if loop.signed_area(centerline) > 0 else (left, right)
    road = shapely.Polygon(outer, [inner])
    if not road.is_valid:  # an edge folds over itself inside a corner tighter than the road
        slabs = np.stack([right, np.roll(right, -1, 0), np.roll(left, -1, 0), left], axis=1)
        road = shapely.union_all(shapely.convex_hull(shapely.linestrings(slabs)))

    cell = cell_size(widths)
    rings = []
    for part in shapely.get_parts(road):
        for number, edge in enumerate(shapely.get_rings(part)):
            points = shapely.get_coordinates(edge)[:-1]
            area = loop.signed_area(points)
            if abs(area) > cell**2:
                rings.append(points if (area > 0) == (number == 0) else points[::-1])
    tolerance = 0.45 * cell
    gated = [_set_gates(ring, tolerance) for ring in rings]
    return ring_segments(simplify_rings(gated, price=10 * tolerance**2, narrowing=0.2))


def _set_gates(ring: np.ndarray, tolerance: float) -> GatedRing:
    sharpness = np.abs(loop.turns(ring))
    gates = loop.normals(ring) * tolerance * (sharpness < _CORNER)[:, None]
    first = int(sharpness.argmax())
    return GatedRing(np.roll(ring, -first, axis=0), np.roll(gates, -first, axis=0))


def fitting_cell_size(outline: np.ndarray, widths: np.ndarray, most_cells: int) -> float:
    """The cell size that suits a road, or the finest whose grid has no more than `most_cells`."""
    span = np.ptp(outline.astype(float).reshape(-1, 2), axis=0)
    size = cell_size(widths)
    while np.prod(span / size + 2 * _MARGIN + 2) > most_cells:
        size = round(size + 0.05, 2)
    return size


def rasterise(outline: np.ndarray, resolution: float) -> Grid:
    """The grid whose free cells are those with their centre inside the (S, 4) `outline`."""
    ends = outline.astype(float).reshape(-1, 2) / resolution
    corner = np.floor(ends.min(axis=0)) - _MARGIN
    columns, rows = (np.ceil(ends.max(axis=0)) + _MARGIN - corner).astype(int).tolist()
    check_size(rows, columns, "This track's grid")

    # Each segment flips the cells to its right, in every row whose centre line it crosses.
    flips = np.zeros((rows, columns), bool)
    for x0, y0, x1, y1 in (ends - corner - 0.5).reshape(-1, 4):
        crossed = np.arange(np.ceil(min(y0, y1)), np.ceil(max(y0, y1)), dtype=int)
        if len(crossed):
            flips[crossed, np.ceil(x0 + (crossed - y0) * (x1 - x0) / (y1 - y0)).astype(int)] ^= True
    return Grid(~np.logical_xor.accumulate(flips, axis=1), resolution, tuple(corner * resolution))

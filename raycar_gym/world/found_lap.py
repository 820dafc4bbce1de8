"""The lap of a map that has no CSV, and the small repairs that make its road drivable."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from raycar_gym.support.archives import Arrays
from raycar_gym.support.cache import cached_arrays
from raycar_gym.support.errors import notice
from raycar_gym.world import loop
from raycar_gym.world.grid import Grid, fingerprint
from raycar_gym.world.line_fit import measure_widths

_VERSION = 8
_SPECK_AREA = 0.0101  # m^2: four cells of 5 cm, which is less than a cone shows
_SPECK_ROOM = 0.2  # m; cells closer than this count together, so a dotted wall is no speck


class FoundLap(NamedTuple):
    points: np.ndarray  # (N, 2) m
    widths: np.ndarray  # (N, 2) m to the right and left
    specks: np.ndarray  # (M, 2) row and column of the cells of noise on the road
    runs_off: np.ndarray  # () bool, whether the road is open to the edge of the image


def found_lap(grid: Grid, start: tuple[float, ...] | None, as_mapped: bool) -> FoundLap | None:
    """The lap, if the map has a loop. With `as_mapped` it avoids specks and asks for no repair."""
    place = None if start is None else np.array(start[:2])
    key = _VERSION, *fingerprint(grid), place, as_mapped
    found = cached_arrays("circuit", key, lambda: _search(grid, place, as_mapped))
    return FoundLap(**found) if found else None


def tidied(grid: Grid, lap: FoundLap, path: Path) -> Grid:
    """The grid with the repairs that the lap asks for, each with a notice."""
    undo = "To keep the map as it is, pass as_mapped=True (--as-mapped)."
    if len(lap.specks):
        grid = _cleared(grid, lap.specks)
        notice(f"{path}: cleared {len(lap.specks)} cells of lone specks from the road. {undo}")
    if lap.runs_off:
        rim = np.pad(np.zeros_like(grid.occupied[2:, 2:]), 1, constant_values=True) & ~grid.occupied
        grid = Grid(grid.occupied | rim, grid.resolution, grid.origin, grid.unknown | rim)
        notice(f"{path}: the road runs off the image, whose edge is taken as a wall. {undo}")
    return grid


def _search(grid: Grid, start: np.ndarray | None, as_mapped: bool) -> Arrays:
    from scipy.spatial import KDTree

    from raycar_gym.world.circuit_finder import find_circuit

    specks = np.empty((0, 2), int) if as_mapped else _specks(grid)
    clean = _cleared(grid, specks) if len(specks) else grid
    points = find_circuit(clean, start)
    if points is None:
        return {}
    points = np.roll(points, -np.hypot(*points.T).argmin(), axis=0)  # where mapping began
    widths = measure_widths(clean, points)

    distances, nearest = KDTree(points).query(grid.to_world(specks[:, ::-1] + 0.5))
    on_road = distances < widths[nearest].max(axis=1)
    reach = (widths + 0.3 * grid.resolution) * (-1, 1)
    edges = grid.to_cells(points[:, None] + loop.normals(points)[:, None] * reach[..., None])
    off_map = ((edges < 0) | (edges >= grid.occupied.shape[::-1])).any(axis=(1, 2))
    runs_off = np.array(off_map.mean() > 0.01 and not as_mapped)
    return FoundLap(points, widths, specks[on_road], runs_off)._asdict()


def _specks(grid: Grid) -> np.ndarray:
    """(M, 2) row and column of the blocked cells that are too few and lonely to be a thing."""
    from scipy import ndimage

    near = ndimage.maximum_filter(grid.occupied, max(round(_SPECK_ROOM / grid.resolution), 2))
    clusters, _ = ndimage.label(near, np.ones((3, 3)))
    clusters *= grid.occupied
    areas = np.bincount(clusters[grid.occupied], minlength=1) * grid.resolution**2
    is_speck = (areas > 0) & (areas < _SPECK_AREA)
    return np.argwhere(is_speck[clusters])


def _cleared(grid: Grid, cells: np.ndarray) -> Grid:
    occupied = grid.occupied.copy()
    occupied[tuple(cells.T)] = False
    return Grid(occupied, grid.resolution, grid.origin, grid.unknown & occupied)

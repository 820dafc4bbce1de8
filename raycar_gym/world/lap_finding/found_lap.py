"""The lap of a map that has no CSV, and the small repairs that make its road drivable."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from raycar_gym.support.archives import Arrays
from raycar_gym.support.cache import cached_arrays
from raycar_gym.support.errors import InputError, notice
from raycar_gym.world import loop
from raycar_gym.world.centerline_fit import free_run, measure_widths
from raycar_gym.world.grid import Grid, fingerprint

_VERSION = 10
_NARROWEST_EXIT = 0.2  # m of the image's edge; less lets no car out
_SPECK_AREA = 0.0101  # m^2: four cells of 5 cm, which is less than a cone shows
_SPECK_ROOM = 0.2  # m; cells closer than this count together, so a dotted wall is no speck


class FoundLap(NamedTuple):
    points: np.ndarray  # (N, 2) m
    widths: np.ndarray  # (N, 2) m to the right and left
    specks: np.ndarray  # (M, 2) row and column of the cells of noise on the road
    runs_off: np.ndarray  # () bool, whether the road is open to the edge of the image
    lengths: np.ndarray  # (L,) m of each plausible lap of the map, the likeliest first


def found_lap(
    grid: Grid, start: tuple[float, ...] | None, as_mapped: bool, number: int = 1
) -> FoundLap | None:
    """The lap, if the map has a loop. With `as_mapped` it avoids specks and asks for no repair.

    `number` counts the plausible laps from 1, the likeliest.
    """
    place = None if start is None else np.array(start[:2])
    key = _VERSION, *fingerprint(grid), place, as_mapped, number
    found = cached_arrays("circuit", key, lambda: _search(grid, place, as_mapped, number))
    return FoundLap(**found) if found else None


def mention_other_laps(lap: FoundLap, path: Path) -> None:
    first, *rest = lap.lengths
    if rest:
        others = ", ".join(f"lap={n} is {length:.1f} m" for n, length in enumerate(rest, start=2))
        notice(
            f"{path} has more than one plausible lap. The one taken is {first:.1f} m; {others}. "
            "See each with `raycar track show --lap N`, and choose with lap=N (--lap N) "
            "or a centreline CSV."
        )


def tidied(grid: Grid, lap: FoundLap, path: Path) -> Grid:
    """The grid with the repairs that the lap asks for, each with a notice."""
    undo = "To keep the map as it is, pass as_mapped=True (--as-mapped)."
    if len(lap.specks):
        grid = _cleared(grid, lap.specks)
        notice(f"{path}: cleared {len(lap.specks)} cells of lone specks from the road. {undo}")
    if lap.runs_off:
        rim = _open_rim(grid)
        grid = Grid(grid.occupied | rim, grid.resolution, grid.origin, grid.unknown | rim)
        notice(f"{path}: the road runs off the image, whose edge is taken as a wall. {undo}")
    return grid


def _search(grid: Grid, start: np.ndarray | None, as_mapped: bool, number: int) -> Arrays:
    from scipy.spatial import KDTree

    from raycar_gym.world.lap_finding.lap_choices import find_laps

    specks = np.empty((0, 2), int) if as_mapped else _specks(grid)
    clean = _cleared(grid, specks) if len(specks) else grid
    laps = find_laps(clean, start)
    if not laps:
        return {}
    if number > len(laps):
        raise InputError(f"There is no lap {number}: the search of this map found {len(laps)}.")
    points = laps[number - 1]
    points = np.roll(points, -np.hypot(*points.T).argmin(), axis=0)  # where mapping began
    widths = measure_widths(clean, points)

    distances, nearest = KDTree(points).query(grid.to_world(specks[:, ::-1] + 0.5))
    on_road = distances < widths[nearest].max(axis=1)
    runs_off = np.array(not as_mapped and _runs_off(clean, points, widths))
    lengths = np.array([loop.steps(lap).sum() for lap in laps])
    return FoundLap(points, widths, specks[on_road], runs_off, lengths)._asdict()


def _runs_off(grid: Grid, points: np.ndarray, widths: np.ndarray) -> bool:
    """Whether the image's edge stands open beside the lap, for however short a stretch."""
    from scipy.spatial import KDTree

    reach = (widths + 0.3 * grid.resolution) * (-1, 1)
    edges = grid.to_cells(points[:, None] + loop.normals(points)[:, None] * reach[..., None])
    if ((edges < 0) | (edges >= grid.occupied.shape[::-1])).any(axis=(1, 2)).mean() > 0.01:
        return True
    # Measured widths pass over short openings, and miss the far side of a corner.
    rim = grid.to_world(np.argwhere(_open_rim(grid))[:, ::-1] + 0.5)
    distances, nearest = KDTree(points).query(rim)
    across = widths.sum(axis=1)
    is_near = distances < 1.25 * np.maximum(across[nearest], np.median(across))
    rim, distances, origins = rim[is_near], distances[is_near], points[nearest[is_near]]
    sight = free_run(grid, origins, (rim - origins) / distances[:, None])
    return bool((sight > distances - grid.resolution).sum() * grid.resolution > _NARROWEST_EXIT)


def _open_rim(grid: Grid) -> np.ndarray:
    """(rows, columns) bool: the free cells along the image's edge."""
    rim = ~grid.occupied
    rim[1:-1, 1:-1] = False
    return rim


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

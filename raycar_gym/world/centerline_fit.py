"""Make a line into a track's centreline: space it evenly, and measure it against a map."""

import numpy as np

from raycar_gym.support.cache import cached_arrays
from raycar_gym.world import loop
from raycar_gym.world.grid import Grid

SPACING = 0.15  # m between centreline points at model scale
_VERSION = 1
_LONGEST_SIGHT = 400  # cells that a width is measured out to
_STRIDES_AT_ONCE = 16  # a factor of twice that
_DETOUR = 0.4  # m; a line only grazes a wall if there is a way round within this


def space_evenly(rows: np.ndarray, spacing: float) -> np.ndarray:
    """(N, C) rows that begin with x, y -> rows about `spacing` apart on a smooth curve."""
    steps = loop.steps(rows[:, :2])
    if np.ptp(steps) < 0.05 * spacing and 0.7 < steps.mean() / spacing < 1.4:
        return rows

    def build() -> dict[str, np.ndarray]:
        from scipy.interpolate import CubicSpline

        # Knots that crowd carry only noise, and a curve would swing wide of knots far apart.
        along = loop.stations(rows[:, :2])
        apart = np.unique(along[:-1] // (spacing / 2), return_index=True)[1]
        knots = np.append(along[apart][along[apart] < along[-1] - spacing / 4], along[-1])
        pieces = np.ceil(np.diff(knots) / (40 * spacing)).astype(int)
        knots = np.interp(np.arange(pieces.sum() + 1), np.append(0, pieces.cumsum()), knots)
        curve = CubicSpline(knots, loop.interpolate(rows, knots)[:, :2], bc_type="periodic")
        fine = np.arange(0, along[-1], spacing / 4)
        dense = np.column_stack([curve(fine), loop.interpolate(rows, fine)[:, 2:]])
        return {"rows": loop.resample(dense, spacing)}

    return cached_arrays("line", (_VERSION, rows, spacing), build)["rows"]


def free_run(grid: Grid, points: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """(N,) metres of free cells from (N, 2) points along (N, 2) unit directions."""
    stride = grid.resolution / 2
    run = np.full(len(points), _LONGEST_SIGHT * grid.resolution)
    going = np.arange(len(points))
    for distances in np.arange(0.5, 2 * _LONGEST_SIGHT).reshape(-1, _STRIDES_AT_ONCE) * stride:
        ahead = directions[going, None] * (distances[:, None] + stride / 2)
        free = grid.is_free(points[going, None] + ahead)
        stopped = ~free.all(axis=1)
        run[going[stopped]] = distances[free[stopped].argmin(axis=1)]
        going = going[~stopped]
        if not len(going):
            break
    return run


def measure_widths(grid: Grid, line: np.ndarray) -> np.ndarray:
    """(N, 2) metres to the wall on the right and left, not counting doorways and side roads."""
    leftward = loop.normals(line)
    runs = np.column_stack([free_run(grid, line, side * leftward) for side in (-1, 1)])
    runs = np.minimum(runs, np.median(runs.sum(axis=1)))
    nearby = range(-2, 3)
    eroded = np.min([np.roll(runs, shift, axis=0) for shift in nearby], axis=0)
    return np.max([np.roll(eroded, shift, axis=0) for shift in nearby], axis=0)


def wall_crossing(grid: Grid, line: np.ndarray) -> np.ndarray | None:
    """The first point where the line runs through a wall or off the map, beyond a graze."""
    stride = max(grid.resolution / 4, loop.steps(line).sum() / 1e6)
    fine = loop.resample(line, stride)
    blocked = ~grid.is_free(fine)
    if blocked.mean() > 0.05:
        return fine[blocked.argmax()]
    fine, blocked = (np.roll(values, -blocked.argmin(), axis=0) for values in (fine, blocked))
    for before, last in np.flatnonzero(blocked != np.roll(blocked, -1)).reshape(-1, 2):
        ends = fine[[before, (last + 1) % len(fine)]]
        if (last - before) * stride > 4 * _DETOUR or not connected(grid, ends, _DETOUR):
            return fine[last]
    return None


def connected(grid: Grid, ends: np.ndarray, within: float) -> bool:
    """Whether free cells join two free points, (2, 2), inside a margin of `within` metres."""
    from scipy import ndimage

    cells = grid.to_cells(ends)[:, ::-1].astype(int)
    margin = int(min(within / grid.resolution, max(grid.occupied.shape))) + 1
    low, high = np.maximum(cells.min(axis=0) - margin, 0), cells.max(axis=0) + margin + 1
    regions, _ = ndimage.label(~grid.occupied[low[0] : high[0], low[1] : high[1]])
    first, second = regions[tuple((cells - low).T)]
    return bool(first == second)

"""Places to start on a map that has no lap."""

import numpy as np

from raycar_gym.world.centerline_fit import free_run
from raycar_gym.world.grid import Grid
from raycar_gym.world.lap_finding.free_space import PASSING_ROOM, FreeSpace

_STARTS = 256
_ROOM_TO_START = 0.5  # m from a wall: a model car fits at any heading


def find_starts(space: FreeSpace) -> np.ndarray:
    """(M, 3) clear poses across the largest region, each facing open floor. None may fit."""
    regions = list(space.regions(PASSING_ROOM, holding=None))
    if not regions:
        return np.empty((0, 3))
    areas = np.array([region.cells.sum() for region in regions], float)
    areas[[region.is_outside for region in regions]] /= 100  # a last resort
    region = regions[areas.argmax()]
    clearance = space.clearance[region.box] * region.cells
    rows, columns = np.nonzero(clearance >= min(_ROOM_TO_START, 0.9 * clearance.max()))
    chosen = np.random.default_rng(0).choice(len(rows), min(_STARTS, len(rows)), replace=False)
    return face_open_floor(space.grid, space.to_world(region, rows[chosen], columns[chosen]))


def face_open_floor(grid: Grid, points: np.ndarray) -> np.ndarray:
    """(N, 2) points -> (N, 3) poses, each with the heading of its longest clear lane."""
    yaws = np.linspace(-np.pi, np.pi, 24, endpoint=False)
    ahead = np.tile(np.column_stack([np.cos(yaws), np.sin(yaws)]), (len(points), 1))
    aside = ahead[:, ::-1] * (-PASSING_ROOM, PASSING_ROOM)
    origins = points.repeat(len(yaws), axis=0)
    lanes = np.min([free_run(grid, origins + side * aside, ahead) for side in (-1, 0, 1)], axis=0)
    return np.column_stack([points, yaws[lanes.reshape(len(points), -1).argmax(axis=1)]])

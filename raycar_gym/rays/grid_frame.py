"""A grid's own frame: cell [row, column] is the unit square that starts at (column, row)."""

import math
from typing import NamedTuple

import numpy as np

from raycar_gym.support.jit import inline
from raycar_gym.world.grid import Grid

NOWHERE = math.inf


class Frame(NamedTuple):
    x: float  # m, the grid's origin in the world
    y: float
    yaw: float
    cos: float
    sin: float
    resolution: float  # m
    columns: int
    rows: int
    max_range: float  # m
    reach: float  # the same in cells


def frame_of(grid: Grid, max_range: float) -> Frame:
    x, y, yaw = grid.origin
    rows, columns = grid.occupied.shape
    turn, size = (math.cos(yaw), math.sin(yaw)), grid.resolution
    return Frame(x, y, yaw, *turn, size, columns, rows, max_range, max_range / size)


@inline
def to_cells(frame: Frame, x: float, y: float) -> tuple[float, float]:
    dx, dy = (x - frame.x) / frame.resolution, (y - frame.y) / frame.resolution
    return dx * frame.cos + dy * frame.sin, dy * frame.cos - dx * frame.sin


@inline
def is_on_map(frame: Frame, x: float, y: float) -> bool:
    return (x >= 0) & (x < frame.columns) & (y >= 0) & (y < frame.rows)


@inline
def is_in_reach(frame: Frame, x: float, y: float, yaw: float) -> bool:
    """Whether a pose is finite, and near enough for its rays to meet the map."""
    near_x = (x > -frame.reach) & (x < frame.columns + frame.reach)
    return near_x & (y > -frame.reach) & (y < frame.rows + frame.reach) & (abs(yaw) < math.inf)


@inline
def enter(frame: Frame, x: float, y: float, dx: float, dy: float) -> tuple[float, float, float]:
    """How far a ray from off the map goes to meet it (or NOWHERE), and the point where it does."""
    near_x, far_x = _crossings(x, dx, frame.columns)
    near_y, far_y = _crossings(y, dy, frame.rows)
    lead = max(near_x, near_y, 0.0)
    if not lead < min(far_x, far_y):
        return NOWHERE, -1.0, -1.0
    inner = 1 - 2e-7  # stays inside when rounded to float32
    x = min(max(x + dx * lead, 0.0), frame.columns * inner)
    return lead, x, min(max(y + dy * lead, 0.0), frame.rows * inner)


@inline
def _crossings(start: float, step: float, size: int) -> tuple[float, float]:
    per_step = 1 / (step if abs(step) > 1e-30 else 1e-30)
    low, high = -start * per_step, (size - start) * per_step
    return min(low, high), max(low, high)


def packed(grid: Grid) -> np.ndarray:
    """A copy of the grid's occupancy, with eight cells of a row to a byte."""
    return np.packbits(grid.occupied, axis=1, bitorder="little")


@inline
def is_in_wall(frame: Frame, packed: np.ndarray, x: float, y: float) -> bool:
    return is_on_map(frame, x, y) and packed[int(y), int(x) >> 3] >> (int(x) & 7) & 1 == 1

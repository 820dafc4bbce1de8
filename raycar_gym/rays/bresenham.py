"""`bresenham`: walk every cell that a ray crosses, until one is a wall."""

import math
from typing import NamedTuple

import numpy as np

from raycar_gym.rays.caster import Caster
from raycar_gym.rays.fan import Fan
from raycar_gym.rays.grid_frame import (
    NOWHERE,
    Frame,
    enter,
    frame_of,
    is_in_reach,
    is_on_map,
    to_cells,
)
from raycar_gym.support.jit import inline, kernel

_FRACTION_BITS = 32
_ONE = 1 << _FRACTION_BITS


class BresenhamCaster(Caster):
    """Reads `grid.occupied` itself, so it needs no set-up and sees every edit at once."""

    def _prepare_map(self) -> tuple[()]:
        return ()

    def _scan(self, poses: np.ndarray, fan: Fan, out: np.ndarray) -> None:
        cells = np.ascontiguousarray(self.grid.occupied, bool).reshape(-1)
        _scan(cells, frame_of(self.grid, self.max_range), poses, fan, out)


class _Axis(NamedTuple):
    """One axis of the grid, counted from the ray's own cell in the way that the ray goes."""

    rate: float  # cells for each cell of travel
    start: float  # how far through its cell the ray starts
    cells: int  # from there to the edge of the map
    stride: int  # in the flattened grid


@inline
def _axis(place: float, rate: float, size: int, stride: int) -> _Axis:
    cell = int(place)
    start = place - cell if rate >= 0 else cell + 1 - place
    cells = size - cell if rate >= 0 else cell + 1
    return _Axis(abs(rate), start, cells, stride if rate >= 0 else -stride)


@inline
def _walk(cells: np.ndarray, own: int, along: _Axis, across: _Axis, reach: float) -> float:
    """The cells of travel to the first wall, for a ray that goes no faster `across` than `along`.

    At each step along it checks the cell that it enters by and the one that it leaves by, so it
    cannot slip between diagonal neighbours.
    """
    slope = across.rate / along.rate
    leaves_at = across.start + (1 - along.start) * slope
    height, rise = min(int(leaves_at * _ONE), 2 * _ONE - 1), min(int(slope * _ONE), _ONE)
    aside = 0
    for step in range(int(min(along.start + reach * along.rate + 1, along.cells))):
        if cells[np.uint64(own + aside)]:
            return max(step - along.start, 0.0) / along.rate
        sidesteps = height >> _FRACTION_BITS
        if sidesteps >= across.cells:
            break
        aside = sidesteps * across.stride
        if cells[np.uint64(own + aside)]:
            return (sidesteps - across.start) / max(across.rate, 1e-30)
        own, height = own + along.stride, height + rise
    return NOWHERE


@inline
def cast(cells: np.ndarray, frame: Frame, x: float, y: float, dx: float, dy: float) -> float:
    """The cells of travel to the first wall, from a point in the grid's frame."""
    lead = 0.0
    if not is_on_map(frame, x, y):
        lead, x, y = enter(frame, x, y, dx, dy)
        if lead >= frame.reach:
            return NOWHERE
    own = int(y) * frame.columns + int(x)
    x_axis, y_axis = _axis(x, dx, frame.columns, 1), _axis(y, dy, frame.rows, frame.columns)
    along, across = (x_axis, y_axis) if abs(dx) >= abs(dy) else (y_axis, x_axis)
    return lead + _walk(cells, own, along, across, frame.reach - lead)


@kernel
def _scan(cells: np.ndarray, frame: Frame, poses: np.ndarray, fan: Fan, out: np.ndarray) -> None:
    for i in range(len(poses)):
        (x, y), yaw = to_cells(frame, poses[i, 0], poses[i, 1]), poses[i, 2] - frame.yaw
        if not is_in_reach(frame, x, y, yaw):
            out[i] = frame.max_range
            continue
        cos, sin = math.cos(yaw), math.sin(yaw)
        for beam in range(fan.beams):
            dx = fan.cos[beam] * cos - fan.sin[beam] * sin
            dy = fan.cos[beam] * sin + fan.sin[beam] * cos
            out[i, beam] = min(cast(cells, frame, x, y, dx, dy) * frame.resolution, frame.max_range)

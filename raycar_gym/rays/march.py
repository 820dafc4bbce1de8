"""`march`: jump along each ray by the clearance of the cell that it is in.

A step takes a ray out of its cell by one side and then on by the clearance, so it ends exactly on
its first wall cell and never slips between diagonal neighbours. Rays go in packets of eight, and
many packets take turns, so that the processor has other work while each waits for its cells.
"""

import math

import numpy as np

from raycar_gym.rays.caster import Caster
from raycar_gym.rays.clearance import BESIDE_WALL, STEPS_PER_CELL, WALL, clearance_of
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
from raycar_gym.support import simd
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.simd import WIDTH, load, multiply_add, store, where

_BATCH = 512  # rays in flight: few enough to stay in the first-level cache
# Where each field of those rays starts in one float32 array. Lengths are in cells.
_X, _Y, _DX, _DY, _PER_DX, _PER_DY, _COLUMN, _ROW, _TRAVEL, _LEAD, _FIELDS = (
    field * (_BATCH + WIDTH) for field in range(11)
)


class MarchCaster(Caster):
    """Gives the ranges of `bresenham` in fewer steps, for a byte a cell."""

    def _prepare_map(self) -> tuple[np.ndarray, Frame]:
        return clearance_of(self.grid.occupied), frame_of(self.grid, self.max_range)

    def _scan(self, poses: np.ndarray, fan: Fan, out: np.ndarray) -> None:
        clearance, frame = self._map
        march(clearance, frame, poses, fan, out)


def march(
    clearance: np.ndarray, frame: Frame, poses: np.ndarray, fan: Fan, out: np.ndarray
) -> None:
    """Scan (N, 3) poses into (N, B) metres."""
    rays, moving = np.zeros(_FIELDS, np.float32), np.empty(_BATCH // WIDTH, np.int64)
    _march(clearance, frame, poses, fan, rays, moving, out.reshape(-1))


@kernel
def _march(
    clearance: np.ndarray,
    frame: Frame,
    poses: np.ndarray,
    fan: Fan,
    rays: np.ndarray,
    moving: np.ndarray,
    out: np.ndarray,
) -> None:
    pose = beam = 0
    for first in range(0, len(out), _BATCH):
        count = min(_BATCH, len(out) - first)
        filled = 0
        while filled < count:
            taken = min(count - filled, fan.beams - beam)
            _load_beams(frame, poses[pose], fan, beam, taken, rays[filled:])
            filled, beam = filled + taken, beam + taken
            if beam == fan.beams:
                pose, beam = pose + 1, 0

        packets = (count + WIDTH - 1) // WIDTH
        for packet in range(packets):
            _init_packet(rays, packet * WIDTH)
            moving[packet] = packet * WIDTH
        while packets:
            kept = 0
            for packet in range(packets):
                moving[kept] = at = moving[packet]
                kept += _step(clearance, frame, rays, at)
            packets = kept

        for at in range(0, count, WIDTH):
            travel = load(rays, _LEAD + at) + load(rays, _TRAVEL + at)
            ranges = min(travel * frame.resolution, frame.max_range)
            ranges = where(travel < frame.reach, ranges, frame.max_range)
            simd.store_part(out, first + at, first + count, ranges)


@inline
def _load_beams(
    frame: Frame, pose: np.ndarray, fan: Fan, first: int, count: int, rays: np.ndarray
) -> None:
    """Put `count` beams of a pose at the front of `rays`, each at its first point on the map."""
    x, y = to_cells(frame, pose[0], pose[1])
    yaw, lead = pose[2] - frame.yaw, 0.0
    if not is_in_reach(frame, x, y, yaw):
        x, y, yaw, lead = 0.0, 0.0, 0.0, NOWHERE
    cos, sin = math.cos(yaw), math.sin(yaw)
    for at in range(0, count, WIDTH):
        along, across = load(fan.cos, first + at), load(fan.sin, first + at)
        store(rays, _DX + at, multiply_add(along, cos, across * -sin))
        store(rays, _DY + at, multiply_add(along, sin, across * cos))
        store(rays, _X + at, simd.spread(x))
        store(rays, _Y + at, simd.spread(y))
        store(rays, _LEAD + at, simd.spread(lead))
    if not is_on_map(frame, rays[_X], rays[_Y]):
        for at in range(count):
            entry = enter(frame, x, y, rays[_DX + at], rays[_DY + at])
            rays[_LEAD + at], rays[_X + at], rays[_Y + at] = entry


@inline
def _init_packet(rays: np.ndarray, at: int) -> None:
    for start, step, per_step, cell in ((_X, _DX, _PER_DX, _COLUMN), (_Y, _DY, _PER_DY, _ROW)):
        rate = load(rays, step + at)
        store(rays, per_step + at, 1 / where(simd.absolute(rate) > 1e-20, rate, 1e-20))
        store(rays, cell + at, simd.floor(load(rays, start + at)))
    store(rays, _TRAVEL + at, simd.spread(0.0))


@inline
def _step(clearance: np.ndarray, frame: Frame, rays: np.ndarray, at: int) -> bool:
    """Move a packet's rays on, but for those that have ended. Returns whether any moved."""
    x, y = load(rays, _X + at), load(rays, _Y + at)
    per_dx, per_dy = load(rays, _PER_DX + at), load(rays, _PER_DY + at)
    column, row = load(rays, _COLUMN + at), load(rays, _ROW + at)
    travel = load(rays, _TRAVEL + at)

    on_map = (min(column, row) >= 0) & (column < frame.columns) & (row < frame.rows)
    offset = simd.to_int(row) * frame.columns + simd.to_int(column)
    cell = simd.gather(clearance, where(on_map, offset, 0))
    moves = on_map & (cell > WALL) & (travel < frame.reach)

    to_side_x = (column + where(per_dx > 0, 1.0, 0.0) - x) * per_dx
    to_side_y = (row + where(per_dy > 0, 1.0, 0.0) - y) * per_dy
    onward = max(min(to_side_x, to_side_y), travel)
    next_column = column + where(to_side_x < to_side_y, where(per_dx > 0, 1.0, -1.0), 0.0)
    next_row = row + where(to_side_x < to_side_y, 0.0, where(per_dy > 0, 1.0, -1.0))

    # A jump falls one step short of the gap, so that rounding cannot land it past a corner.
    gap = max(simd.to_float(cell - (BESIDE_WALL + 1)), 0)
    onward = multiply_add(gap, 1 / STEPS_PER_CELL, onward)
    landing_x = multiply_add(load(rays, _DX + at), onward, x)
    landing_y = multiply_add(load(rays, _DY + at), onward, y)
    next_column = where(gap > 0, simd.floor(landing_x), next_column)
    next_row = where(gap > 0, simd.floor(landing_y), next_row)

    store(rays, _COLUMN + at, where(moves, next_column, column))
    store(rays, _ROW + at, where(moves, next_row, row))
    store(rays, _TRAVEL + at, where(moves, onward, where(on_map, travel, NOWHERE)))
    return simd.any_lane(moves)

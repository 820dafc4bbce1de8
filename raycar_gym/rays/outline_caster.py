"""Casters that see the outline of the walls, and `sweep` as one of them."""

import math
from typing import Any, NamedTuple

import numpy as np

from raycar_gym.rays.caster import Caster
from raycar_gym.rays.grid_frame import Frame, frame_of, is_in_reach, is_in_wall, packed, to_cells
from raycar_gym.rays.sweep import FULL_TURN, Beams, Scratch, make_beams, make_scratch, sweep_pose
from raycar_gym.support.jit import inline, kernel
from raycar_gym.world.grid import Grid
from raycar_gym.world.walls.index import Walls, build_index, inside_wall, pack_walls
from raycar_gym.world.walls.outline import trace_outline

_FAR = 2000.0  # m from the world's origin, past which float32 segments would lose a millimetre


class Outline(NamedTuple):
    walls: Walls
    anchor: tuple[float, float]  # m, the world point from which the walls are measured
    frame: Frame
    occupied: np.ndarray  # the grid's cells when it was traced, `packed`


def outline_of(grid: Grid, max_range: float) -> Outline:
    x, y, yaw = grid.origin
    anchor = (x, y) if math.hypot(x, y) > _FAR else (0.0, 0.0)
    near = Grid(grid.occupied, grid.resolution, (x - anchor[0], y - anchor[1], yaw))
    walls = pack_walls([build_index(trace_outline(near))])
    return Outline(walls, anchor, frame_of(grid, max_range), packed(grid))


@inline
def constant_range(outline: Outline, x: float, y: float, yaw: float) -> float:
    """What every ray of a pose reads if it is in a wall or out of reach, and otherwise -1."""
    column, row = to_cells(outline.frame, x, y)
    if not is_in_reach(outline.frame, column, row, yaw):
        return outline.frame.max_range
    if is_in_wall(outline.frame, outline.occupied, column, row):
        return 0.0
    return (
        0.0 if inside_wall(outline.walls, 0, x - outline.anchor[0], y - outline.anchor[1]) else -1.0
    )


class SweepCaster(Caster):
    """Finds all the beams of a scan together, with no rounding of their angles."""

    def _prepare_map(self) -> Outline:
        return outline_of(self.grid, self.max_range)

    def _prepare_fan(self, angles: np.ndarray) -> tuple[Beams, np.ndarray | None]:
        """The beams, and the place among them of each angle if they had to be sorted."""
        if (np.diff(angles) >= 0).all() and np.ptp(angles) <= FULL_TURN:
            return make_beams(angles, self.max_range), None
        ascending, places = np.unique(angles % (2 * math.pi), return_inverse=True)
        return make_beams(ascending, self.max_range), places

    def _scan(self, poses: np.ndarray, fan: Any, out: np.ndarray) -> None:
        beams, places = fan
        _sweep_poses(self._map, poses, beams, make_scratch(self._map.walls, beams), out)
        if places is not None:
            out[:] = out[:, places]


@kernel
def _sweep_poses(
    outline: Outline, poses: np.ndarray, beams: Beams, scratch: Scratch, out: np.ndarray
) -> None:
    for i in range(len(poses)):
        x, y, yaw = poses[i, 0], poses[i, 1], poses[i, 2]
        constant = constant_range(outline, x, y, yaw)
        if constant >= 0:
            out[i] = constant
        else:
            x, y = x - outline.anchor[0], y - outline.anchor[1]
            sweep_pose(outline.walls, 0, x, y, yaw, beams, scratch, out[i])

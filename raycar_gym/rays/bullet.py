"""`bullet`: PyBullet's ray test against the outline, as a check on the other methods."""

import math
import threading
from typing import NamedTuple

import numpy as np

from raycar_gym.rays.bullet_world import BulletWorld
from raycar_gym.rays.caster import Caster
from raycar_gym.rays.outline_caster import Outline, constant_range, outline_of
from raycar_gym.support.jit import kernel

_RAYS_AT_ONCE = 1 << 16
# Bullet lets a ray hit 1e-4 of a triangle beyond its edge, which makes these 4e-4 too wide.
# Most of that is taken back; the rest keeps the joints sealed.
_TRIM = 3.9e-4


class _Map(NamedTuple):
    outline: Outline
    world: BulletWorld
    turn: threading.Lock


class BulletCaster(Caster):
    """A server takes one command at a time, so threads take turns and gain nothing."""

    def _prepare_map(self) -> _Map:
        outline, world = outline_of(self.grid, self.max_range), BulletWorld()
        # One upright triangle for each segment, whose width at height 0 is the segment.
        start, end = np.split(outline.walls.segments.astype(np.float64), 2, axis=1)
        middle, half_base = (start + end) / 2, (end - start) * (1 - _TRIM)
        corners = np.stack([middle - half_base, middle + half_base, middle], axis=1)
        heights = np.broadcast_to([[-1.0], [-1.0], [1.0]], (len(start), 3, 1))
        world.add(np.concatenate([corners, heights], axis=2), (0.0, 0.0, 0.0))
        return _Map(outline, world, threading.Lock())

    def _prepare_fan(self, angles: np.ndarray) -> np.ndarray:
        return np.exp(1j * angles)

    def _scan(self, poses: np.ndarray, fan: np.ndarray, out: np.ndarray) -> None:
        outline, world, turn = self._map
        _constant_ranges(outline, poses, out)
        free = np.flatnonzero(out[:, 0] < 0)
        for rows in np.array_split(free, math.ceil(out.size / _RAYS_AT_ONCE)):
            headings = (np.exp(1j * poses[rows, 2:]) * fan).ravel()
            directions = np.column_stack([headings.real, headings.imag, np.zeros(len(headings))])
            starts = np.pad(poses[rows, :2] - outline.anchor, ((0, 0), (0, 1)))
            with turn:
                ranges = world.cast(starts.repeat(len(fan), axis=0), directions, self.max_range)
            out[rows] = ranges.clip(max=self.max_range).reshape(len(rows), len(fan))


@kernel
def _constant_ranges(outline: Outline, poses: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(poses)):
        out[i] = constant_range(outline, poses[i, 0], poses[i, 1], poses[i, 2])

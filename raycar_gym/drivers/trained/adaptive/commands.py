"""From an adaptive agent's outputs to a steering angle and a target speed."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raycar_gym.drivers.trained.adaptive.memory import WHEELBASE

FULL_STEERING = 0.55  # rad, for an output of 1
FULL_SPEED_GAP = 2.5  # m/s from the present speed to the target, for an output of 1
TOP_SPEED = 8.0  # m/s
CRAWL = 0.8  # m/s
_LANE_LENGTH, _LANE_WIDTH = 0.58, 0.26  # m ahead of the scanner, which must be clear for a crawl
_LANE_FIELD = 0.6  # the cosine of the widest bearing that can be in that lane


class Commands:
    """The target is at least a crawl, unless something is just ahead.

    A learner that may stop anywhere parks before whatever looks hard.
    """

    def __init__(self, angles: ArrayLike) -> None:
        cosines, sines = np.cos(angles, dtype=np.float32), np.sin(angles, dtype=np.float32)
        front = np.flatnonzero(cosines > _LANE_FIELD)
        if not len(front):
            raise ValueError("no beam looks ahead")
        self._front = slice(front[0], front[-1] + 1)
        self._cosines, self._sines = cosines[self._front], sines[self._front]

    def __call__(
        self, outputs: np.ndarray, ranges: np.ndarray, speed: np.ndarray, limits: tuple[Any, Any]
    ) -> np.ndarray:
        """(N, 2) from outputs within [-1, 1]. `limits` are those of the steering and the speed."""
        max_steer, max_speed = limits
        steering = np.clip(outputs[:, 0] * FULL_STEERING, -max_steer, max_steer)
        least = np.where(self._is_clear(ranges, steering), np.float32(CRAWL), np.float32(0))
        wanted = np.maximum(speed + outputs[:, 1] * FULL_SPEED_GAP, least)
        target = np.minimum(wanted, np.minimum(max_speed, TOP_SPEED))
        return np.stack([steering, target], axis=1, dtype=np.float32)

    def _is_clear(self, ranges: np.ndarray, steering: np.ndarray) -> np.ndarray:
        """(N,) whether (N, beams) metres leave the next stretch of each car's arc free."""
        near = ranges[:, self._front]
        ahead, left = near * self._cosines, near * self._sines
        off_arc = left - ahead * ahead * (steering[:, None] / (2 * WHEELBASE))
        return ((ahead < _LANE_LENGTH) & (abs(off_arc) < _LANE_WIDTH / 2)).sum(axis=1) < 1

"""From any lidar's scan to the beams that a driver was made for."""

import math

import numpy as np

from raycar_gym.sensors.scans.no_returns import (
    AHEAD,
    along_wall,
    fill_no_returns,
    is_depth_step,
    scan_faults,
    without_own_car,
)
from raycar_gym.support.errors import InputError

_BEAM_COVERS = 0.15  # rad to either side, at most


class UnusableInputError(Exception):
    """A measurement that no car should drive by. The message says why."""


class ScanResampler:
    """Cleans the scans of a lidar whose beams lie at `angles`, and reads them at `wanted`.

    Both are radians from straight ahead, positive to the left. `angles` may be in any order.
    """

    def __init__(
        self, angles: np.ndarray, wanted: np.ndarray, max_range: float, car_width: float
    ) -> None:
        if not np.isfinite(angles).all():
            raise UnusableInputError("A beam's angle is NaN or infinite.")
        if (span := np.ptp(angles)) > 3 * math.pi:
            raise InputError(f"angles must be in radians, but these span {span:.4g}.")
        self.angles, self._max_range, wanted = angles.copy(), max_range, _wrapped(wanted)
        bearings, self._order = np.unique(_wrapped(angles), return_index=True)
        self._own_car = bearings, car_width
        rim = max(np.abs(wanted).max(), _BEAM_COVERS)
        _check_coverage(bearings, min(AHEAD, rim))
        self._is_ahead = np.abs(bearings) <= min(AHEAD, rim)
        self._in_field = np.abs(bearings) <= rim + 1e-6

        if bearings[0] + 2 * math.pi - bearings[-1] <= 2 * _BEAM_COVERS:  # a full circle
            bearings = np.r_[bearings[-1] - 2 * math.pi, bearings, bearings[0] + 2 * math.pi]
            self._beams = np.r_[-1, : len(self._order), 0]
        else:
            self._beams = np.arange(len(bearings))
        self._bearings = bearings
        places = np.interp(wanted, bearings, np.arange(len(bearings)))
        self._right, self._left = places.astype(int), np.ceil(places).astype(int)
        self._share = places - self._right
        # Past the rim of the lidar's field, each wall is taken to run on beside the car.
        sines = np.abs(np.sin([wanted.clip(bearings[0], bearings[-1]), wanted])).clip(1e-3)
        self._stretch = sines[0] / sines[1]

    def __call__(self, ranges: np.ndarray) -> np.ndarray:
        """Metres along the wanted beams, from 0 to `max_range`."""
        ranges = without_own_car(ranges[self._order], *self._own_car)
        faults = scan_faults(ranges, self._is_ahead, self._in_field, self._max_range)
        if fault := next((reason for reason, holds in faults.items() if holds), None):
            raise UnusableInputError(fault)
        ranges = fill_no_returns(ranges[self._beams], self._bearings, self._max_range)
        right, left = ranges[self._right], ranges[self._left]
        # A blend across a step in depth would be a wall that is not there.
        share = np.where(is_depth_step(right, left), self._share.round(), self._share)
        return np.minimum(along_wall(right, left, share) * self._stretch, self._max_range)


def _wrapped(angles: np.ndarray) -> np.ndarray:
    return angles - 2 * math.pi * np.round(angles / (2 * math.pi))


def _check_coverage(bearings: np.ndarray, ahead: float) -> None:
    directions = np.linspace(-ahead, ahead, 65)
    missed = np.abs(directions[:, None] - bearings).min(axis=1) > _BEAM_COVERS
    if missed.any():
        raise UnusableInputError(
            f"The beams miss {missed.mean():.0%} of the field within {ahead:.2f} rad of straight "
            "ahead, which is the angle 0."
        )

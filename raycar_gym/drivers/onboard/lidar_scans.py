"""From any lidar's scan to the beams that a driver was made for."""

import math

import numpy as np

from raycar_gym.support.errors import InputError

NEAREST = 0.02  # m: lidars report error codes as ranges below this
_USUAL_REACH = 30.0  # m: simulators report no return as this, with their noise on top
_LARGEST_COUNT = 65.5  # m: 16 bits of millimetres end here, and the last few mean no return
SHORT_GAP = 0.5  # m across: no car drives through an opening that is narrower
_EDGE = 1.5  # the ratio of neighbouring ranges past which they lie on different surfaces
_BEAM_COVERS = 0.15  # rad to either side

_AHEAD = math.pi / 4  # rad to either side
_LEAST_READABLE = 0.5  # the share of beams that are returns or open space
_LEAST_RETURNS = 0.25
_LEAST_RETURNS_AHEAD = 0.1


class UnusableInputError(Exception):
    """A measurement that no car should drive by. The message says why."""


def return_limit(max_range: float) -> float:
    """The range from which a reading stands for no return, for a driver that sees `max_range`."""
    return 0.998 * max(max_range, _USUAL_REACH)


class ScanResampler:
    """Cleans the scans of a lidar whose beams lie at `angles`, and reads them at `wanted`.

    Both are radians from straight ahead, positive to the left. `angles` may be in any order.
    """

    def __init__(self, angles: np.ndarray, wanted: np.ndarray, max_range: float) -> None:
        if not np.isfinite(angles).all():
            raise UnusableInputError("A beam's angle is NaN or infinite.")
        if (span := np.ptp(angles)) > 3 * math.pi:
            raise InputError(f"angles must be in radians, but these span {span:.4g}.")
        self.angles, self._max_range, self._wanted = angles.copy(), max_range, _wrapped(wanted)
        bearings, self._order = np.unique(_wrapped(angles), return_index=True)
        self._in_field = np.abs(bearings) <= np.abs(self._wanted).max() + _BEAM_COVERS
        ahead = min(_AHEAD, np.abs(self._wanted).max())
        self._is_ahead = np.abs(bearings) <= max(ahead, _BEAM_COVERS)
        _check_coverage(bearings, ahead)

        self._beams = np.arange(len(bearings))
        if bearings[0] + 2 * math.pi - bearings[-1] <= 2 * _BEAM_COVERS:  # a full circle
            bearings = np.concatenate([bearings - 2 * math.pi, bearings, bearings + 2 * math.pi])
            self._beams = np.tile(self._beams, 3)
        self._bearings = bearings
        # Past the rim of the lidar's field, each wall is taken to run on beside the car.
        self._inside = inside = self._wanted.clip(bearings[0], bearings[-1])
        self._stretch = np.ones(len(wanted))
        if (beyond := inside != self._wanted).any():
            sines = np.abs(np.sin([inside[beyond], self._wanted[beyond]])).clip(1e-3)
            self._stretch[beyond] = sines[0] / sines[1]

    def __call__(self, ranges: np.ndarray) -> np.ndarray:
        """Metres along the wanted beams, from 0 to `max_range`."""
        ranges = ranges[self._order]
        is_open = (ranges >= return_limit(self._max_range)) | (
            np.abs(ranges - _LARGEST_COUNT) < 0.04
        )
        is_return = (ranges >= NEAREST) & ~is_open
        self._check_readings(is_return, is_open)
        is_close = ranges == -np.inf
        ranges = np.where(is_close, NEAREST, ranges)
        known = is_return | is_close
        filled = self._filled(ranges[self._beams], known[self._beams], is_open[self._beams])
        scan = _between(self._inside, self._bearings, filled) * self._stretch
        return np.minimum(scan, self._max_range)

    def _check_readings(self, is_return: np.ndarray, is_open: np.ndarray) -> None:
        for where, beams, least_returns in (
            ("of the scan", self._in_field, _LEAST_RETURNS),
            ("of the beams ahead", self._is_ahead, _LEAST_RETURNS_AHEAD),
        ):
            if (share := (is_return | is_open)[beams].mean()) < _LEAST_READABLE:
                raise UnusableInputError(f"{1 - share:.0%} {where} is invalid or too close.")
            if (share := is_return[beams].mean()) < least_returns:
                raise UnusableInputError(f"{1 - share:.0%} {where} has no return.")

    def _filled(self, ranges: np.ndarray, known: np.ndarray, is_open: np.ndarray) -> np.ndarray:
        """The ranges, with a guess for each beam that is not known."""
        if known.all():
            return ranges
        bearings, edges, gaps = self._bearings, np.flatnonzero(known), np.flatnonzero(~known)
        after = np.searchsorted(edges, gaps)
        right, left = edges[np.maximum(after - 1, 0)], edges[np.minimum(after, len(edges) - 1)]
        first = np.where(after > 0, right + 1, 0)
        last = np.where(after < len(edges), left - 1, len(ranges) - 1)
        further = np.maximum(ranges[right], ranges[left])
        cells = np.concatenate([bearings[:1], (bearings[1:] + bearings[:-1]) / 2, bearings[-1:]])
        is_short = (cells[last + 1] - cells[first]) * further < SHORT_GAP
        bridged = _between(bearings[gaps], bearings[edges], ranges[edges])
        # Some lidars report open space as invalid. It is trusted only as far as its edges show.
        distant = np.where(is_open[gaps], np.maximum(self._max_range, further), further)
        ranges[gaps] = np.where(is_short, bridged, distant)
        return ranges


def _wrapped(angles: np.ndarray) -> np.ndarray:
    return angles - 2 * math.pi * np.round(angles / (2 * math.pi))


def _check_coverage(bearings: np.ndarray, ahead: float) -> None:
    directions = np.linspace(-ahead, ahead, 64)
    missed = np.abs(directions[:, None] - bearings).min(axis=1) > _BEAM_COVERS
    if missed.any():
        raise UnusableInputError(
            f"The beams miss {missed.mean():.0%} of the field within {ahead:.2f} rad of straight "
            "ahead, which is the angle 0."
        )


def _between(wanted: np.ndarray, bearings: np.ndarray, ranges: np.ndarray) -> np.ndarray:
    """Ranges at other bearings. Across a step in depth it takes the nearest beam, not a blend."""
    places = np.interp(wanted, bearings, np.arange(len(bearings)))
    before = places.astype(int)
    right, left, share = ranges[before], ranges[np.ceil(places).astype(int)], places - before
    is_edge = np.maximum(right, left) > _EDGE * np.minimum(right, left)
    share = np.where(is_edge, share.round(), share)
    return 1 / ((1 - share) / right + share / left)  # along a flat wall, 1 / range is near linear

"""What the beams of a real scan that have no range mean, and what to put in their place.

By REP 117, +inf is no return, -inf is too close to measure, and NaN is an error. Real drivers also
report no return as 65.533 m, and an error, or sometimes open space, as 0 or a few millimetres.

An ONNX export traces these functions, so no branch or shape in them depends on a range.
"""

import math
from typing import Any

import numpy as np

AHEAD = math.pi / 4  # rad to either side
NEAREST = 0.02  # m: a shorter range is an error code
_USUAL_REACH = 30.0  # m: simulators report no return as this
_NOISE = 0.002  # the share by which that may be off
_LAST_COUNTS = (65.5, 65.54)  # m: where 16 bits of millimetres end
_SHORT_GAP = 0.5  # m across: an opening that no car could drive through
_DEPTH_STEP = 1.5  # the ratio of two ranges past which they lie on different surfaces
# A box about the lidar that lies inside the car wherever it is mounted, in shares of its width.
_INSIDE_AHEAD, _INSIDE_BESIDE, _INSIDE_BEHIND = 0.25, 1 / 3, 1.0


def without_own_car(ranges: np.ndarray, bearings: np.ndarray, car_width: float) -> np.ndarray:
    """(B,) ranges, less what is too close to be anything but the car's own posts and wires.

    Those become errors. Ahead they become -inf, since a lidar is mounted to see clearly there.
    """
    cosines, sines = np.cos(bearings), np.sin(bearings)
    sides = [cosines / _INSIDE_AHEAD, np.abs(sines) / _INSIDE_BESIDE, -cosines / _INSIDE_BEHIND]
    is_inside = (ranges >= NEAREST) & (ranges < car_width / np.max(sides, axis=0))
    stand_ins = np.where(np.abs(bearings) <= AHEAD, -np.inf, np.nan)
    return np.where(is_inside | (ranges == -np.inf), stand_ins, ranges)


def scan_faults(
    ranges: np.ndarray, is_ahead: np.ndarray, in_field: np.ndarray, max_range: float
) -> dict[str, Any]:
    """Each reason not to drive by a scan, and whether it holds. The masks choose beams."""
    is_return, is_open = _kinds(ranges, max_range)
    is_readable = is_return | is_open

    def share(kind: np.ndarray, among: np.ndarray) -> Any:
        return (kind & among).sum() / max(int(among.sum()), 1)

    return {
        "Most of the scan is invalid or too close.": share(is_readable, in_field) < 0.5,
        "Most of the beams ahead are invalid or too close.": share(is_readable, is_ahead) < 0.5,
        "Under a quarter of the beams have a return.": share(is_return, in_field) < 0.25,
        "Under a tenth of the beams ahead have a return.": share(is_return, is_ahead) < 0.1,
    }


def fill_no_returns(ranges: np.ndarray, bearings: np.ndarray, max_range: float) -> np.ndarray:
    """(B,) metres at rising `bearings`, with a finite guess for each beam that has no range."""
    is_return, is_open = _kinds(ranges, max_range)
    is_known = is_return | (ranges == -np.inf)
    is_in_reach = (ranges >= NEAREST) & (ranges < (1 + _NOISE) * max(max_range, _USUAL_REACH))
    reach = np.where(is_in_reach, ranges, NEAREST).max()
    ranges = np.where(is_return, ranges, NEAREST)

    # The known beams to either side of each. A gap at the rim of the field has only one.
    count, beams = len(ranges), np.arange(len(ranges))
    before = np.maximum.accumulate(np.where(is_known, beams, -1))
    after = np.minimum.accumulate(np.where(is_known, beams, count)[::-1])[::-1]
    right = np.where(before < 0, after, before).clip(0, count - 1)
    left = np.where(after == count, before, after).clip(0, count - 1)
    nearer = np.minimum(ranges[right], ranges[left])
    further = np.maximum(ranges[right], ranges[left])

    borders = np.concatenate([bearings[:1], (bearings[1:] + bearings[:-1]) / 2, bearings[-1:]])
    is_short = (borders[after] - borders[before + 1]) * further < _SHORT_GAP
    share = (bearings - bearings[right]) / np.maximum(bearings[left] - bearings[right], 1e-9)
    wall = along_wall(ranges[right], ranges[left], share.clip(0, 1))
    bridged = np.where(is_depth_step(nearer, further), nearer, wall)
    # Open space is trusted as far as this scan reaches. Were it `max_range`, a driver with a short
    # lidar would race at walls that it cannot see. A long run of errors gets what its sides show.
    distant = np.where(is_open, reach, further)
    return np.where(is_known, ranges, np.where(is_short, bridged, distant))


def along_wall(right: np.ndarray, left: np.ndarray, share: np.ndarray) -> np.ndarray:
    """The range at a share of the angle from one beam to another, on the wall that both meet."""
    return 1 / ((1 - share) / right + share / left)


def is_depth_step(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.maximum(one, other) > _DEPTH_STEP * np.minimum(one, other)


def _kinds(ranges: np.ndarray, max_range: float) -> tuple[np.ndarray, np.ndarray]:
    """Which beams met something, and which met nothing. The rest are errors, or too close."""
    is_last_count = (ranges > _LAST_COUNTS[0]) & (ranges < _LAST_COUNTS[1])
    is_open = (ranges >= (1 - _NOISE) * max(max_range, _USUAL_REACH)) | is_last_count
    return (ranges >= NEAREST) & ~is_open, is_open

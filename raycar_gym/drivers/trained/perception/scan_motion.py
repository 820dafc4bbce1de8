"""What has moved between two scans, once the car's own motion is taken out.

Each point is looked up in the earlier scan. A wall is found where it should be. A car that drives
away has left a nearer reading there, and one that cuts across stands in what was free space.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

BEAMS_IN_A_SECTOR = 4
FASTEST = 10.0  # m/s. What recedes faster is a wall that has come out from behind something
NEAREST = 0.05  # m

_EVENNESS = 1e-5  # rad


class Beams(NamedTuple):
    """Evenly spaced, from right to left."""

    cosines: np.ndarray
    sines: np.ndarray
    per_radian: float
    period: float  # s from one scan to the next

    @classmethod
    def at(cls, angles: ArrayLike, period: float) -> Self:
        angles = np.asarray(angles)
        if (gaps := np.diff(angles)).min() <= 0 or np.ptp(gaps) > _EVENNESS:
            raise ValueError("the beams are not evenly spaced from right to left")
        per_radian = float((len(angles) - 1) / np.ptp(angles))
        return cls(np.cos(angles, dtype="f4"), np.sin(angles, dtype="f4"), per_radian, period)


def receding_speeds(
    beams: Beams, ranges: np.ndarray, earlier: np.ndarray, motion: np.ndarray
) -> np.ndarray:
    """(N, sectors) m/s at which things move away, over the ground.

    Args:
        ranges: (N, beams) metres.
        earlier: The same, one period ago.
        motion: (N, 3) the car's forward and leftward m/s, and its yaw rate in rad/s.
    """
    (cars, count), moved = ranges.shape, motion * beams.period
    forward, left, turn = moved[:, :1], moved[:, 1:2], moved[:, 2:]
    left = left - forward * turn / 2  # in the present frame, along the chord of the turn
    along = np.maximum(ranges + forward * beams.cosines + left * beams.sines, NEAREST)
    across = left * beams.cosines - forward * beams.sines
    expected = np.sqrt(along * along + across * across)
    sine = across / expected
    place = np.arange(count, dtype="f4") + (turn + sine + sine * sine * sine / 6) * beams.per_radian
    is_seen = (place >= 0) & (place <= count - 1)
    first = np.minimum(np.where(is_seen, place, 0), count - 2)  # NaN must not become an index
    first = first.astype(np.int64) + count * np.arange(cars)[:, None]
    one, other = earlier.reshape(-1)[first], earlier.reshape(-1)[first + 1]
    found = expected.clip(np.minimum(one, other), np.maximum(one, other))
    speeds = (expected - found) / beams.period
    speeds = np.where(is_seen & (speeds < FASTEST), np.maximum(speeds, -FASTEST), 0)
    sectors = speeds.reshape(cars, count // BEAMS_IN_A_SECTOR, BEAMS_IN_A_SECTOR)
    return np.maximum(sectors.max(axis=2), 0) + np.minimum(sectors.min(axis=2), 0)

"""What a network is given of a scan, all in metres: its ranges, clearways and openings."""

import numpy as np
from numpy.typing import ArrayLike

from raycar_gym.drivers.trained.perception.clearways import PATHS, Paths, clearways

PAIRS_IN_A_SECTOR = 6
BEAM_GROUP = 2 * PAIRS_IN_A_SECTOR  # the number of beams is a multiple of this
OPENINGS = (0.3, 5.0)  # m: too narrow for a car, and wide enough for anything


def paths_for(angles: ArrayLike, max_range: float) -> Paths:
    """For `read_scan`, which takes the beams in pairs."""
    if (beams := np.size(angles)) % BEAM_GROUP or not beams:
        raise ValueError(f"{beams} beams do not make groups of {BEAM_GROUP}")
    return Paths.among(np.reshape(angles, (-1, 2)).mean(axis=1), max_range)


def read_scan(paths: Paths, ranges: np.ndarray) -> np.ndarray:
    """(N, beams) to (N, reading_size). Of each pair the nearer counts, so thin posts show."""
    pairs = np.minimum(ranges[:, ::2], ranges[:, 1::2])
    return np.concatenate([pairs, clearways(paths, pairs), *_openings(pairs)], axis=1)


def reading_size(beams: int) -> int:
    return beams // 2 + PATHS + beams // PAIRS_IN_A_SECTOR


def _openings(pairs: np.ndarray) -> list[np.ndarray]:
    """The largest step away in each sector, to the left and to the right: a wall ends there."""
    cars, count = pairs.shape
    steps = (pairs[:, (np.arange(count) + side).clip(0, count - 1)] - pairs for side in (1, -1))
    sectors = cars, count // PAIRS_IN_A_SECTOR, PAIRS_IN_A_SECTOR
    return [each.reshape(*sectors).max(axis=2).clip(*OPENINGS) for each in steps]

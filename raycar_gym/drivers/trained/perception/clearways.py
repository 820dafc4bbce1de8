"""How far a car could go along each of a fan of paths, by one scan.

A post is one short beam among long ones, and a fence is mostly gaps. Both block the paths as a
wall does.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

STRAIGHTS, ARCS = 40, 24
PATHS = STRAIGHTS + ARCS
HALF_WIDTH = 0.16  # m, of a 1:10 car
EASING = 30.0  # A point this far beside a path, in m, counts as 30 times as much further along it.

_WIDEST_BEARING = 1.9  # rad
_TIGHTEST = 1.4  # 1/m
_BEHIND = 1e3  # in place of a sine, which puts a point far from the path


class Paths(NamedTuple):
    """Straight lines and then half circles from the scanner, each kind from right to left."""

    sines: np.ndarray  # (beams, PATHS) of each beam's angle to the start of each path
    bends: np.ndarray  # (PATHS,) half the curvature
    reaches: np.ndarray  # (PATHS,) m from the scanner to the end

    @classmethod
    def among(cls, angles: ArrayLike, max_range: float) -> Self:
        """They lie closest together straight ahead, where a car is fastest."""
        fan, turns = np.linspace(-1, 1, STRAIGHTS), np.linspace(-1, 1, ARCS)
        bearings = np.r_[_WIDEST_BEARING * fan * (0.45 + 0.55 * fan**2), np.zeros(ARCS)]
        bends = np.r_[np.zeros(STRAIGHTS), _TIGHTEST / 2 * turns * (0.2 + 0.8 * np.abs(turns))]
        across = np.subtract.outer(angles, bearings)
        sines = np.where(np.cos(across) > 0, np.sin(across), _BEHIND)
        reaches = 1 / np.maximum(np.abs(bends), 1 / max_range)
        return cls(*(part.astype(np.float32) for part in (sines, bends, reaches)))


def clearways(paths: Paths, ranges: np.ndarray) -> np.ndarray:
    """(N, PATHS) metres, from (N, beams)."""
    each = ranges[:, :, None]
    aside = np.maximum(abs(each * (paths.sines - each * paths.bends)) - HALF_WIDTH, 0)
    return np.minimum((each + EASING * aside).min(axis=1), paths.reaches)

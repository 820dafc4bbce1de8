"""Reading the scans of one scanner, in NumPy or compiled."""

import numpy as np
from numpy.typing import ArrayLike

from raycar_gym.drivers.trained.perception.reading import paths_for, read_scan


class ScanReader:
    """Turns (N, beams) metres into their reading, as shares of `max_range`."""

    def __init__(self, angles: ArrayLike, max_range: float) -> None:
        self._paths, self._max_range = paths_for(angles, max_range), np.float32(max_range)
        self._read_scan = read_scan

    def compile(self) -> None:
        from raycar_gym.drivers.trained.perception import compiled

        self._read_scan = compiled.read_scan

    def __call__(self, ranges: np.ndarray) -> np.ndarray:
        return self._read_scan(self._paths, ranges) / self._max_range

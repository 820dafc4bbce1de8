"""The directions of a scan's beams, worked out once and turned to each pose."""

from typing import NamedTuple

import numpy as np

from raycar_gym.support.simd import WIDTH


class Fan(NamedTuple):
    cos: np.ndarray  # float32 for a heading along x, then `WIDTH` more as padding
    sin: np.ndarray
    beams: int


def fan_of(angles: np.ndarray) -> Fan:
    padded = np.pad(angles, (0, WIDTH))
    return Fan(np.cos(padded).astype(np.float32), np.sin(padded).astype(np.float32), len(angles))

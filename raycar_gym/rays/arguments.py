"""Check the arrays that users give to casters and sensor models."""

import numpy as np
from numpy.typing import ArrayLike

from raycar_gym.support.errors import InputError


def real_array(name: str, values: ArrayLike, dtype: type = np.float64) -> np.ndarray:
    """A contiguous, writable array of that type, which is `values` itself if that will do."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be real numbers, not {array.dtype}.")
    is_ready = array.dtype == dtype and array.flags.carray
    return array if is_ready else np.array(array, dtype, order="C")


def beam_array(name: str, values: ArrayLike) -> np.ndarray:
    beams = real_array(name, values)
    if beams.ndim != 1:
        raise InputError(f"{name} must have shape (B,), not {beams.shape}.")
    return beams


def pose_array(name: str, values: ArrayLike) -> np.ndarray:
    poses = real_array(name, values)
    if poses.shape != (0,) and (poses.ndim != 2 or poses.shape[1] != 3):
        raise InputError(f"{name} must have shape (N, 3) for x, y and angle, not {poses.shape}.")
    return poses

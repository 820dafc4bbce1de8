"""Bringing the arrays of a saved state from an earlier format to the present one."""

import numpy as np

from raycar_gym.race.batch import RACER


def upgrade(arrays: dict[str, np.ndarray], version: int) -> dict[str, np.ndarray]:
    if version < 2:
        racers = arrays["racers"] = _widen(arrays["racers"], RACER)
        racers["last_on_road"] = arrays["reports"]["pose"][..., :2]
    return arrays


def _widen(records: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """The same records, with zeros in the fields that they lack."""
    widened = np.zeros(records.shape, dtype)
    for name in records.dtype.names or ():
        widened[name] = records[name]
    return widened

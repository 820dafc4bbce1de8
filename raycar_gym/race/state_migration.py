"""Bringing the arrays of a saved state from an earlier format to the present one."""

import numpy as np

from raycar_gym.race.batch import RACER, REPORT, WORLD
from raycar_gym.vehicle.records import CAR, FACTORS


def upgrade(arrays: dict[str, np.ndarray], version: int) -> dict[str, np.ndarray]:
    if version < 2:
        racers = arrays["racers"] = _widen(arrays["racers"], RACER)
        reports = arrays["reports"] = _widen(arrays["reports"], REPORT)
        worlds = arrays["worlds"] = _widen(arrays["worlds"], WORLD)
        racers["last_on_road"] = racers["stood_at"] = reports["pose"][..., :2]
        racers["furthest"], racers["stood_since"] = reports["distance"], worlds["steps"][:, None]
        reports["is_success"] = reports["finished"] & ~reports["terminated"]
        arrays["model_index"] = np.zeros(len(worlds), np.int32)
        cars = arrays["cars"] = _widen(arrays["cars"], CAR)
        for name in FACTORS:
            cars[name] = 1
    return arrays


def _widen(records: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """The same records, with zeros in the fields that they lack."""
    widened = np.zeros(records.shape, dtype)
    for name in records.dtype.names or ():
        if name == "actions":  # a ring by control step, which has doubled in length
            widened[name] = np.concatenate([records[name]] * 2, axis=-2)
        else:
            widened[name] = records[name]
    return widened

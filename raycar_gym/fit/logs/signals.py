"""The signals that a driving log may hold, and their units."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from raycar_gym.support.errors import InputError, choose

_DEGREE = math.pi / 180
_TIME = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_LENGTH = {"m": 1.0, "cm": 0.01, "mm": 0.001}
_ANGLE = {"rad": 1.0, "deg": _DEGREE}
_SPEED = {"m/s": 1.0, "cm/s": 0.01, "mm/s": 0.001, "km/h": 1 / 3.6, "mph": 0.44704}

UNITS: dict[str, dict[str, float]] = {
    "time": _TIME,
    "steer": _ANGLE,
    "speed": _SPEED,
    "yaw_rate": {"rad/s": 1.0, "deg/s": _DEGREE},
    "sideways_speed": _SPEED,
    "target_speed": _SPEED,
    "x": _LENGTH,
    "y": _LENGTH,
    "yaw": _ANGLE,
    **{part: {} for part in ("qx", "qy", "qz", "qw")},
}
"""For each signal, the factors that bring its usual units to SI."""


class Signal(NamedTuple):
    """One quantity, at the times when it was logged."""

    times: np.ndarray  # (N,) s, in any order
    values: np.ndarray  # (N,) SI units; NaN where there was no reading


Signals = dict[str, Signal]
"""What was logged on one clock, by the names of `UNITS`."""


def unit_factors(units: Mapping[str, str | float]) -> dict[str, float]:
    """The factor for each signal, from the name of its unit or from a number."""
    factors = {}
    for name, unit in units.items():
        known = UNITS[choose("signal", name, UNITS)]
        try:
            factors[name] = float(unit)
        except (TypeError, ValueError):
            factors[name] = known[choose(f"unit of {name}", unit, known)]
        if not 1e-12 < abs(factors[name]) < 1e12:
            raise InputError(f"The factor for {name} must be finite and not zero, not {unit}.")
    return factors


def yaw_of(qx: np.ndarray, qy: np.ndarray, qz: np.ndarray, qw: np.ndarray) -> np.ndarray:
    """The heading, in radians, of quaternions of any length."""
    return np.arctan2(2 * (qw * qz + qx * qy), qw**2 + qx**2 - qy**2 - qz**2)

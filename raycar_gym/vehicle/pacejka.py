"""Pacejka's magic formula for a tyre's sideways force, as its coefficients are published."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

Pacejka = tuple[
    Annotated[float, Field(gt=0, le=200)],  # B, 1/rad
    Annotated[float, Field(gt=0, le=10)],  # C
    Annotated[float, Field(gt=0, le=5)],  # D, per unit of load
    Annotated[float, Field(ge=-20, le=5)],  # E
]

_HALF_THE_PEAK = 5 * math.pi / 6  # the sine's angle, on its way down


def curve_end(coefficients: np.ndarray) -> float:
    """B times the slip angle beyond which the force is held."""
    return float(_sound_part(coefficients)[0][-1])


def peak_friction(coefficients: np.ndarray) -> float:
    """The most force per unit of load. It is D unless the curve levels off short of that."""
    phase = _sound_part(coefficients)[1][-1]
    return float(coefficients[2] * math.sin(min(phase, math.pi / 2)))


def _sound_part(coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """B times the slip angle, and the sine's angle, for as far as the curve can be trusted.

    Fits are made to small angles. Far beyond them many fall to nothing, or push the wrong way.
    """
    b, c, _, e = coefficients
    slip = b * np.geomspace(1e-4, math.pi / 2, 2000)
    phase = c * np.arctan(slip - e * (slip - np.arctan(slip)))
    is_sound = (np.diff(phase, prepend=0) > 0) & (phase <= _HALF_THE_PEAK)
    is_sound = np.logical_and.accumulate(is_sound)
    return slip[is_sound], phase[is_sound]

"""Keep a fitted car from spinning on driving that is only a little harder than the log's.

The closest fit to a log of drifts is often a car at the very brink of a spin. It follows that log
well, and spins on the next.
"""

from collections.abc import Sequence

import numpy as np

from raycar_gym.fit.logs.runs import Run
from raycar_gym.fit.replay import replay_steering
from raycar_gym.vehicle.car import CarSettings

_FASTER = 1.25
_MOST_SLIP = 0.5  # rad between where the car points and where it goes, unless the log has more
_SLOW = 1.0  # m/s under which that angle means little


def excess_slip(cars: Sequence[CarSettings], log: Run) -> np.ndarray:
    """(cars, stretches, samples) radians of slip beyond a drift, on the log mirrored and faster."""
    logged = np.nan_to_num(_slip(log.speed, log.sideways_speed))
    most = max(_MOST_SLIP, np.percentile(logged, 99))
    harder = log._replace(steer=-log.steer, speed=_FASTER * log.speed)
    motion = replay_steering(cars, harder)
    return np.maximum(_slip(motion.speed, motion.sideways_speed) - most, 0)


def _slip(speed: np.ndarray, sideways: np.ndarray) -> np.ndarray:
    return np.arctan2(np.abs(sideways), np.maximum(np.abs(speed), _SLOW))

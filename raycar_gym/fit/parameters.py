"""The parameters that a fit may change, and the values that each may take."""

import math
from typing import NamedTuple

import numpy as np

from raycar_gym.race.settings import RaceSettings
from raycar_gym.support.errors import InputError
from raycar_gym.vehicle.car import CarSettings

SENSOR_AHEAD = "sensor_ahead"  # not the car's: where along it the log's sideways speed holds
_MOST_OFFSET = 0.12  # rad
_MOST_DELAY = 0.5  # s


class Parameter(NamedTuple):
    """If `is_ratio`, it is searched by its logarithm, and `spread` and `tolerance` are shares."""

    name: str
    unit: str
    usual: float
    low: float
    high: float
    spread: float  # how far cars commonly are from the usual value
    tolerance: float  # the largest standard error with which it counts as determined
    is_ratio: bool = False
    is_cap: bool = False  # it has no effect, and so no slope, while the log does not reach it

    def value_at(self, place: float) -> float:
        """The value that is `place` spreads from the usual one."""
        change = place * self.spread
        value = self.usual * math.exp(change) if self.is_ratio else self.usual + change
        return float(min(max(value, self.low), self.high))

    def place_of(self, value: float) -> float:
        change = math.log(value / self.usual) if self.is_ratio else value - self.usual
        return change / self.spread

    def is_at_limit(self, value: float) -> bool:
        """Whether the search was stopped here. Zero is a true answer for a delay or a lag."""
        limits = [limit for limit in (self.low, self.high) if limit]
        return any(math.isclose(value, limit, rel_tol=0.01) for limit in limits)


def steering_parameters(car: CarSettings) -> list[Parameter]:
    """Those that show in the yaw rate and the sideways speed."""
    inertia = car.mass * car.front_axle * car.rear_axle  # with all the mass over the axles
    least_inertia = _least_stable_inertia(car, inertia)
    most_gain = min(2.0, (0.99 - _MOST_OFFSET) / car.max_steer)
    parameters = [
        Parameter("friction", "", 0.9, 0.1, 2.0, 0.5, 0.15, True),
        Parameter("front_stiffness", "1/rad", 8.0, 1.0, 80.0, 0.7, 0.25, True),
        Parameter("rear_stiffness", "1/rad", 12.0, 1.0, 80.0, 0.7, 0.25, True),
        Parameter("tyre_sharpness", "", 0.5, 0.0, 1.0, 0.3, 0.15),
        Parameter(
            "yaw_inertia", "kg m²", 0.7 * inertia, least_inertia, 3 * inertia, 0.4, 0.2, True
        ),
        Parameter("steer_gain", "", 1.0, 0.3, most_gain, 0.25, 0.1, True),
        Parameter("steer_offset", "rad", 0.0, -_MOST_OFFSET, _MOST_OFFSET, 0.03, 0.01),
        Parameter("steer_delay", "s", 0.06, 0.0, _MOST_DELAY, 0.08, 0.025),
        Parameter("steer_lag", "s", 0.06, 0.0, 0.5, 0.06, 0.025),
        Parameter("steer_rate", "rad/s", 3.2, 0.3, 30.0, 0.6, 0.25, True),
    ]
    return [_centred_on(car, parameter) for parameter in parameters]


def drive_parameters(car: CarSettings) -> list[Parameter]:
    """Those that show in how the speed follows its target."""
    parameters = [
        Parameter("drive_delay", "s", 0.04, 0.0, _MOST_DELAY, 0.08, 0.025),
        Parameter("speed_lag", "s", 0.2, 0.03, 3.0, 0.8, 0.25, True),
        Parameter("braking_lag", "s", 0.2, 0.03, 3.0, 0.8, 0.25, True),
        Parameter("max_acceleration", "m/s²", 6.0, 0.5, 20.0, 0.6, 0.2, True, is_cap=True),
        Parameter("max_braking", "m/s²", 6.0, 0.5, 20.0, 0.6, 0.2, True, is_cap=True),
    ]
    return [_centred_on(car, parameter) for parameter in parameters]


def sensor_parameter(car: CarSettings) -> Parameter:
    """A log's origin is often the rear axle or the scanner, which swing sideways in a turn."""
    reach = 1.5 * car.wheelbase
    return Parameter(SENSOR_AHEAD, "m", 0.0, -reach, reach, reach / 3, reach / 15)


def _centred_on(car: CarSettings, parameter: Parameter) -> Parameter:
    """With the base car's value as the usual one, if it has a value."""
    usual = getattr(car, parameter.name) or parameter.usual
    return parameter._replace(usual=min(max(usual, parameter.low), parameter.high))


def _least_stable_inertia(car: CarSettings, inertia: float) -> float:
    """The least that an env accepts at its default rates, with room for randomisation."""
    for candidate in inertia * np.geomspace(0.2, 2, 25):
        try:
            RaceSettings(car=car.replace(yaw_inertia=0.9 * candidate), randomize=True)
        except InputError:
            continue
        return float(candidate)
    return 2 * inertia

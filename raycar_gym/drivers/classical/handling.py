"""How late a car answers and how far it slides, for the drivers that follow a line."""

import math
from typing import NamedTuple

import numpy as np

from raycar_gym.drivers.classical.rule_driver import SPEED_RESPONSE, CarSpec, steering_for
from raycar_gym.race.observation.seats import Seats
from raycar_gym.support.jit import inline
from raycar_gym.vehicle.car import GRAVITY
from raycar_gym.vehicle.records import CRUISE_TIME

_NEGLIGIBLE_SLIP = 0.1  # 1 / adhesion, over the time sqrt(length / g)
_NEGLIGIBLE_DELAY = 0.02  # s that `randomize` adds
_HUNTING = 15.0  # 1/s: how much a throttle's delay lowers its gain
_STABILITY_USED = 0.6


class Handling(NamedTuple):
    """The car in the middle of the randomised spread, but with the least of its grip."""

    is_ideal: bool  # it goes where its wheels point, at once
    grip_share: float  # of its nominal grip
    steer_time: float  # s from a command to the wheels' angle
    drive_time: float  # s from a command to the pedal
    braking_lag: float  # s, the speed controller's time constant
    steer_gain: float
    steer_offset: float  # rad
    rear_axle: float  # m behind the centre of mass
    slip_angles: tuple[float, float]  # rad per m/s^2 of cornering, front and rear
    slip_speeds: tuple[float, float]  # m/s per m/s^2, for tyres that work by `adhesion`
    braking_oversteer: float  # the understeer, in those angles' unit, that 1 m/s^2 takes away


def handling_of(seats: Seats) -> Handling:
    car, vary = seats.car, seats.settings.randomize

    def added(name: str) -> float:
        return max(getattr(car, name) + float(np.mean(getattr(vary, name))), 0.0)

    factors = np.mean([vary.front_stiffness, vary.rear_stiffness], axis=1)
    slip_angles, slip_speeds = np.zeros(2), np.zeros(2)
    if car.cornering_stiffness is None:
        slip_speeds = car.load_shares[::2] / (car.adhesion * factors)
    else:
        slip_angles = 1 / (car.cornering_stiffness * factors * GRAVITY)
    load_shifts = car.centre_of_mass[2] / GRAVITY / np.array([car.rear_axle, car.front_axle])
    steer_time, drive_time = added("steer_delay") + added("steer_lag"), added("drive_delay")
    is_ideal = (
        car.cornering_stiffness is None
        and 1 / (car.adhesion * factors.min()) < _NEGLIGIBLE_SLIP * math.sqrt(car.length / GRAVITY)
        and car.delay == steer_time == drive_time == car.steer_offset == 0
        and vary.delay[1] <= _NEGLIGIBLE_DELAY
        and car.steer_gain == 1
    )
    return Handling(
        bool(is_ideal),
        1.0 if is_ideal else float(vary.friction[0]),
        added("delay") + steer_time,
        added("delay") + drive_time,
        (car.braking_lag or car.speed_lag or CRUISE_TIME) * float(np.mean(vary.speed_lag)),
        car.steer_gain * float(np.mean(vary.steer_gain)),
        car.steer_offset + float(np.mean(vary.steer_offset)),
        float(car.rear_axle),
        (float(slip_angles[0]), float(slip_angles[1])),
        (float(slip_speeds[0]), float(slip_speeds[1])),
        float(slip_angles @ load_shifts),
    )


@inline
def slip_time(handling: Handling, axle: int, speed: float) -> float:
    """Seconds by which an axle's course trails its heading. The front axle is 0."""
    return handling.slip_angles[axle] * speed + handling.slip_speeds[axle]


@inline
def steady_slide(handling: Handling, curvature: float, speed: float) -> float:
    """Radians by which the car travels to the left of its heading, in a steady turn."""
    return curvature * (handling.rear_axle - slip_time(handling, 1, speed) * speed)


@inline
def steady_steering(spec: CarSpec, handling: Handling, curvature: float, speed: float) -> float:
    """The command, in radians, that holds a steady turn."""
    understeer = (slip_time(handling, 0, speed) - slip_time(handling, 1, speed)) * speed
    angle = steering_for(spec, curvature) + curvature * max(understeer, -spec.wheelbase / 2)
    return (angle - handling.steer_offset) / handling.steer_gain


@inline
def pedal_time(spec: CarSpec, handling: Handling) -> float:
    """Seconds by which the car's speed trails a changing target."""
    return handling.drive_time + (spec.speed_lag if spec.commands_speed else handling.drive_time)


@inline
def steady_braking(spec: CarSpec, handling: Handling, speed: float) -> float:
    """The most m/s^2 that leave the car stable. Braking unloads the rear tyres."""
    understeer = max(handling.slip_angles[0] - handling.slip_angles[1], 0.0)
    stability = understeer + spec.wheelbase / max(speed * speed, 1e-3)
    return min(_STABILITY_USED * stability / (handling.braking_oversteer + 1e-9), spec.max_braking)


@inline
def gentle_target(
    spec: CarSpec, handling: Handling, speed: float, target: float, limit: float
) -> float:
    """A target speed that brakes steadily, within `limit` m/s^2, and does not make a car hunt."""
    braking = min(steady_braking(spec, handling, speed), limit)
    if spec.commands_speed:
        response = handling.braking_lag + handling.drive_time + spec.period / 2
        return max(target, speed - braking * response - spec.speed_bias * abs(speed))
    change = (target - speed) / (1 + _HUNTING * handling.drive_time)
    return speed + max(change, -braking * max(SPEED_RESPONSE, spec.period))

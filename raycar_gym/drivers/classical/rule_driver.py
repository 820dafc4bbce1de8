"""What the rule-based drivers know of their car, and how they work its controls."""

import math
from typing import Any, NamedTuple

import numpy as np

from raycar_gym.drivers.driver import Driver
from raycar_gym.race.observation.scales import SPIN_SCALE
from raycar_gym.race.observation.seats import Seats
from raycar_gym.support.errors import InputError
from raycar_gym.support.jit import inline
from raycar_gym.support.vectors import clamp
from raycar_gym.vehicle.actuators import BRAKE_FADE_SPEED
from raycar_gym.vehicle.car import GRAVITY
from raycar_gym.vehicle.records import CRUISE_TIME

SPEED_RESPONSE = 0.08  # s in which the pedal means to reach a speed
_UNOBSERVED = -1


class CarSpec(NamedTuple):
    length: float  # m
    half_width: float  # m
    wheelbase: float  # m
    grip: float  # m/s^2 that the tyres can give
    max_steer: float  # rad
    max_acceleration: float  # m/s^2
    max_braking: float  # m/s^2
    top_speed: float  # m/s
    period: float  # s between actions
    speed_lag: float  # s: the time constant of the slowest speed controller that it may be given
    speed_bias: float  # the share by which its speed may read wrong
    max_range: float  # m
    scan: int  # where the scan starts in an observation
    speed: int  # the columns of the car's own motion
    sideways_speed: int  # or _UNOBSERVED
    yaw_rate: int
    steering: int  # the steering command's, if the angle is not observed
    commands_speed: bool  # whether the second action is a speed, and not a throttle


class Motion(NamedTuple):
    forward: float  # m/s
    sideways: float  # m/s
    yaw_rate: float  # rad/s
    steering: float  # rad


class RuleDriver(Driver):
    """A driver whose rule is a kernel. It works in either action mode, and with any car."""

    aims: np.ndarray
    needs_scan = True

    def start(self, seats: Seats) -> None:
        car, layout = seats.car, seats.layout
        if self.needs_scan and not len(layout.scan_angles):
            raise InputError(f"{self.name} drives by its scan, so it cannot drive with beams=0.")
        columns = {name: part.start for name, part in layout.parts.items()}
        figures = (
            car.length,
            car.width / 2,
            car.wheelbase,
            car.friction * GRAVITY,
            car.max_steer,
            car.max_acceleration,
            car.max_braking,
            car.top_speed,
            seats.control_period,
            _slowest_speed_lag(seats),
            seats.settings.odometry.speed_bias,
            layout.max_range,
        )
        self._spec = CarSpec._make(
            [
                *map(float, figures),
                layout.scan.start,
                columns["speed"],
                columns.get("sideways_speed", _UNOBSERVED),
                columns["yaw_rate"],
                columns.get("steering", columns["action"]),
                seats.settings.action == "speed",
            ]
        )
        self._angles = np.array(layout.scan_angles, np.float64)
        self._size, self._flatten = layout.size, seats.flatten
        self.aims = np.full(seats.count, np.nan)

    def act(self, observations: Any) -> np.ndarray:
        if not hasattr(self, "_spec"):
            raise InputError(f"Call start(env.unwrapped.seats) before {self.name} acts.")
        rows = np.ascontiguousarray(self._flatten(observations), np.float32)
        if rows.ndim != 2 or rows.shape[1] != self._size:
            raise InputError(
                f"{self.name} needs observations shaped (cars, {self._size}), not {rows.shape}."
            )
        actions = np.empty((len(rows), 2), np.float32)
        aims = self.aims if len(rows) == len(self.aims) else np.empty(len(rows))
        self._decide(rows, actions, aims)
        return actions

    def _decide(self, observations: np.ndarray, actions: np.ndarray, aims: np.ndarray) -> None:
        raise NotImplementedError


def _slowest_speed_lag(seats: Seats) -> float:
    lag = max(seats.car.speed_lag or CRUISE_TIME, seats.car.braking_lag or 0)
    return lag * seats.settings.randomize.speed_lag[1]


@inline
def read_motion(spec: CarSpec, observation: np.ndarray) -> Motion:
    yaw_rate = observation[spec.yaw_rate] * SPIN_SCALE
    sideways = yaw_rate * spec.wheelbase / 2  # if the rear tyres do not slide
    if spec.sideways_speed != _UNOBSERVED:
        sideways = observation[spec.sideways_speed] * spec.top_speed
    forward, steering = observation[spec.speed], observation[spec.steering]
    return Motion(forward * spec.top_speed, sideways, yaw_rate, steering * spec.max_steer)


@inline
def steering_for(spec: CarSpec, curvature: float) -> float:
    """The wheels' angle for a path of that curvature, if the tyres do not slip."""
    return math.atan(spec.wheelbase * curvature)


@inline
def cornering_speed(grip: float, curvature: float) -> float:
    return math.sqrt(grip / max(abs(curvature), 1e-6))


@inline
def command(
    spec: CarSpec, motion: Motion, steering: float, speed: float, limit: float, out: np.ndarray
) -> None:
    """Write the action for a steering angle and a speed, to be reached at up to `limit` m/s^2."""
    response = max(SPEED_RESPONSE, spec.period)
    if spec.commands_speed:
        # A slow controller needs a target further off, and a misread speed must not cancel it.
        lead = limit * max(response, spec.speed_lag) + spec.speed_bias * abs(motion.forward)
        pedal = (motion.forward + clamp(speed - motion.forward, -lead, lead)) / spec.top_speed
    else:
        change = clamp(speed - motion.forward, -limit * response, limit * response)
        most = spec.max_acceleration
        if change * motion.forward < 0:
            most = spec.max_braking * clamp(abs(motion.forward) / BRAKE_FADE_SPEED, 0.3, 1.0)
        pedal = change / response / most
    out[0] = clamp(steering / spec.max_steer, -1.0, 1.0)
    out[1] = clamp(pedal, -1.0, 1.0)

"""Shows a driver the observations of its env, and turns its actions into commands in SI units."""

import math
from collections import deque
from typing import Any

import numpy as np

from raycar_gym.drivers.driver import Driver
from raycar_gym.race.observation.scales import SPIN_SCALE
from raycar_gym.race.observation.seats import Seats
from raycar_gym.support.errors import InputError
from raycar_gym.vehicle.car import GRAVITY, CarSettings
from raycar_gym.vehicle.records import CRUISE_TIME

_CRAWL = 0.1  # m/s under which a pedal against the motion reverses, and no longer brakes


class EnvAdapter:
    """Runs a started driver on the real `car`, which may differ from the car of its `seats`."""

    def __init__(self, driver: Driver, seats: Seats, car: CarSettings, max_speed: float) -> None:
        self._driver, self._seats, self._car = driver, seats, car
        self.fastest = min(max_speed, seats.car.top_speed)
        self._fastest_back = min(max_speed, seats.car.reverse_speed, car.reverse_speed)
        self._lock = min(seats.car.max_steer, car.max_steer)
        self._servo = _Servo(car, seats.control_period)
        is_dict = seats.settings.observation == "dict"
        self._boxes = seats.si_parts.spaces() if is_dict else None
        self._actions = np.zeros((1 + seats.settings.history.actions, 2))  # the newest first
        self._scans: deque[np.ndarray] = deque(maxlen=1 + seats.settings.history.scans)
        self.reset()

    def reset(self) -> None:
        self._servo.reset()
        self._forget()

    def stopped(self, steering: float) -> None:
        """The car was told to stop for one period. The driver begins afresh after that."""
        self._servo.follow(steering)
        self._forget()
        self._actions[0, 0] = steering / self._seats.car.max_steer

    def command(self, scan: np.ndarray, speed: float, yaw_rate: float) -> tuple[float, float]:
        """The steering angle and the target speed, from metres along the driver's own beams."""
        own = self._seats.car
        action = np.asarray(self._driver.act(self._observation(scan, speed, yaw_rate)), float)
        if action.shape != (1, 2):
            raise InputError(f"{self._driver.name} must return (1, 2) actions, not {action.shape}.")
        if not np.isfinite(action).all():
            return math.nan, math.nan
        steer, effort = action[0].clip(-1, 1).tolist()
        steering = min(max(steer * own.max_steer, -self._lock), self._lock)
        holds_speed = self._seats.settings.action == "speed"
        wanted = effort * own.top_speed if holds_speed else self._target_for(effort, speed)
        target = min(max(wanted, -self._fastest_back), self.fastest)
        self._servo.follow(steering)
        self._actions = np.roll(self._actions, 1, axis=0)
        sent = target / own.top_speed if holds_speed else effort
        self._actions[0] = steering / own.max_steer, sent
        return steering, target

    def _forget(self) -> None:
        self._driver.reset(np.ones(1, bool))
        self._scans.clear()
        self._actions[:] = 0

    def _observation(self, scan: np.ndarray, speed: float, yaw_rate: float) -> Any:
        own, layout, scans = self._seats.car, self._seats.layout, self._scans
        # An episode's first scan stands for all before it.
        scans.extendleft([scan / layout.max_range] * (1 if scans else scans.maxlen or 1))
        motion = {
            "speed": speed / own.top_speed,
            "sideways_speed": _sideways_speed(own, speed, yaw_rate) / own.top_speed,
            "yaw_rate": yaw_rate / SPIN_SCALE,
            "steering": self._servo.angle / own.max_steer,
        }
        readings = np.array([motion[name] for name in layout.motion_names])
        row = (
            np.concatenate([*scans, readings, self._actions.ravel()]).clip(-1, 1).astype(np.float32)
        )
        if self._boxes is None:
            return row[None]
        return {
            name: row[layout.parts[name]].reshape(1, *box.shape) * box.high
            for name, box in self._boxes.items()
        }

    def _target_for(self, pedal: float, speed: float) -> float:
        """The target that makes the car's speed controller do what the pedal would in a period."""
        own, car, period = self._seats.car, self._car, self._seats.control_period
        is_braking = pedal * speed < 0 and abs(speed) > _CRAWL
        acceleration = pedal * (own.max_braking if is_braking else own.max_acceleration)
        if car.speed_lag:  # Such a controller makes up for resistance, which a pedal does not.
            acceleration -= speed * (own.linear_damping + own.drag * abs(speed))
        lag = (is_braking and car.braking_lag) or car.speed_lag or CRUISE_TIME
        target = speed + acceleration * period / -math.expm1(-period / lag)
        return 0.0 if is_braking and target * speed < 0 else target


class _Servo:
    """Estimates the steering angle from the commands, by the car's delay, lag and rate."""

    _STEPS = 4  # in a period

    def __init__(self, car: CarSettings, period: float) -> None:
        self._car, step = car, period / self._STEPS
        self._late_steps = round((car.delay + car.steer_delay) / step)
        self._share = -math.expm1(-step / car.steer_lag) if car.steer_lag else 1.0
        self._turn = car.steer_rate * step
        self.reset()

    def reset(self) -> None:
        self.angle, self._pending = 0.0, deque([0.0] * self._late_steps)

    def follow(self, steering: float) -> None:
        """Let a period pass under a new command."""
        for _ in range(self._STEPS):
            self._pending.append(steering)
            aim = self._pending.popleft() * self._car.steer_gain + self._car.steer_offset
            self.angle += min(max((aim - self.angle) * self._share, -self._turn), self._turn)


def _sideways_speed(car: CarSettings, speed: float, yaw_rate: float) -> float:
    """That of the centre of mass in a steady turn: the swing about the rear axle, less its slip."""
    cornering, stiffness = speed * yaw_rate, car.cornering_stiffness
    slip = 1 / car.adhesion if stiffness is None else abs(speed) / (GRAVITY * stiffness[1])
    return float(car.rear_axle * yaw_rate - slip * cornering)

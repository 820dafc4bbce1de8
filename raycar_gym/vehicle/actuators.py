"""From actions to a steering angle, a drive and a brake."""

import math
from typing import NamedTuple

import numpy as np

from raycar_gym.support.jit import inline
from raycar_gym.support.vectors import clamp, dot, rotation_of, vector
from raycar_gym.vehicle.records import CRUISE_TIME, HISTORY, Record

BRAKE_FADE_SPEED = 1.0  # m/s under which the brakes weaken, so that a stopped car does not shake
GOVERNOR_TIME = 0.05  # s in which the drive closes the last gap to the top speed
_CRAWL = 0.1  # m/s under which a car counts as stopped, and may change direction or park
_RELEASED = 1e-3
_DEADBAND = 1e-4  # rad, of a bang-bang servo


class Controls(NamedTuple):
    """What the actuators do over one physics step."""

    steering: float  # rad
    drive: float  # m/s², for the whole car
    brake: float  # m/s²


@inline
def _slot(model: Record, tick: int) -> np.uint32:
    """Where a physics step's action is in the ring. Unsigned division is far quicker."""
    return np.uint32(tick) // np.uint32(model.substeps) % np.uint32(HISTORY)


@inline
def command(model: Record, car: Record, action: np.ndarray) -> None:
    """Begin a control step with a (2,) action."""
    slot = _slot(model, car.tick)
    car.actions[slot, 0], car.actions[slot, 1] = action[0], action[1]
    car.touched = 0


@inline
def past_action(model: Record, car: Record, ticks_ago: int) -> tuple[float, float]:
    """The action in force some physics steps ago; zeros before the episode began."""
    tick = car.tick - ticks_ago
    if tick < 0:
        return 0.0, 0.0
    slot = _slot(model, tick)
    return np.float64(car.actions[slot, 0]), np.float64(car.actions[slot, 1])


@inline
def actuate(model: Record, car: Record) -> Controls:
    """Turn the steering and work the pedals for one physics step."""
    steer, effort = past_action(model, car, car.delay)
    if model.steer_delay + car.steer_delay > 0:
        steer = _delayed(model, car, model.steer_delay + car.steer_delay, 0)
    if model.drive_delay + car.drive_delay > 0:
        effort = _delayed(model, car, model.drive_delay + car.drive_delay, 1)
    car.tick += 1
    before = car.steering
    _steer(model, car, steer)
    # Were it the angle at the step's end, a chattering servo would shake the car.
    steering = (before + car.steering) / 2 if model.bang_bang_ticks else car.steering
    speed = dot(rotation_of(car.orientation)[0], vector(car.velocity))
    drive, brake = _drive_and_brake(model, car, effort, speed)
    return Controls(steering, drive, brake)


@inline
def _drive_and_brake(
    model: Record, car: Record, effort: float, speed: float
) -> tuple[float, float]:
    """`speed` is along the car. A pedal against the motion brakes, then drives the other way."""
    pedal, parks_under = effort, _CRAWL
    if car.holds_speed:
        pedal = _control_speed(model, car, effort * model.top_speed - speed, speed)
        parks_under = BRAKE_FADE_SPEED
    if abs(effort) < _RELEASED and abs(speed) < parks_under:
        return 0.0, model.max_braking

    direction = math.copysign(1.0, pedal)
    limit = model.top_speed if pedal > 0 else model.reverse_speed
    if speed * direction < -_CRAWL or limit == 0:
        return 0.0, abs(pedal) * model.max_braking
    headroom = max(limit - speed * direction, 0.0) / GOVERNOR_TIME
    if abs(speed) > model.power_limit_speed:
        full_power = model.max_acceleration * car.power * model.power_limit_speed
        headroom = min(headroom, full_power / abs(speed))
    return direction * min(abs(pedal) * model.max_acceleration * car.power, headroom), 0.0


@inline
def _delayed(model: Record, car: Record, seconds: float, part: int) -> float:
    """One part of the action, averaged over a physics step that began `seconds` earlier."""
    ticks = seconds / model.period
    whole = int(ticks)
    later = past_action(model, car, car.delay + whole)[part]
    earlier = past_action(model, car, car.delay + whole + 1)[part]
    return later + (earlier - later) * (ticks - whole)


@inline
def _steer(model: Record, car: Record, steer: float) -> None:
    steer = steer * (model.steer_gain * car.steer_gain) + model.steer_trim
    if car.steer_offset:
        steer += car.steer_offset / model.max_steer
    gap, turn = steer * model.max_steer - car.steering, model.steer_rate * model.period
    lag = model.steer_lag + car.steer_lag
    if lag > 1e-9:
        x = model.period / lag
        growth = x * (1 + x * (1 / 2 + x * (1 / 6)))  # exp(x) - 1
        gap *= growth / (1 + growth)
    elif model.bang_bang_ticks:
        if np.uint32(car.tick - 1) % model.bang_bang_ticks == 0:
            car.servo_way = math.copysign(1.0, gap) if abs(gap) > _DEADBAND else 0.0
        gap = car.servo_way * turn
    car.steering += clamp(gap, -turn, turn)


@inline
def _control_speed(model: Record, car: Record, gap: float, speed: float) -> float:
    """The pedal that closes a gap to the target speed."""
    if model.speed_lags[0] == 0:
        if car.speed_lag != 1:
            gap /= car.speed_lag
        return clamp(gap / (CRUISE_TIME * model.max_acceleration), -1.0, 1.0)
    # A real controller's integral term makes up for resistance. This one is told it.
    lag = model.speed_lags[1 if gap * speed < 0 else 0] * car.speed_lag
    wanted = gap / lag + car.resistance
    is_braking = wanted * speed < 0 and abs(speed) > _CRAWL
    return clamp(wanted / (model.max_braking if is_braking else model.max_acceleration), -1.0, 1.0)

"""From actions to a steering angle, a drive and a brake."""

import math

import numpy as np

from raycar_gym.support.jit import inline
from raycar_gym.support.vectors import clamp
from raycar_gym.vehicle.records import HISTORY, Record

BRAKE_FADE_SPEED = 1.0  # m/s under which the brakes weaken, so that a stopped car does not shake
GOVERNOR_TIME = 0.05  # s in which the drive closes the last gap to the top speed
_CRUISE_TIME = 0.08  # s in which the speed controller closes a gap to its target
_CRAWL = 0.1  # m/s under which a car counts as stopped, and may change direction or park
_RELEASED = 1e-3


@inline
def command(model: Record, car: Record, action: np.ndarray) -> None:
    """Begin a control step with a (2,) action."""
    slot = car.tick // model.substeps % HISTORY
    car.actions[slot, 0], car.actions[slot, 1] = action[0], action[1]
    car.touched = 0


@inline
def past_action(model: Record, car: Record, ticks_ago: int) -> tuple[float, float]:
    """The action in force some physics steps ago; zeros before the episode began."""
    tick = car.tick - ticks_ago
    if tick < 0:
        return 0.0, 0.0
    slot = np.uint32(tick) // np.uint32(model.substeps) % np.uint32(HISTORY)
    return np.float64(car.actions[slot, 0]), np.float64(car.actions[slot, 1])


@inline
def actuate(model: Record, car: Record, speed: float) -> tuple[float, float]:
    """Turn the steering for one physics step. Returns the drive and the brake, in m/s².

    `speed` is along the car. A pedal against the motion brakes, and then drives the other way.
    """
    steer, effort = past_action(model, car, car.delay)
    car.tick += 1
    turn = model.steer_rate * model.period
    car.steering += clamp(steer * model.max_steer - car.steering, -turn, turn)

    pedal, parks_under = effort, _CRAWL
    if car.holds_speed:
        gap = effort * model.top_speed - speed
        pedal = clamp(gap / (_CRUISE_TIME * model.max_acceleration), -1.0, 1.0)
        parks_under = BRAKE_FADE_SPEED
    if abs(effort) < _RELEASED and abs(speed) < parks_under:
        return 0.0, model.max_braking

    direction = math.copysign(1.0, pedal)
    limit = model.top_speed if pedal > 0 else model.reverse_speed
    if speed * direction < -_CRAWL or limit == 0:
        return 0.0, abs(pedal) * model.max_braking
    headroom = max(limit - speed * direction, 0.0) / GOVERNOR_TIME
    return direction * min(abs(pedal) * model.max_acceleration * car.power, headroom), 0.0

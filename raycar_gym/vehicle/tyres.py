"""Tyres that work on slip angle. Each is in one lane of a vector register."""

import math

from raycar_gym.support.jit import inline
from raycar_gym.support.simd import absolute, any_lane, square_root, where
from raycar_gym.support.vectors import clamp
from raycar_gym.vehicle.car_lanes import Group, PerCar, PerWheel, of_four
from raycar_gym.vehicle.records import PACEJKA, SLIP_ANGLE, SLIP_SPEED

BLEND_SPEED = 1.0  # m/s under which a slip angle means little, and `adhesion` takes over
CATCH_UP = 0.5  # of `adhesion`: the fastest build-up of slip that leaves the car well damped


@inline
def stiffness_factors(car: Group) -> PerWheel:
    front, rear = car.front_stiffness, car.rear_stiffness
    return of_four(front, front, rear, rear)


@inline
def cornering_force(
    model: Group, car: Group, speeds: PerWheel, factors: PerWheel, friction: PerWheel
) -> PerWheel:
    """The force against each tyre's sideways slip, per unit of load.

    `speeds` are m/s along and across the wheel, and `factors` are on its stiffness.
    """
    angle = _slip_angle(model, car, speeds, factors)
    linear = model.tyre_stiffness * factors * angle
    force = linear
    if any_lane(model.tyres == SLIP_ANGLE):
        demand = linear / (friction + 1e-6)
        force = linear * _saturation(demand * demand, model.tyre_sharpness)
    if any_lane(model.tyres == PACEJKA):
        height = friction * model.curve_height + 1e-6
        curve = height * _magic_formula(model, absolute(linear) / height)
        force = where(model.tyres == PACEJKA, where(angle < 0, 0 - curve, curve), force)
    return force


@inline
def _slip_angle(model: Group, car: Group, speeds: PerWheel, factors: PerWheel) -> PerWheel:
    """The angle that each tyre works at, in radians.

    The slower a tyre rolls, the harder it resists a given sideways speed, until no physics step
    can follow. So what exceeds `adhesion` builds up over a moment, as in a real tyre's carcass.
    """
    rolling, slipping = speeds
    crossover = model.crossover_speed * factors
    speed = crossover + (rolling - crossover) * clamp(rolling * (1 / BLEND_SPEED), 0.0, 1.0)
    angle = _arctangent(absolute(slipping), speed)
    angle = where(slipping < 0, 0 - angle, angle)

    prompt = min(speed / crossover, 1)
    gain = prompt * (CATCH_UP * model.adhesion * model.period)
    built_up = (car.built_up_slip + gain * angle) * ((1 - prompt) / (1 - prompt + gain))
    # Flushed to zero, since a number that decays for ever becomes subnormal, and slow.
    flushed = where(absolute(built_up) > 1e-12, built_up, 0)
    car.built_up_slip = where(model.tyres == SLIP_SPEED, car.built_up_slip, flushed)
    return prompt * angle + built_up


@inline
def _saturation(squared_demand: PerWheel, sharpness: PerCar) -> PerWheel:
    """The share of a linear tyre's force that is left. At a sharpness of 1, min(1, 1 / demand)."""
    spare = 1 - squared_demand
    knee = square_root(spare * spare + 4 * (1 - sharpness) * squared_demand)
    return square_root(2 / (1 + squared_demand + knee))


@inline
def _magic_formula(model: Group, demand: PerWheel) -> PerWheel:
    """Pacejka's curve with a D of 1. Its B times the slip angle is `demand` over C."""
    shape, curvature = model.tyre_shape, model.tyre_curvature
    slip = min(demand / shape, model.curve_end)
    slip = slip - curvature * (slip - _arctangent(slip, 1.0))
    return _sine(shape * _arctangent(slip, 1.0))


@inline
def _arctangent(rise: PerWheel, run: PerWheel) -> PerWheel:
    """Within 1e-5 rad, for positive sides. Abramowitz and Stegun, formula 4.4.47."""
    x = min(rise, run) / max(rise, run)
    square = x * x
    high = 0.1801410 - 0.0851330 * square + 0.0208351 * (square * square)
    angle = x * (0.9998660 - 0.3302995 * square + high * (square * square))
    return where(rise > run, math.pi / 2 - angle, angle)


@inline
def _sine(angle: PerWheel) -> PerWheel:
    """Within 2e-4, from 0 to pi."""
    x = min(angle, math.pi - angle)
    square = x * x
    return x * (1 - square * (1 / 6) + (square * square) * (1 / 120 - square * (1 / 5040)))

"""The force law: what four wheel rays do to the chassis. Both integrators use it.

The four wheels are worked out side by side, each in one lane of a vector register.
"""

import math
from typing import NamedTuple

from raycar_gym.support.jit import inline
from raycar_gym.support.simd import (
    WIDTH,
    absolute,
    of_four,
    spread,
    square_root,
    store_part,
    sum_of_four,
    where,
)
from raycar_gym.support.simd import load as load_lanes
from raycar_gym.support.vectors import (
    Rotation,
    Vector,
    add,
    add_scaled,
    clamp,
    cross,
    dot,
    multiply,
    scale,
    store,
    to_body,
    vector,
)
from raycar_gym.vehicle.actuators import BRAKE_FADE_SPEED, acting_steering, actuate
from raycar_gym.vehicle.records import SLIP_SPEED, Record
from raycar_gym.vehicle.tyres import PerWheel, cornering_force, each, stiffness_factors

_FREE_SPIN_DECAY = 1.5  # 1/s, of a wheel in the air
_WHEELSPIN_SPEED = 0.5  # of the top speed: how much faster a tread runs with no grip at all


class Hit(NamedTuple):
    """Where a wheel's ray meets the ground."""

    distance: float  # m; the ray's length or more if it meets nothing
    normal: Vector  # in the body's frame
    friction: float  # the ground's factor


Hits = tuple[Hit, Hit, Hit, Hit]


class _Patch(NamedTuple):
    """Where each tyre touches the ground, in the body's frame."""

    forward: PerWheel
    sideways: PerWheel
    motion: PerWheel  # m/s
    hit: PerWheel


@inline
def anchor(model: Record, wheel: int) -> Vector:
    return model.anchors[wheel, 0], model.anchors[wheel, 1], model.anchors[wheel, 2]


@inline
def anchors(model: Record) -> PerWheel:
    lanes = model.anchor_lanes
    return load_lanes(lanes, 0), load_lanes(lanes, WIDTH), load_lanes(lanes, 2 * WIDTH)


@inline
def per_inertia(model: Record, a: Vector) -> Vector:
    return a[0] / model.inertia[0], a[1] / model.inertia[1], a[2] / model.inertia[2]


@inline
def chassis_wrench(
    model: Record, car: Record, rotation: Rotation, hit: Hit
) -> tuple[Vector, Vector]:
    """Work the actuators and wheels for one physics step. `hit` has a lane for each wheel.

    Returns the force (gravity apart) and the torque about the centre of mass, in the body's frame.
    """
    velocity, spin = to_body(rotation, vector(car.velocity)), to_body(rotation, vector(car.spin))
    steering = car.steering
    drive, brake = actuate(model, car, velocity[0])
    x, y, z = anchors(model)
    contact = (x, y, z - hit.distance - car.com_height)

    # Ackermann steering: all four axles point at one centre.
    steer = _tangent(acting_steering(model, car, steering))
    heading = (model.wheelbase - y * steer, model.wheelbase * of_four(steer, steer, 0, 0), x * 0)
    sideways = cross(hit.normal, heading)
    sideways = scale(sideways, 1 / _length(sideways))
    motion = add(velocity, cross(spin, contact))
    patch = _Patch(cross(sideways, hit.normal), sideways, motion, hit)
    vertical = to_body(rotation, (0.0, 0.0, 1.0))
    push = _tyre_force(model, car, patch, vertical, drive, brake)

    mass = model.mass * car.mass
    force = add_scaled(_total(push), velocity, -model.linear_damping * mass)
    drag = 0.0
    if model.drag + car.drag > 0:
        drag = (model.drag + car.drag) * math.sqrt(dot(velocity, velocity))
        force = add_scaled(force, velocity, -drag * model.mass)
    if model.speed_lags[0]:
        cornering = -sum_of_four(dot(push, sideways) * sideways[0]) / mass - spin[2] * velocity[1]
        car.resistance = cornering + (model.linear_damping + drag / car.mass) * velocity[0]
    store(car.felt, scale(force, 1 / mass))

    twist = cross(contact, push)
    if not model.grip_limit:
        # It corners as if at the height of its centre of mass. Parked on a slope, it must lean.
        moving = min(dot(velocity, velocity) * (1 / BRAKE_FADE_SPEED**2), 1.0)
        twist = (twist[0] + moving * contact[2] * push[1], twist[1], twist[2])
    # Dividing the torque turns the car as multiplying its inertia would.
    torque = _total(scale(twist, 1 / car.yaw_inertia))
    momentum = scale(multiply(vector(model.inertia), spin), car.mass)
    return force, add_scaled(torque, momentum, -model.angular_damping)


@inline
def _tyre_force(
    model: Record, car: Record, patch: _Patch, vertical: Vector, drive: float, brake: float
) -> PerWheel:
    """`drive` and `brake` are in m/s², for the whole car."""
    forward, sideways, motion, (distance, normal, friction) = patch
    rolling, slipping, rising = dot(motion, forward), dot(motion, sideways), dot(motion, normal)

    # Springs, motor and brakes are built for the nominal mass, whatever the car carries.
    quarter, compression = model.mass / 4, model.ray_length - distance
    spring = model.reaction * car.stiffness * square_root(max(compression, 0))
    load = where(compression > 0, quarter * max(spring - model.damper * rising, 0), 0)
    factors = stiffness_factors(car)
    if not model.grip_limit:
        factors = factors * max(car.friction * friction, 1e-3)  # as in f1tenth_gym
    friction = model.friction * car.friction * friction
    braking, drive_share = spread(quarter * brake), each(model.drive_share)
    if model.tyres == SLIP_SPEED:
        across = -quarter * model.adhesion * factors * slipping
    else:
        friction = friction * each(model.tyre_friction)
        across = 0 - load * cornering_force(model, car, (rolling, slipping), factors, friction)
        shares = _axle_shares(load)
        braking = braking * shares
        if model.drive_share[0] == model.drive_share[2]:
            drive_share = drive_share * shares
    along = model.mass * drive * drive_share
    along = along - braking * clamp(rolling * (1 / BRAKE_FADE_SPEED), -1.0, 1.0)

    # Both laws above fade to nothing at rest, so static friction takes over the hold on a slope.
    stillness = max(1 - absolute(rolling) * (1 / BRAKE_FADE_SPEED), 0)
    hold = stillness * load / max(dot(vertical, normal), 0.5)
    along = along + clamp(hold * dot(vertical, forward), 0 - braking, braking)
    across = across + hold * dot(vertical, sideways)

    grip = friction * load
    granted = min(grip / _length((along, across, 0.0)), 1)

    # A wheel that is asked for more than its grip locks under braking and spins under power.
    excess = (absolute(along) - grip) / along
    skidding = (rolling + _WHEELSPIN_SPEED * model.top_speed * excess) * (0.0 if brake else 1.0)
    _turn_wheels(model, car, distance, where(absolute(along) > grip, skidding, rolling))
    store_part(car.wheel_load, 0, 4, load)

    push = add_scaled(scale(forward, along * granted), sideways, across * granted)
    return add_scaled(push, normal, load)


@inline
def _axle_shares(load: PerWheel) -> PerWheel:
    """Factors that share a force between the axles by load, as a shaft between them does."""
    front = 2 * sum_of_four(load * of_four(1, 1, 0, 0)) / (sum_of_four(load) + 1e-9)
    return of_four(front, front, 2 - front, 2 - front)


@inline
def _turn_wheels(model: Record, car: Record, distance: PerWheel, tread_speed: PerWheel) -> None:
    coasting = each(car.wheel_speed) * (1 - _FREE_SPIN_DECAY * model.period)
    tread_speed = where(distance < model.ray_length, tread_speed, coasting)
    angle = each(car.wheel_angle) + tread_speed * (model.period / model.wheel_radius)
    store_part(car.wheel_speed, 0, 4, tread_speed)
    store_part(car.wheel_angle, 0, 4, angle)
    store_part(car.wheel_drop, 0, 4, min(distance, model.ray_length))


@inline
def side_by_side(hits: Hits) -> Hit:
    a, b, c, d = hits
    normal = (
        of_four(a.normal[0], b.normal[0], c.normal[0], d.normal[0]),
        of_four(a.normal[1], b.normal[1], c.normal[1], d.normal[1]),
        of_four(a.normal[2], b.normal[2], c.normal[2], d.normal[2]),
    )
    distance = of_four(a.distance, b.distance, c.distance, d.distance)
    return Hit(distance, normal, of_four(a.friction, b.friction, c.friction, d.friction))


@inline
def _total(a: PerWheel) -> Vector:
    return sum_of_four(a[0]), sum_of_four(a[1]), sum_of_four(a[2])


@inline
def _length(a: PerWheel) -> PerWheel:
    return square_root(dot(a, a) + 1e-30)


@inline
def _tangent(angle: float) -> float:
    """A Padé approximant: within 0.03% up to one radian, at a tenth of the cost."""
    return angle * (15 - angle * angle) / (15 - 6 * angle * angle)

"""The force law: what four wheel rays do to the chassis. Both integrators use it."""

import math
from typing import NamedTuple

from raycar_gym.support.jit import inline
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
    unit,
    vector,
)
from raycar_gym.vehicle.actuators import BRAKE_FADE_SPEED, actuate
from raycar_gym.vehicle.state import Record

_FREE_SPIN_DECAY = 1.5  # 1/s, of a wheel in the air
_WHEELSPIN_SPEED = 0.5  # of the top speed: how much faster a tread runs with no grip at all


class Hit(NamedTuple):
    """Where a wheel's ray meets the ground."""

    distance: float  # m; the ray's length or more if it meets nothing
    normal: Vector  # in the body's frame
    friction: float  # the ground's factor


Hits = tuple[Hit, Hit, Hit, Hit]


class _Chassis(NamedTuple):
    """What the four wheels share during a physics step, in the body's frame."""

    velocity: Vector
    spin: Vector
    vertical: Vector
    drive: float  # m/s²
    brake: float  # m/s²


@inline
def anchor(model: Record, wheel: int) -> Vector:
    return model.anchors[wheel, 0], model.anchors[wheel, 1], model.anchors[wheel, 2]


@inline
def per_inertia(model: Record, a: Vector) -> Vector:
    return a[0] / model.inertia[0], a[1] / model.inertia[1], a[2] / model.inertia[2]


@inline
def chassis_wrench(
    model: Record, car: Record, rotation: Rotation, hits: Hits
) -> tuple[Vector, Vector]:
    """Work the actuators and wheels for one physics step.

    Returns the force (gravity apart) and the torque about the centre of mass, in the body's frame.
    """
    velocity, spin = to_body(rotation, vector(car.velocity)), to_body(rotation, vector(car.spin))
    drive, brake = actuate(model, car, velocity[0])
    chassis = _Chassis(velocity, spin, to_body(rotation, (0.0, 0.0, 1.0)), drive, brake)
    steer = _tangent(car.steering)

    mass = model.mass * car.mass
    force = scale(velocity, -model.linear_damping * mass)
    torque = scale(multiply(vector(model.inertia), spin), -model.angular_damping * car.mass)
    for wheel in range(4):
        x, y, z = anchor(model, wheel)
        # Ackermann steering: all four axles point at one centre.
        heading = (model.wheelbase - y * steer, model.wheelbase * steer * (wheel < 2), 0.0)
        contact = (x, y, z - hits[wheel].distance)
        push = _tyre_force(model, car, chassis, wheel, hits[wheel], contact, heading)
        force, torque = add(force, push), add(torque, cross(contact, push))
        car.wheel_angle[wheel] += car.wheel_speed[wheel] * (model.period / model.wheel_radius)
    store(car.felt, scale(force, 1 / mass))
    return force, torque


@inline
def _tyre_force(
    model: Record,
    car: Record,
    chassis: _Chassis,
    wheel: int,
    hit: Hit,
    contact: Vector,
    heading: Vector,
) -> Vector:
    compression = model.ray_length - hit.distance
    if compression <= 0:
        car.wheel_drop[wheel], car.wheel_load[wheel] = model.ray_length, 0.0
        car.wheel_speed[wheel] *= 1 - _FREE_SPIN_DECAY * model.period
        return 0.0, 0.0, 0.0

    sideways = unit(cross(hit.normal, heading))
    forward = cross(sideways, hit.normal)
    motion = add(chassis.velocity, cross(chassis.spin, contact))
    rolling, slipping, rising = dot(motion, forward), dot(motion, sideways), dot(motion, hit.normal)

    # Springs, motor and brakes are built for the nominal mass, whatever the car carries.
    quarter = model.mass / 4
    spring = model.reaction * car.stiffness * math.sqrt(compression)
    load = quarter * max(spring - model.damper * rising, 0.0)
    brake = quarter * chassis.brake
    along = model.mass * chassis.drive * model.drive_share[wheel]
    along -= brake * clamp(rolling / BRAKE_FADE_SPEED, -1.0, 1.0)
    across = -quarter * model.adhesion * slipping

    # Both laws above fade to nothing at rest, so static friction takes over the hold on a slope.
    stillness = 1 - abs(rolling) / BRAKE_FADE_SPEED
    if stillness > 0:
        hold = stillness * load / max(dot(chassis.vertical, hit.normal), 0.5)
        along += clamp(hold * dot(chassis.vertical, forward), -brake, brake)
        across += hold * dot(chassis.vertical, sideways)

    grip = model.friction * car.friction * hit.friction * load
    granted = min(grip / math.sqrt(along * along + across * across + 1e-30), 1.0)

    car.wheel_drop[wheel], car.wheel_load[wheel] = hit.distance, load
    car.wheel_speed[wheel] = _tread_speed(model, chassis, rolling, along, grip)
    push = add_scaled(scale(forward, along * granted), sideways, across * granted)
    return add_scaled(push, hit.normal, load)


@inline
def _tread_speed(
    model: Record, chassis: _Chassis, rolling: float, asked: float, grip: float
) -> float:
    """A wheel that is asked for more than its grip locks under braking and spins under power."""
    if abs(asked) <= grip:
        return rolling
    if chassis.brake > 0:
        return 0.0
    return rolling + _WHEELSPIN_SPEED * model.top_speed * (abs(asked) - grip) / asked


@inline
def _tangent(angle: float) -> float:
    """A Padé approximant: within 0.03% up to one radian, at a tenth of the cost."""
    return angle * (15 - angle * angle) / (15 - 6 * angle * angle)

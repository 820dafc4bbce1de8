"""The force law: what four wheel rays do to the chassis. Both integrators use it.

It is written for a group of cars in lanes (see `car_lanes`), which may be a group of one. So it
chooses with `where`, and only skips work that no car of the group needs.
"""

from typing import NamedTuple

from raycar_gym.support.jit import inline
from raycar_gym.support.simd import absolute, any_lane, like, square_root, where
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
    to_body,
)
from raycar_gym.vehicle.actuators import BRAKE_FADE_SPEED, Controls
from raycar_gym.vehicle.car_lanes import Group, PerCar, PerWheel, axle_sums, of_four, sum_of_four
from raycar_gym.vehicle.records import SLIP_SPEED, Record
from raycar_gym.vehicle.tyres import cornering_force, stiffness_factors

_FREE_SPIN_DECAY = 1.5  # 1/s, of a wheel in the air
_WHEELSPIN_SPEED = 0.5  # of the top speed: how much faster a tread runs with no grip at all


class Hit(NamedTuple):
    """Where a wheel's ray meets the ground, or where each one's does."""

    distance: PerWheel  # m; the ray's length or more if it meets nothing
    normal: PerWheel  # in the body's frame
    friction: PerWheel  # the ground's factor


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
def anchors(model: Group) -> PerWheel:
    return model.anchor_x, model.anchor_y, model.anchor_z


@inline
def per_inertia(model: Record | Group, a: Vector) -> Vector:
    return a[0] / model.inertia[0], a[1] / model.inertia[1], a[2] / model.inertia[2]


@inline
def chassis_wrench(
    model: Group, car: Group, rotation: Rotation, hit: Hit, controls: Controls
) -> tuple[PerCar, PerCar]:
    """Work the wheels for one physics step.

    Returns the force (gravity apart) and the torque about the centre of mass, in the body's frame.
    """
    velocity, spin = to_body(rotation, car.velocity), to_body(rotation, car.spin)
    x, y, z = anchors(model)
    contact = (x, y, z - hit.distance - car.com_height)

    # Ackermann steering: all four axles point at one centre.
    steer = _tangent(controls.steering)
    heading = (model.wheelbase - y * steer, model.wheelbase * of_four(steer, steer, 0, 0), x * 0)
    sideways = cross(hit.normal, heading)
    sideways = scale(sideways, 1 / _length(sideways))
    motion = add(velocity, cross(spin, contact))
    patch = _Patch(cross(sideways, hit.normal), sideways, motion, hit)
    push = _tyre_force(model, car, patch, vertical_of(rotation), controls)

    mass, squared_speed = model.mass * car.mass, dot(velocity, velocity)
    drag = max(model.drag + car.drag, 0.0) * square_root(squared_speed)
    damping = model.linear_damping * mass + drag * model.mass
    force = add_scaled(_total(push), velocity, 0 - damping)
    needs_resistance = model.speed_lags[0] > 0  # for its speed controller
    if any_lane(needs_resistance):
        cornering = sum_of_four(dot(push, sideways) * sideways[0])
        resistance = (damping * velocity[0] - cornering) / mass - spin[2] * velocity[1]
        car.resistance = where(needs_resistance, resistance, car.resistance)
    car.felt = scale(force, 1 / mass)

    # With no limit to its grip, it corners as if at the height of its centre of mass. Parked on a
    # slope, it must lean.
    moving = where(model.grip_limit, 0.0, min(squared_speed * (1 / BRAKE_FADE_SPEED**2), 1.0))
    roll, pitch, yaw = cross(contact, push)
    twist = _total((roll + moving * contact[2] * push[1], pitch, yaw))
    # Dividing the torque turns the car as multiplying its inertia would.
    torque = scale(twist, 1 / car.yaw_inertia)
    return force, add_scaled(
        torque, multiply(model.inertia, spin), 0 - car.mass * model.angular_damping
    )


@inline
def vertical_of(rotation: Rotation) -> Vector:
    """The world's up, in the body's frame."""
    return rotation[0][2], rotation[1][2], rotation[2][2]


@inline
def _tyre_force(
    model: Group, car: Group, patch: _Patch, vertical: PerCar, controls: Controls
) -> PerWheel:
    forward, sideways, motion, (distance, normal, ground_friction) = patch
    rolling, slipping, rising = dot(motion, forward), dot(motion, sideways), dot(motion, normal)

    # Springs, motor and brakes are built for the nominal mass, whatever the car carries.
    quarter, compression = model.mass * 0.25, model.ray_length - distance
    spring = model.reaction * car.stiffness * square_root(max(compression, 0))
    load = where(compression > 0, quarter * max(spring - model.damper * rising, 0), 0)
    friction = model.friction * car.friction * ground_friction
    # With no limit to its grip, friction scales its stiffness, as in f1tenth_gym.
    scaling = where(model.grip_limit, 1, max(car.friction * ground_friction, 1e-3))
    factors = stiffness_factors(car) * scaling

    across = (0 - quarter * model.adhesion) * factors * slipping
    braking, drive_share = like(load, quarter * controls.brake), model.drive_share
    by_angle = model.tyres > SLIP_SPEED
    if any_lane(by_angle):
        friction = friction * model.tyre_friction
        per_load = cornering_force(model, car, (rolling, slipping), factors, friction)
        across = where(by_angle, 0 - load * per_load, across)
        shares = where(by_angle, _axle_shares(load), 1)
        braking = braking * shares
        front, rear = axle_sums(drive_share)
        drive_share = where(front == rear, drive_share * shares, drive_share)
    along = model.mass * controls.drive * drive_share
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
    skidding = where(controls.brake > 0, 0, rolling + _WHEELSPIN_SPEED * model.top_speed * excess)
    _turn_wheels(model, car, distance, where(absolute(along) > grip, skidding, rolling))
    car.wheel_load = load

    push = add_scaled(scale(forward, along * granted), sideways, across * granted)
    return add_scaled(push, normal, load)


@inline
def _axle_shares(load: PerWheel) -> PerWheel:
    """Factors that share a force between the axles by load, as a shaft between them does."""
    on_front, on_rear = axle_sums(load)
    front = 2 * on_front / (on_front + on_rear + 1e-9)
    return of_four(front, front, 2 - front, 2 - front)


@inline
def _turn_wheels(model: Group, car: Group, distance: PerWheel, tread_speed: PerWheel) -> None:
    coasting = car.wheel_speed * (1 - _FREE_SPIN_DECAY * model.period)
    car.wheel_speed = tread_speed = where(distance < model.ray_length, tread_speed, coasting)
    car.wheel_angle = car.wheel_angle + tread_speed * (model.period / model.wheel_radius)
    car.wheel_drop = min(distance, model.ray_length)


@inline
def per_wheel(hits: tuple[Hit, Hit, Hit, Hit]) -> Hit:
    a, b, c, d = hits
    normal = (
        of_four(a.normal[0], b.normal[0], c.normal[0], d.normal[0]),
        of_four(a.normal[1], b.normal[1], c.normal[1], d.normal[1]),
        of_four(a.normal[2], b.normal[2], c.normal[2], d.normal[2]),
    )
    distance = of_four(a.distance, b.distance, c.distance, d.distance)
    return Hit(distance, normal, of_four(a.friction, b.friction, c.friction, d.friction))


@inline
def _total(a: PerWheel) -> PerCar:
    return sum_of_four(a[0]), sum_of_four(a[1]), sum_of_four(a[2])


@inline
def _length(a: PerWheel) -> PerWheel:
    return square_root(dot(a, a) + 1e-30)


@inline
def _tangent(angle: PerCar) -> PerCar:
    """A Padé approximant: within 0.03% up to one radian, at a tenth of the cost."""
    return angle * (15 - angle * angle) / (15 - 6 * angle * angle)

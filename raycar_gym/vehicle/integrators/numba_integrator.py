"""The Numba integrator: a six-degree-of-freedom rigid body for thousands of cars at once."""

import math

import numpy as np

from raycar_gym.support.jit import bind, inline, kernel
from raycar_gym.support.simd import absolute, any_lane, lane, like, square_root, where
from raycar_gym.support.vectors import (
    Rotation,
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    multiply,
    rotation_of,
    scale,
    store,
    subtract,
    to_body,
    to_world,
    unit,
    vector,
)
from raycar_gym.vehicle.actuators import Controls, actuate, command
from raycar_gym.vehicle.car import GRAVITY
from raycar_gym.vehicle.car_lanes import Group, PerCar, side_by_side
from raycar_gym.vehicle.contacts import SCRAPE_FRICTION, collide_cars, collide_with_track
from raycar_gym.vehicle.records import Physics, Record, model_of
from raycar_gym.vehicle.wheels import (
    Hit,
    anchor,
    anchors,
    chassis_wrench,
    per_inertia,
    vertical_of,
)
from raycar_gym.world.ground import Grounds, is_flat, surface

Rows = tuple[np.uint32, np.uint32, np.uint32, np.uint32]

_WORLDS_AT_ONCE, _CARS_AT_ONCE = 16, 4
_RECOVERY = 0.2  # the share of the hull's depth in the ground that each step takes back

# What is worked out for one car at a time, before a group of them takes a step.
_INPUTS = np.dtype(
    [
        ("world", "u4"),
        *((name, "f8") for name in Controls._fields),
        ("is_uneven", "?"),  # the ground. If so, the rest holds each wheel's `Hit`
        *((name, "f4", 4) for name in ("distance", "normal_x", "normal_y", "normal_z", "friction")),
    ],
    align=True,
)


class NumbaIntegrator:
    """Steps any range of worlds, so threads can share a batch. Its arrays are contiguous."""

    splits = True

    def __init__(self, physics: Physics, actions: np.ndarray) -> None:
        inputs = np.zeros(physics.cars.shape, _INPUTS)
        inputs["world"] = np.arange(len(inputs))[:, None]
        rows = physics.cars.reshape(-1), actions.reshape(-1, 2), inputs.reshape(-1)
        self.advance = bind(_advance, physics, *rows, more=(0, 0))

    def close(self) -> None:
        """Nothing to release: the arrays are its only state."""


@kernel
def _advance(
    physics: Physics,
    cars: np.ndarray,
    actions: np.ndarray,
    inputs: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """The three arrays have a row for each car, world by world.

    Each phase is done for several worlds in turn, while they stay in the processor's cache.
    """
    seats = physics.cars.shape[1]
    for first in range(start, stop, _WORLDS_AT_ONCE):
        end = min(first + _WORLDS_AT_ONCE, stop)
        rows = range(np.uint64(first * seats), np.uint64(end * seats))
        for row in rows:
            command(model_of(physics, inputs[row].world), cars[row], actions[row])
        for _ in range(physics.models[0].substeps):
            for row in rows:
                _prepare(physics, cars[row], inputs[row])
            for head in range(first * seats, end * seats, _CARS_AT_ONCE):
                _step_group(physics, cars, inputs, head, min(head + _CARS_AT_ONCE, end * seats))
            if seats > 1:
                for world in range(first, end):
                    collide_cars(physics, world)
            for row in rows:
                collide_with_track(physics, inputs[row].world, cars[row])


@inline
def _prepare(physics: Physics, car: Record, inputs: Record) -> None:
    model, track = model_of(physics, inputs.world), physics.track_of[inputs.world]
    car.came_from[0], car.came_from[1] = car.position[0], car.position[1]
    inputs.steering, inputs.drive, inputs.brake = actuate(model, car)
    inputs.is_uneven = not is_flat(physics.grounds, track)
    if inputs.is_uneven:
        rotation, position = rotation_of(car.orientation), vector(car.position)
        for wheel in range(4):
            hit = _cast(physics.grounds, track, position, rotation, anchor(model, wheel))
            inputs.distance[wheel], inputs.friction[wheel] = hit.distance, hit.friction
            inputs.normal_x[wheel], inputs.normal_y[wheel], inputs.normal_z[wheel] = hit.normal


@inline
def _step_group(
    physics: Physics, cars: np.ndarray, inputs: np.ndarray, start: int, stop: int
) -> None:
    """A step of semi-implicit Euler, as PyBullet takes it, for up to four cars side by side.

    The last car fills any spare lanes. So a lone car runs the same code, to the same bits.
    """
    last = stop - 1
    rows = _unsigned(start, min(start + 1, last), min(start + 2, last), last)
    model, car = _group(physics.models, _model_rows(physics, inputs, rows)), _group(cars, rows)
    may_scrape = _accelerate(model, car, _group(inputs, rows))
    if any_lane(may_scrape):
        for row in range(start, stop):
            if lane(may_scrape, row - start):
                _scrape_ground(physics, inputs[row].world, cars[row])
    car.position = add_scaled(car.position, car.velocity, model.period)
    car.orientation = _turned(car.orientation, scale(car.spin, model.period))


@inline
def _group(records: np.ndarray, rows: Rows) -> Group:
    return side_by_side((records[rows[0]], records[rows[1]], records[rows[2]], records[rows[3]]))


@inline
def _model_rows(physics: Physics, inputs: np.ndarray, rows: Rows) -> Rows:
    a, b, c, d = inputs[rows[0]], inputs[rows[1]], inputs[rows[2]], inputs[rows[3]]
    index = physics.model_index
    return _unsigned(index[a.world], index[b.world], index[c.world], index[d.world])


@inline
def _unsigned(a: int, b: int, c: int, d: int) -> Rows:
    """Numba checks any other index for a count from the end."""
    return np.uint32(a), np.uint32(b), np.uint32(c), np.uint32(d)


@inline
def _accelerate(model: Group, car: Group, inputs: Group) -> PerCar:
    """Returns whether each hull may be on the ground."""
    rotation, height = rotation_of(car.orientation), car.position[2]
    vertical = vertical_of(rotation)
    hit = _cast_at_floor(model, height, vertical)
    if any_lane(inputs.is_uneven):
        hit = _with_uneven_ground(hit, inputs)
    controls = Controls(inputs.steering, inputs.drive, inputs.brake)
    force, torque = chassis_wrench(model, car, rotation, hit, controls)

    acceleration = add_scaled(
        (0.0, 0.0, -GRAVITY), to_world(rotation, force), 1 / (model.mass * car.mass)
    )
    car.velocity = add_scaled(car.velocity, acceleration, model.period)
    car.spin = to_world(rotation, _spin_after(model, car, to_body(rotation, car.spin), torque))
    return inputs.is_uneven | (_lowest(model, height, vertical) < 0)


@inline
def _cast_at_floor(model: Group, height: PerCar, vertical: PerCar) -> Hit:
    """Where the rays, down the chassis's axis, meet the plane z = 0."""
    x, y, z = vertical
    distance = max(height + dot(vertical, anchors(model)), 0) * (1 / z)
    normal = like(distance, x), like(distance, y), like(distance, z)
    return Hit(where(z > 0.1, distance, 1e3), normal, like(distance, 1.0))


@inline
def _with_uneven_ground(floor: Hit, inputs: Group) -> Hit:
    is_uneven = inputs.is_uneven
    normal = (
        where(is_uneven, inputs.normal_x, floor.normal[0]),
        where(is_uneven, inputs.normal_y, floor.normal[1]),
        where(is_uneven, inputs.normal_z, floor.normal[2]),
    )
    distance = where(is_uneven, inputs.distance, floor.distance)
    return Hit(distance, normal, where(is_uneven, inputs.friction, floor.friction))


@inline
def _cast(grounds: Grounds, track: int, position: Vector, rotation: Rotation, start: Vector) -> Hit:
    """Where the one ray from `start` meets uneven ground."""
    origin, up, distance = add(position, to_world(rotation, start)), rotation[2], 0.0
    for _ in range(2):  # the first triangle's plane leads to the one that the ray meets
        x, y, z = add_scaled(origin, up, -distance)
        height, slope_x, slope_y, friction = surface(grounds, track, x, y)
        normal = (-slope_x, -slope_y, 1.0)
        approach = dot(normal, up)
        above = z - height + distance * approach
        distance = min(above / max(approach, 0.1), 1.0)
    distance = max(above, 0.0) / approach if approach > 0.1 else 1e3
    return Hit(distance, to_body(rotation, unit(normal)), friction)


@inline
def _spin_after(model: Group, car: Group, spin: PerCar, torque: PerCar) -> PerCar:
    """Euler's equations. Angular momentum keeps its direction while the body turns beneath it."""
    momentum, turn = multiply(model.inertia, spin), scale(spin, 0 - model.period)
    swing = cross(turn, momentum)
    momentum = add_scaled(add(momentum, swing), cross(turn, swing), 0.5)
    return per_inertia(model, add_scaled(momentum, torque, model.period / car.mass))


@inline
def _turned(quaternion: PerCar, angles: PerCar) -> PerCar:
    """Apply a small rotation that is given in the world frame."""
    half = scale(angles, 0.5 + dot(angles, angles) * (1 / 24))  # the tangent of half the angle
    axis, w = quaternion[:3], quaternion[3]
    axis, w = add(add_scaled(axis, half, w), cross(half, axis)), w - dot(half, axis)
    shrink = 1 / square_root(dot(axis, axis) + w * w)
    x, y, z = scale(axis, shrink)
    return x, y, z, w * shrink


@inline
def _lowest(model: Group, height: PerCar, vertical: PerCar) -> PerCar:
    """The height of the hull's lowest corner."""
    x, y, z = vertical
    middle = height + dot(vertical, model.hull_centre)
    return middle - dot((absolute(x), absolute(y), absolute(z)), model.half_size)


@kernel
def _scrape_ground(physics: Physics, world: int, car: Record) -> None:
    """Stop the hull's corners where they meet the ground: in a hard landing, or on its side."""
    model, track = model_of(physics, world), physics.track_of[world]
    rotation = rotation_of(car.orientation)
    for k in range(4 if rotation[2][2] > 0.7 else 8):  # upright, only the lower four can
        signs = (2.0 * (k & 1) - 1, 1.0 * (k & 2) - 1, 0.5 * (k & 4) - 1)
        corner = add(vector(model.hull_centre), multiply(signs, vector(model.half_size)))
        lever = to_world(rotation, corner)
        x, y, z = add(vector(car.position), lever)
        height, slope_x, slope_y, _ = surface(physics.grounds, track, x, y)
        if z >= height:
            continue
        normal = unit((-slope_x, -slope_y, 1.0))
        depth = (height - z) * normal[2]
        store(car.position, add_scaled(vector(car.position), normal, _RECOVERY * depth))
        push = _stop_along(model, car, rotation, lever, normal, math.inf)
        motion = add(vector(car.velocity), cross(vector(car.spin), lever))
        against = unit(subtract(scale(normal, dot(motion, normal)), motion))
        _stop_along(model, car, rotation, lever, against, SCRAPE_FRICTION * push)
        car.clearance = 0.0


@inline
def _stop_along(
    model: Record, car: Record, rotation: Rotation, lever: Vector, way: Vector, most: float
) -> float:
    """Push a point of the hull along `way` until it no longer moves against it."""
    twist = to_world(rotation, per_inertia(model, to_body(rotation, cross(lever, way))))
    speed = dot(add(vector(car.velocity), cross(vector(car.spin), lever)), way)
    impulse = min(max(-speed, 0.0) / (1 / model.mass + dot(cross(twist, lever), way)), most)
    store(car.velocity, add_scaled(vector(car.velocity), way, impulse / model.mass))
    store(car.spin, add_scaled(vector(car.spin), twist, impulse))
    return impulse

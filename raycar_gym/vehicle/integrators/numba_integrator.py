"""The Numba integrator: a six-degree-of-freedom rigid body for thousands of cars at once."""

import math

import numpy as np

from raycar_gym.support.jit import bind, inline, kernel
from raycar_gym.support.simd import of_four, spread, where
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
from raycar_gym.vehicle.actuators import command
from raycar_gym.vehicle.car import GRAVITY
from raycar_gym.vehicle.contacts import SCRAPE_FRICTION, collide_cars, collide_with_track
from raycar_gym.vehicle.records import Physics, Record, model_of
from raycar_gym.vehicle.wheels import (
    Hit,
    anchor,
    chassis_wrench,
    per_inertia,
    side_by_side,
)
from raycar_gym.world.ground import Grounds, is_flat, surface

_WORLDS_AT_ONCE = 16
_RECOVERY = 0.2  # the share of the hull's depth in the ground that each step takes back


class NumbaIntegrator:
    """Steps any range of worlds, so threads can share a batch."""

    splits = True

    def __init__(self, physics: Physics, actions: np.ndarray) -> None:
        self.advance = bind(_advance, physics, actions, more=(0, 0))

    def close(self) -> None:
        """Nothing to release: the arrays are its only state."""


@kernel
def _advance(physics: Physics, actions: np.ndarray, start: int, stop: int) -> None:
    """Each phase is done for several worlds in turn. One car's arithmetic is a single chain, and
    the processor can then overlap it with the next car's."""
    cars = physics.cars
    for first in range(start, stop, _WORLDS_AT_ONCE):
        worlds = range(first, min(first + _WORLDS_AT_ONCE, stop))
        for world in worlds:
            for seat in range(cars.shape[1]):
                command(model_of(physics, world), cars[world, seat], actions[world, seat])
        for _ in range(physics.models[0].substeps):
            for world in worlds:
                model, track = model_of(physics, world), physics.track_of[world]
                for seat in range(cars.shape[1]):
                    _accelerate(model, cars[world, seat], physics.grounds, track)
            for world in worlds:
                for seat in range(cars.shape[1]):
                    _move(model_of(physics, world), cars[world, seat])
            for world in worlds:
                collide_cars(physics, world)
                for seat in range(cars.shape[1]):
                    collide_with_track(physics, world, cars[world, seat])


@inline
def _accelerate(model: Record, car: Record, grounds: Grounds, track: int) -> None:
    """The first half of a step of semi-implicit Euler, as PyBullet takes it."""
    rotation, position = rotation_of(car.orientation), vector(car.position)
    car.came_from[0], car.came_from[1] = position[0], position[1]
    if is_flat(grounds, track):
        hit = _cast_at_floor(model, position, rotation)
    else:
        hits = (
            _cast(grounds, track, position, rotation, anchor(model, 0)),
            _cast(grounds, track, position, rotation, anchor(model, 1)),
            _cast(grounds, track, position, rotation, anchor(model, 2)),
            _cast(grounds, track, position, rotation, anchor(model, 3)),
        )
        hit = side_by_side(hits)
    force, torque = chassis_wrench(model, car, rotation, hit)

    acceleration = add_scaled(
        (0.0, 0.0, -GRAVITY), to_world(rotation, force), 1 / (model.mass * car.mass)
    )
    store(car.velocity, add_scaled(vector(car.velocity), acceleration, model.period))
    spin = _spin_after(model, car, to_body(rotation, vector(car.spin)), torque)
    store(car.spin, to_world(rotation, spin))
    if not is_flat(grounds, track) or _lowest(model, position, rotation) < 0:
        _scrape_ground(model, car, grounds, track)


@inline
def _move(model: Record, car: Record) -> None:
    store(car.position, add_scaled(vector(car.position), vector(car.velocity), model.period))
    _turn(car.orientation, scale(vector(car.spin), model.period))


@inline
def _cast_at_floor(model: Record, position: Vector, rotation: Rotation) -> Hit:
    """Where the four rays, down the chassis's axis, meet the plane z = 0."""
    x, y, z = normal = rotation[0][2], rotation[1][2], rotation[2][2]
    distance = of_four(
        _distance_to_floor(position[2], normal, anchor(model, 0)),
        _distance_to_floor(position[2], normal, anchor(model, 1)),
        _distance_to_floor(position[2], normal, anchor(model, 2)),
        _distance_to_floor(position[2], normal, anchor(model, 3)),
    )
    return Hit(
        where(spread(z) > 0.1, distance, 1e3), (spread(x), spread(y), spread(z)), spread(1.0)
    )


@inline
def _distance_to_floor(height: float, normal: Vector, start: Vector) -> float:
    return max(height + dot(normal, start), 0.0) / normal[2]


@kernel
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
def _spin_after(model: Record, car: Record, spin: Vector, torque: Vector) -> Vector:
    """Euler's equations. Angular momentum keeps its direction while the body turns beneath it."""
    momentum, turn = multiply(vector(model.inertia), spin), scale(spin, -model.period)
    swing = cross(turn, momentum)
    momentum = add_scaled(add(momentum, swing), cross(turn, swing), 0.5)
    return per_inertia(model, add_scaled(momentum, torque, model.period / car.mass))


@inline
def _turn(quaternion: np.ndarray, angles: Vector) -> None:
    """Apply a small rotation that is given in the world frame."""
    half = scale(angles, 0.5 + dot(angles, angles) / 24)  # the tangent of half the angle
    axis, w = vector(quaternion), quaternion[3]
    axis, w = add(add_scaled(axis, half, w), cross(half, axis)), w - dot(half, axis)
    shrink = 1 / math.sqrt(dot(axis, axis) + w * w)
    store(quaternion, scale(axis, shrink))
    quaternion[3] = w * shrink


@inline
def _lowest(model: Record, position: Vector, rotation: Rotation) -> float:
    """The height of the hull's lowest corner."""
    x, y, z = to_body(rotation, (0.0, 0.0, 1.0))
    middle = position[2] + dot((x, y, z), vector(model.hull_centre))
    return middle - dot((abs(x), abs(y), abs(z)), vector(model.half_size))


@kernel
def _scrape_ground(model: Record, car: Record, grounds: Grounds, track: int) -> None:
    """Stop the hull's corners where they meet the ground: in a hard landing, or on its side."""
    rotation = rotation_of(car.orientation)
    for k in range(4 if rotation[2][2] > 0.7 else 8):  # upright, only the lower four can
        signs = (2.0 * (k & 1) - 1, 1.0 * (k & 2) - 1, 0.5 * (k & 4) - 1)
        corner = add(vector(model.hull_centre), multiply(signs, vector(model.half_size)))
        lever = to_world(rotation, corner)
        x, y, z = add(vector(car.position), lever)
        height, slope_x, slope_y, _ = surface(grounds, track, x, y)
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

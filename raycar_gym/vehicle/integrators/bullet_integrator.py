"""The reference integrator: PyBullet casts the wheel rays, moves the cars and resolves contacts."""

import math
import struct
from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from raycar_gym.support.bullet_client import pybullet
from raycar_gym.support.jit import bind, inline, kernel
from raycar_gym.support.vectors import (
    Rotation,
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    rotation_of,
    scale,
    store,
    subtract,
    to_body,
    to_world,
    vector,
)
from raycar_gym.vehicle.actuators import command
from raycar_gym.vehicle.contacts import leave_walls, track_contact
from raycar_gym.vehicle.integrators.bullet_bodies import BulletBodies
from raycar_gym.vehicle.records import TOUCHED_WALL, Physics, Record, model_of
from raycar_gym.vehicle.wheels import Hit, anchor, chassis_wrench, per_inertia
from raycar_gym.world.ground import surface
from raycar_gym.world.track import Track

_RAYS_PER_CALL = 64  # few enough that their lists and tuples never wake the garbage collector
_LONG_STEP = 0.27  # of a car's width
_CENTRE = (0.0, 0.0, 0.0)
_FRACTION, _NORMAL = itemgetter(2), itemgetter(4)  # of a ray's hit


class _Exchange(NamedTuple):
    """What passes between the kernels and PyBullet, in the server's coordinates."""

    offsets: np.ndarray  # (worlds, 3)
    poses: np.ndarray  # (cars, 7) position, then orientation
    rays: np.ndarray  # (2, cars * 4, 3) starts and ends
    fractions: np.ndarray  # (cars * 4,) of each ray's length to its hit
    normals: np.ndarray  # (cars * 4, 3)
    wrenches: np.ndarray  # (2, cars, 3) forces and torques, in each car's frame


class BulletIntegrator:
    """Steps the whole batch in one physics server."""

    splits = False

    def __init__(self, physics: Physics, actions: np.ndarray, tracks: Sequence[Track]) -> None:
        count = physics.cars.size
        self._physics, self._bodies = physics, BulletBodies(physics, tracks)
        self._cars = physics.cars.reshape(-1)
        self._substeps = range(physics.models["substeps"][0])
        self._has_hills = any(track.ground is not None for track in tracks)
        self._exchange = exchange = _Exchange(
            self._bodies.offsets,
            np.zeros((count, 7)),
            np.zeros((2, count * 4, 3)),
            np.zeros(count * 4),
            np.tile([0.0, 0.0, 1.0], (count * 4, 1)),
            np.zeros((2, count, 3)),
        )
        self._take_actions = bind(_take_actions, physics, actions)
        self._take_poses = bind(_take_poses, physics, exchange)
        self._aim_rays = bind(_aim_rays, physics, exchange)
        self._find_wrenches = bind(_find_wrenches, physics, exchange)
        self._push_out_of_walls = bind(_push_out_of_walls, physics)
        self._store_poses = _packer(exchange.poses)
        batches = [slice(k, k + _RAYS_PER_CALL) for k in range(0, count * 4, _RAYS_PER_CALL)]
        self._ray_batches = [
            (exchange.rays[:, batch], _packer(exchange.fractions[batch]), exchange.normals[batch])
            for batch in batches
        ]

    def advance(self, start: int, stop: int) -> None:
        # Every call is positional: PyBullet takes longer over keywords than over physics.
        bullet, server, car_ids = pybullet(), self._bodies.client.id, self._bodies.car_ids
        push, twist = bullet.applyExternalForce, bullet.applyExternalTorque
        pose_of, frame = bullet.getBasePositionAndOrientation, bullet.LINK_FRAME

        adopted = self._sync_displaced() if self._take_actions() else None
        for _ in self._substeps:
            for rays, store_fractions, normals in self._ray_batches:
                starts, ends = rays.tolist()
                hits = bullet.rayTestBatch(starts, ends, 1, -1, -1, -1, -1, -1, server)
                store_fractions(*map(_FRACTION, hits))
                if self._has_hills:
                    normals[:] = list(map(_NORMAL, hits))

            self._find_wrenches()
            while adopted:
                row = adopted.pop()
                velocity, spin = self._cars["velocity"][row], self._cars["spin"][row]
                bullet.resetBaseVelocity(car_ids[row], velocity.tolist(), spin.tolist(), server)
            forces, torques = self._exchange.wrenches.tolist()
            for row, body in enumerate(car_ids):
                push(body, -1, forces[row], _CENTRE, frame, server)
                twist(body, -1, torques[row], frame, server)
            bullet.stepSimulation(server)

            poses: list[float] = []
            for body in car_ids:
                position, orientation = pose_of(body, server)
                poses += position
                poses += orientation
            self._store_poses(*poses)
            any_is_fast = self._take_poses()
            if contacts := bullet.getContactPoints(-1, -1, -2, -2, server):
                self._note(contacts)
            if (contacts or any_is_fast) and self._push_out_of_walls():
                adopted = self._sync_displaced()

    def close(self) -> None:
        self._bodies.client.close()

    def _sync_displaced(self) -> list[int]:
        """Pass on what was changed from outside. Returns the rows of the cars concerned."""
        displaced = self._physics.cars["displaced"]
        for world in set(np.nonzero(displaced)[0].tolist()):
            self._bodies.sync(world)
            displaced[world] = True
        self._aim_rays()
        return np.flatnonzero(displaced).tolist()

    def _note(self, contacts: Sequence[tuple]) -> None:
        touch, row_of = self._bodies.touch, self._bodies.car_rows
        # PyBullet also lists points that are merely close.
        for pair in {point[1:3] for point in contacts if point[8] <= 0 or point[9] > 0}:
            for body, other in (pair, pair[::-1]):
                if body in row_of:
                    car = self._cars[row_of[body]]
                    car["touched"] |= touch.get(other, 0)
                    # Being pushed out of a wall moves a car without giving it speed.
                    car["velocity"], car["spin"] = self._bodies.client.getBaseVelocity(body)


def _packer(array: np.ndarray) -> Callable[..., None]:
    """A function that fills a float64 array from its arguments, far sooner than NumPy would."""
    return partial(struct.Struct(f"{array.size}d").pack_into, array.data, 0)


@kernel
def _take_actions(physics: Physics, actions: np.ndarray) -> bool:
    """Begin a control step. Returns whether any car has been displaced."""
    displaced = False
    for world in range(len(physics.cars)):
        for seat in range(physics.cars.shape[1]):
            command(model_of(physics, world), physics.cars[world, seat], actions[world, seat])
            displaced |= physics.cars[world, seat].displaced
    return displaced


@kernel
def _take_poses(physics: Physics, exchange: _Exchange) -> bool:
    """Out of contact, a step is exactly its velocity times its period, which saves asking.

    Returns whether any car is fast.
    """
    rate, any_is_fast = 1 / physics.models[0].period, False
    for row in range(len(exchange.poses)):
        world, seat = divmod(row, physics.cars.shape[1])
        car, pose = physics.cars[world, seat], exchange.poses[row]
        position = subtract(vector(pose), vector(exchange.offsets[world]))
        store(car.velocity, scale(subtract(position, vector(car.position)), rate))
        store(car.spin, scale(_turn_between(car.orientation, pose[3:]), rate))
        car.came_from[0], car.came_from[1] = car.position[0], car.position[1]
        store(car.position, position)
        for k in range(4):
            car.orientation[k] = pose[3 + k]
        any_is_fast |= _is_fast(model_of(physics, world), car)
    _aim_rays(physics, exchange)
    return any_is_fast


@inline
def _is_fast(model: Record, car: Record) -> bool:
    """Whether it could be too far into a wall by the time that PyBullet sees it, a step late."""
    step = math.sqrt(car.velocity[0] ** 2 + car.velocity[1] ** 2) * model.period
    return step > _LONG_STEP * 2 * model.half_size[1]


@kernel
def _push_out_of_walls(physics: Physics) -> bool:
    """Lift out any car that PyBullet has left deep in a wall. Returns whether there was one.

    PyBullet finds one contact point a step, so a broadside hit can pivot about it and go through.
    """
    found = False
    for world in range(len(physics.cars)):
        too_deep = model_of(physics, world).half_size[1] / 4
        for car in physics.cars[world]:
            may_touch = car.touched & TOUCHED_WALL or _is_fast(model_of(physics, world), car)
            if may_touch and track_contact(physics, world, car).depth > too_deep:
                leave_walls(physics, world, car)
                car.displaced = found = True
    return found


@inline
def _turn_between(before: np.ndarray, after: np.ndarray) -> Vector:
    """The rotation vector, in the world frame, from one quaternion to another."""
    axis = add_scaled(scale(vector(after), before[3]), vector(before), -after[3])
    axis = add(axis, cross(vector(before), vector(after)))
    cos, sin = dot(vector(before), vector(after)) + before[3] * after[3], math.sqrt(dot(axis, axis))
    return scale(axis, math.copysign(2 * math.atan2(sin, abs(cos)) / max(sin, 1e-30), cos))


@kernel
def _aim_rays(physics: Physics, exchange: _Exchange) -> None:
    for row in range(len(exchange.poses)):
        world, seat = divmod(row, physics.cars.shape[1])
        model, car = model_of(physics, world), physics.cars[world, seat]
        rotation = rotation_of(car.orientation)
        centre = add(vector(car.position), vector(exchange.offsets[world]))
        for wheel in range(4):
            start = add(centre, to_world(rotation, anchor(model, wheel)))
            end = add_scaled(start, rotation[2], -model.ray_length)
            store(exchange.rays[0, 4 * row + wheel], start)
            store(exchange.rays[1, 4 * row + wheel], end)


@kernel
def _find_wrenches(physics: Physics, exchange: _Exchange) -> None:
    for row in range(len(exchange.poses)):
        world, seat = divmod(row, physics.cars.shape[1])
        model, car = model_of(physics, world), physics.cars[world, seat]
        rotation = rotation_of(car.orientation)
        hits = (
            _hit(physics, exchange, world, car, rotation, 4 * row),
            _hit(physics, exchange, world, car, rotation, 4 * row + 1),
            _hit(physics, exchange, world, car, rotation, 4 * row + 2),
            _hit(physics, exchange, world, car, rotation, 4 * row + 3),
        )
        force, torque = chassis_wrench(model, car, rotation, hits)
        if car.displaced:
            # For one step PyBullet keeps the inertia of the old pose, so the spin is handed over.
            gain = to_world(rotation, per_inertia(model, scale(torque, model.period / car.mass)))
            store(car.spin, add(vector(car.spin), gain))
            torque, car.displaced = (0.0, 0.0, 0.0), False
        store(exchange.wrenches[0, row], force)
        store(exchange.wrenches[1, row], torque)


@inline
def _hit(
    physics: Physics, exchange: _Exchange, world: int, car: Record, rotation: Rotation, ray: int
) -> Hit:
    model = model_of(physics, world)
    distance = exchange.fractions[ray] * model.ray_length
    lever = add_scaled(anchor(model, ray % 4), (0.0, 0.0, -1.0), distance)
    x, y, _ = add(vector(car.position), to_world(rotation, lever))
    friction = surface(physics.grounds, physics.track_of[world], x, y)[3]
    return Hit(distance, to_body(rotation, vector(exchange.normals[ray])), friction)

"""The reference integrator: PyBullet casts the wheel rays, moves the chassis and resolves contacts."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raycar_gym.support.bullet import pybullet
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import (
    Rotation,
    add,
    add_scaled,
    multiply,
    rotation_of,
    store,
    to_body,
    to_world,
    vector,
)
from raycar_gym.vehicle.actuators import command
from raycar_gym.vehicle.bullet_stage import GROUND, Stage
from raycar_gym.vehicle.state import Physics, Record
from raycar_gym.vehicle.wheels import Hit, anchor, chassis_wrench
from raycar_gym.world.ground import surface
from raycar_gym.world.track import Track

_RAYS_PER_CALL = 4000  # PyBullet's limit is 4,096 on macOS


class _Exchange(NamedTuple):
    """What passes between the kernels and PyBullet, in the server's coordinates."""

    offsets: np.ndarray  # (worlds, 3)
    first_torque_gain: np.ndarray  # (3,)
    motions: np.ndarray  # (cars, 13) position, orientation, velocity, spin
    rays: np.ndarray  # (2, cars * 4, 3) starts and ends
    fractions: np.ndarray  # (cars * 4,) of each ray's length to its hit
    normals: np.ndarray  # (cars * 4, 3)
    wrenches: np.ndarray  # (cars, 3, 3) force, where it acts, torque


class BulletIntegrator:
    """Steps the whole batch in one physics server."""

    splits = False

    def __init__(self, physics: Physics, tracks: Sequence[Track]) -> None:
        count = physics.cars.size
        self._physics, self._stage = physics, Stage(physics, tracks)
        self._substeps = int(physics.model["substeps"][0])
        self._has_hills = any(track.ground is not None for track in tracks)
        self._exchange = _Exchange(
            self._stage.offsets,
            self._stage.first_torque_gain,
            np.zeros((count, 13)),
            np.zeros((2, count * 4, 3)),
            np.zeros(count * 4),
            np.tile([0.0, 0.0, 1.0], (count * 4, 1)),
            np.zeros((count, 3, 3)),
        )
        self._touched = physics.cars.reshape(-1)["touched"]
        self._pack_motions = struct.Struct(f"{count * 13}d").pack_into
        self._pack_fractions = struct.Struct(f"{count * 4}d").pack_into

    def advance(self, actions: np.ndarray, start: int, stop: int) -> None:
        physics, exchange, server = self._physics, self._exchange, self._stage.client.id
        if _begin(physics, exchange, actions):
            for world in np.flatnonzero(physics.cars["displaced"].any(axis=1)):
                self._stage.rebuild(world)
                physics.cars["displaced"][world] = True
            _aim_rays(physics, exchange)

        # Every call below is positional: PyBullet takes longer over keywords than over physics.
        bullet, car_ids = pybullet(), self._stage.car_ids
        push, twist, frame = (
            bullet.applyExternalForce,
            bullet.applyExternalTorque,
            bullet.WORLD_FRAME,
        )
        pose_of, velocity_of = bullet.getBasePositionAndOrientation, bullet.getBaseVelocity
        for _ in range(self._substeps):
            self._cast_wheel_rays()
            _find_wrenches(physics, exchange)
            for body, (force, point, torque) in zip(
                car_ids, exchange.wrenches.tolist(), strict=True
            ):
                push(body, -1, force, point, frame, server)
                twist(body, -1, torque, frame, server)
            bullet.stepSimulation(server)

            motions: list[float] = []
            for body in car_ids:
                position, orientation = pose_of(body, server)
                velocity, spin = velocity_of(body, server)
                motions += position + orientation + velocity + spin
            self._pack_motions(exchange.motions, 0, *motions)
            _take_motions(physics, exchange)
            if contacts := bullet.getContactPoints(-1, -1, -2, -2, server):
                self._note(contacts)

    def close(self) -> None:
        self._stage.client.close()

    def _cast_wheel_rays(self) -> None:
        cast, server = pybullet().rayTestBatch, self._stage.client.id
        starts, ends = self._exchange.rays.tolist()
        hits: list[tuple] = []
        for first in range(0, len(starts), _RAYS_PER_CALL):
            share = slice(first, first + _RAYS_PER_CALL)
            hits += cast(starts[share], ends[share], 1, -1, -1, -1, GROUND, -1, server)
        self._pack_fractions(self._exchange.fractions, 0, *[hit[2] for hit in hits])
        if self._has_hills:
            self._exchange.normals[:] = [hit[4] for hit in hits]

    def _note(self, contacts: Sequence[tuple]) -> None:
        touch, car_ids = self._stage.touch, self._stage.car_ids
        # PyBullet also lists points that are merely close.
        pairs = {point[1:3] for point in contacts if point[8] <= 0 or point[9] > 0}
        for pair in pairs:
            for body, other in (pair, pair[::-1]):
                if other in touch and body in car_ids:
                    self._touched[car_ids.index(body)] |= touch[other]


@kernel
def _begin(physics: Physics, exchange: _Exchange, actions: np.ndarray) -> bool:
    """Take the actions. Returns whether any world must be rebuilt."""
    displaced = False
    for world in range(len(physics.cars)):
        for seat in range(physics.cars.shape[1]):
            command(physics.model[0], physics.cars[world, seat], actions[world, seat])
            displaced |= physics.cars[world, seat].displaced
    return displaced


@kernel
def _take_motions(physics: Physics, exchange: _Exchange) -> None:
    for row in range(len(exchange.motions)):
        world, seat = divmod(row, physics.cars.shape[1])
        car, motion = physics.cars[world, seat], exchange.motions[row]
        store(car.position, add_scaled(vector(motion), vector(exchange.offsets[world]), -1.0))
        for k in range(4):
            car.orientation[k] = motion[3 + k]
        store(car.velocity, vector(motion[7:]))
        store(car.spin, vector(motion[10:]))
    _aim_rays(physics, exchange)


@kernel
def _aim_rays(physics: Physics, exchange: _Exchange) -> None:
    model = physics.model[0]
    for row in range(len(exchange.motions)):
        world, seat = divmod(row, physics.cars.shape[1])
        car = physics.cars[world, seat]
        rotation = rotation_of(car.orientation)
        centre = add(vector(car.position), vector(exchange.offsets[world]))
        store(exchange.wrenches[row, 1], centre)
        for wheel in range(4):
            start = add(centre, to_world(rotation, anchor(model, wheel)))
            end = add_scaled(start, rotation[2], -model.ray_length)
            store(exchange.rays[0, 4 * row + wheel], start)
            store(exchange.rays[1, 4 * row + wheel], end)


@kernel
def _find_wrenches(physics: Physics, exchange: _Exchange) -> None:
    for row in range(len(exchange.motions)):
        world, seat = divmod(row, physics.cars.shape[1])
        car = physics.cars[world, seat]
        rotation = rotation_of(car.orientation)
        hits = (
            _hit(physics, exchange, world, car, rotation, 4 * row),
            _hit(physics, exchange, world, car, rotation, 4 * row + 1),
            _hit(physics, exchange, world, car, rotation, 4 * row + 2),
            _hit(physics, exchange, world, car, rotation, 4 * row + 3),
        )
        force, torque = chassis_wrench(physics.model[0], car, rotation, hits)
        if car.displaced:
            torque, car.displaced = multiply(torque, vector(exchange.first_torque_gain)), False
        store(exchange.wrenches[row, 0], to_world(rotation, force))
        store(exchange.wrenches[row, 2], to_world(rotation, torque))


@inline
def _hit(
    physics: Physics, exchange: _Exchange, world: int, car: Record, rotation: Rotation, ray: int
) -> Hit:
    model = physics.model[0]
    distance = exchange.fractions[ray] * model.ray_length
    lever = add_scaled(anchor(model, ray % 4), (0.0, 0.0, -1.0), distance)
    x, y, _ = add(vector(car.position), to_world(rotation, lever))
    friction = surface(physics.grounds, physics.track_of[world], x, y)[3]
    return Hit(distance, to_body(rotation, vector(exchange.normals[ray])), friction)

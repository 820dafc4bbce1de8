"""The kernels that step the worlds of one PyBullet server."""

import math
from typing import NamedTuple

import numpy as np

from raycar_gym.support.by_reference import by_reference
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import (
    Rotation,
    add,
    add_scaled,
    rotation_of,
    scale,
    store,
    to_body,
    to_world,
    vector,
)
from raycar_gym.vehicle.actuators import actuate, command
from raycar_gym.vehicle.car_lanes import side_by_side
from raycar_gym.vehicle.contacts import leave_walls, track_contact
from raycar_gym.vehicle.integrators import bullet_commands as bullet
from raycar_gym.vehicle.records import TOUCHED_WALL, Physics, Record, model_of
from raycar_gym.vehicle.wheels import Hit, anchor, chassis_wrench, per_inertia, per_wheel
from raycar_gym.world.ground import surface

_LONG_STEP = 0.27  # of a car's width


@by_reference
class Exchange(NamedTuple):
    """What passes between the kernels and one server. Points are in the server's coordinates."""

    server: np.ndarray  # (1,) SERVER
    cars: np.ndarray  # (cars,) CAR_BODY
    starts: np.ndarray  # (cars * 4, 3) of the wheel rays
    ends: np.ndarray  # (cars * 4, 3)
    hits: np.ndarray  # (cars * 4,) RAY_HIT


@kernel
def take_actions(physics: Physics, exchange: Exchange, actions: np.ndarray) -> bool:
    """Begin a control step. Returns whether any car has been displaced."""
    displaced = False
    for body in exchange.cars:
        car = physics.cars[body.world, body.seat]
        command(model_of(physics, body.world), car, actions[body.world, body.seat])
        displaced |= car.displaced
    return displaced


@kernel
def take_steps(physics: Physics, exchange: Exchange, roles: np.ndarray, steps: int) -> int:
    """Take physics steps, but stop early if one displaces a car. Returns how many are left."""
    server = exchange.server[0]
    while steps:
        steps -= 1
        _aim_rays(physics, exchange)
        bullet.cast_rays(server, exchange.starts, exchange.ends, exchange.hits)
        _apply_wrenches(physics, exchange)
        bullet.step_simulation(server)
        _take_states(physics, exchange)
        _note_contacts(physics, exchange, roles)
        if _push_out_of_walls(physics, exchange):
            break
    return steps


@inline
def _aim_rays(physics: Physics, exchange: Exchange) -> None:
    for row in range(len(exchange.cars)):
        body = exchange.cars[row]
        model, car = model_of(physics, body.world), physics.cars[body.world, body.seat]
        rotation = rotation_of(car.orientation)
        centre = add(vector(car.position), vector(body.ray_offset))
        for wheel in range(4):
            start = add(centre, to_world(rotation, anchor(model, wheel)))
            store(exchange.starts[4 * row + wheel], start)
            store(exchange.ends[4 * row + wheel], add_scaled(start, rotation[2], -model.ray_length))


@inline
def _apply_wrenches(physics: Physics, exchange: Exchange) -> None:
    server = exchange.server[0]
    for row in range(len(exchange.cars)):
        body = exchange.cars[row]
        model, car = model_of(physics, body.world), physics.cars[body.world, body.seat]
        rotation = rotation_of(car.orientation)
        hits = (
            _hit(physics, exchange, body.world, car, rotation, 4 * row),
            _hit(physics, exchange, body.world, car, rotation, 4 * row + 1),
            _hit(physics, exchange, body.world, car, rotation, 4 * row + 2),
            _hit(physics, exchange, body.world, car, rotation, 4 * row + 3),
        )
        controls = actuate(model, car)
        force, torque = chassis_wrench(
            side_by_side((model,)), side_by_side((car,)), rotation, per_wheel(hits), controls
        )
        if car.displaced:
            # For one step PyBullet keeps the inertia of the old pose, so the spin is handed over.
            gain = to_world(rotation, per_inertia(model, scale(torque, model.period / car.mass)))
            store(car.spin, add(vector(car.spin), gain))
            bullet.set_motion(server, body.id, car.velocity, car.spin)
            # That stretches its bounding box back to the old pose. PyBullet would solve its
            # contacts together with those of every car in between, even in other worlds.
            bullet.set_group(server, body.id, body.group, body.accepted_groups)
            torque, car.displaced = (0.0, 0.0, 0.0), False
        bullet.apply_wrench(server, body.id, force, torque)


@inline
def _hit(
    physics: Physics, exchange: Exchange, world: int, car: Record, rotation: Rotation, ray: int
) -> Hit:
    model, hit = model_of(physics, world), exchange.hits[ray]
    distance = hit.fraction * model.ray_length
    lever = add_scaled(anchor(model, ray % 4), (0.0, 0.0, -1.0), distance)
    x, y, _ = add(vector(car.position), to_world(rotation, lever))
    friction = surface(physics.grounds, physics.track_of[world], x, y)[3]
    normal = vector(hit.normal) if hit.body >= 0 else (0.0, 0.0, 1.0)
    return Hit(distance, to_body(rotation, normal), friction)


@inline
def _take_states(physics: Physics, exchange: Exchange) -> None:
    server = exchange.server[0]
    for body in exchange.cars:
        bullet.read_state(server, body.id)
        car = physics.cars[body.world, body.seat]
        car.came_from[0], car.came_from[1] = car.position[0], car.position[1]
        for k in range(3):
            car.position[k] = server.pose[k] - body.offset[k]
            car.velocity[k], car.spin[k] = server.motion[k], server.motion[3 + k]
        for k in range(4):
            car.orientation[k] = server.pose[3 + k]


@inline
def _note_contacts(physics: Physics, exchange: Exchange, roles: np.ndarray) -> None:
    server = exchange.server[0]
    for index in range(bullet.count_contacts(server)):
        contact = bullet.read_contact(server, index)
        if contact.distance <= 0 or contact.force > 0:  # it also lists points that are merely close
            for side in range(2):
                row = roles[contact.bodies[side]].car_row
                if row >= 0:
                    car = physics.cars[exchange.cars[row].world, exchange.cars[row].seat]
                    car.touched |= roles[contact.bodies[1 - side]].touch


@inline
def _push_out_of_walls(physics: Physics, exchange: Exchange) -> bool:
    """Lift out any car that PyBullet has left deep in a wall. Returns whether there was one.

    PyBullet finds one contact point a step, so a broadside hit can pivot about it and go through.
    """
    found = False
    for body in exchange.cars:
        world, car = body.world, physics.cars[body.world, body.seat]
        model = model_of(physics, world)
        may_touch = car.touched & TOUCHED_WALL or _is_fast(model, car)
        if may_touch and track_contact(physics, world, car).depth > model.half_size[1] / 4:
            leave_walls(physics, world, car)
            car.displaced = found = True
    return found


@inline
def _is_fast(model: Record, car: Record) -> bool:
    """Whether it could be too far into a wall by the time that PyBullet sees it, a step late."""
    step = math.sqrt(car.velocity[0] ** 2 + car.velocity[1] ** 2) * model.period
    return step > _LONG_STEP * 2 * model.half_size[1]

"""Placing a car on the ground, and keeping the body that sensors see where the car is."""

import math

from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import (
    add,
    rotation_of,
    scale,
    store,
    store_angles,
    store_rotation,
    to_world,
    vector,
)
from raycar_gym.vehicle.car import GRAVITY
from raycar_gym.vehicle.records import Physics, Record, model_of
from raycar_gym.world.bodies import ABSENT, CAR
from raycar_gym.world.ground import surface
from raycar_gym.world.walls.proximity import Pose


@kernel
def place_car(physics: Physics, world: int, car: Record, pose: Pose, speed: float) -> None:
    """Rest a car on its wheels at a pose, rolling straight ahead at `speed`."""
    model, track = model_of(physics, world), physics.track_of[world]
    x, y, yaw = pose
    cos, sin = math.cos(yaw), math.sin(yaw)
    height = climb = lean = 0.0
    for wheel in range(4):
        ahead, left = model.anchors[wheel, 0], model.anchors[wheel, 1]
        at_x, at_y = x + cos * ahead - sin * left, y + sin * ahead + cos * left
        below = surface(physics.grounds, track, at_x, at_y)[0]
        share = (1 - abs(ahead) / model.wheelbase) / 2
        height += below * share
        climb += below * math.copysign(0.5, ahead) / model.wheelbase
        lean += below / (4 * left)
        car.wheel_drop[wheel] = model.anchors[wheel, 2] + model.ride_height
        car.wheel_load[wheel] = share * model.mass * car.mass * GRAVITY
        car.wheel_speed[wheel], car.wheel_angle[wheel] = speed, 0.0
        car.built_up_slip[wheel] = 0.0

    pitch = -math.atan(climb)
    store_angles(car.orientation, math.atan(lean * math.cos(pitch)), pitch, yaw)
    forward, left_axis, up = rotation_of(car.orientation)
    store(car.position, (x, y, height + model.ride_height / up[2]))
    store(car.velocity, scale(forward, speed))
    store(car.spin, (0.0, 0.0, 0.0))
    store(car.felt, scale((forward[2], left_axis[2], up[2]), GRAVITY))
    car.steering = car.clearance = car.resistance = car.servo_way = 0.0
    car.tick = car.touched = 0
    car.displaced = True


@kernel
def update_car_bodies(physics: Physics, start: int, stop: int) -> None:
    """Bring the cars' bodies, which are what sensors see, up to date in a range of worlds."""
    for world in range(start, stop):
        model = model_of(physics, world)
        for seat in range(physics.cars.shape[1]):
            _update_body(model, physics.cars[world, seat], physics.bodies[world, seat])


@inline
def _update_body(model: Record, car: Record, body: Record) -> None:
    rotation = rotation_of(car.orientation)
    body.shape = CAR if car.solid else ABSENT
    store(body.position, add(vector(car.position), to_world(rotation, vector(model.hull_centre))))
    store_rotation(body.rotation, rotation)
    store(body.half_size, vector(model.half_size))
    body.steering, body.wheel_radius = car.steering, model.wheel_radius
    for wheel in range(4):
        for axis in range(3):
            body.wheel_centres[wheel, axis] = model.anchors[wheel, axis] - model.hull_centre[axis]
        body.wheel_centres[wheel, 2] += model.wheel_radius - car.wheel_drop[wheel]
        body.wheel_spin[wheel] = car.wheel_angle[wheel]

"""The numbers of an observation, each scaled into [-1, 1].

Each kernel takes `seats`, (N, 2) int32 world and car, and fills N rows of `out` from `column` on.
"""

import math

import numpy as np

from raycar_gym.race.batch import Batch
from raycar_gym.race.observation.scales import SPIN_SCALE
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import (
    add,
    clamp,
    rotation_of,
    store,
    store_rotation,
    to_body,
    to_world,
    vector,
)
from raycar_gym.vehicle.actuators import past_action
from raycar_gym.vehicle.car import GRAVITY
from raycar_gym.vehicle.records import model_of
from raycar_gym.world.frenet import point_at

ACCELERATION_SCALE = 3 * GRAVITY  # m/s²
ROOM_SCALE = 10.0  # car lengths
CURVATURE_SAMPLES = 16  # two car lengths apart, from the car on

Models = tuple[np.ndarray, np.ndarray]  # `models` and `model_index`: quicker to pass than `Physics`


@kernel
def write_scanner_views(
    models: Models,
    cars: np.ndarray,
    racers: np.ndarray,
    seats: np.ndarray,
    mount: np.ndarray,
    views: np.ndarray,
) -> None:
    """Write the VIEW of each car's scanner.

    `mount` is its position, then its quaternion. A height of NaN stands for the car's usual one.
    """
    fitted = rotation_of(mount[3:])
    for row in range(len(seats)):
        world, seat = seats[row, 0], seats[row, 1]
        car, racer, view = cars[world, seat], racers[world, seat], views[row]
        chassis = rotation_of(car.orientation)
        height = models[0][models[1][world]].scanner_height if math.isnan(mount[2]) else mount[2]
        lever = add((mount[0], mount[1], height), vector(racer.mount_shift))
        store(view.position, add(vector(car.position), to_world(chassis, lever)))
        if _is_turned(mount[3:]) or _is_turned(racer.mount_turn):
            error = rotation_of(racer.mount_turn)
            forward = to_world(chassis, to_world(fitted, error[0]))
            left = to_world(chassis, to_world(fitted, error[1]))
            up = to_world(chassis, to_world(fitted, error[2]))
            store_rotation(view.rotation, (forward, left, up))
        else:
            store_rotation(view.rotation, chassis)
        view.world, view.body = world, seat


@inline
def _is_turned(quaternion: np.ndarray) -> bool:
    return quaternion[0] != 0 or quaternion[1] != 0 or quaternion[2] != 0


@kernel
def write_chassis_views(cars: np.ndarray, seats: np.ndarray, views: np.ndarray) -> None:
    """Write the VIEW from each car's centre of mass."""
    for row in range(len(seats)):
        car, view = cars[seats[row, 0], seats[row, 1]], views[row]
        store(view.position, vector(car.position))
        store_rotation(view.rotation, rotation_of(car.orientation))
        view.world, view.body = seats[row, 0], seats[row, 1]


@kernel
def read_basics(
    models: Models,
    cars: np.ndarray,
    max_range: float,
    column: int,
    is_full: bool,
    seats: np.ndarray,
    ranges: np.ndarray,
    out: np.ndarray,
) -> None:
    """The scan from column 0, and then from `column` the car's own motion and its last action."""
    beams = ranges.shape[1]
    # Rounded up, so that a beam that meets nothing reads exactly 1.
    per_metre = np.nextafter(np.float32(1 / max_range), np.float32(np.inf))
    for row in range(len(seats)):
        scan, readings = ranges[row], out[row]
        for beam in range(beams):
            readings[beam] = min(scan[beam] * per_metre, np.float32(1))
        car, limits = cars[seats[row, 0], seats[row, 1]], models[0][models[1][seats[row, 0]]]
        rotation = rotation_of(car.orientation)
        forward, sideways, _ = to_body(rotation, vector(car.velocity))
        yaw_rate = to_body(rotation, vector(car.spin))[2]
        motion = (
            forward / limits.top_speed,
            sideways / limits.top_speed,
            yaw_rate / SPIN_SCALE,
            car.steering / limits.max_steer,
        )
        action = past_action(limits, car, 1)
        if is_full:
            _write(readings, column, motion + action, 1.0)
        else:
            _write(readings, column, motion[::2] + action, 1.0)


@kernel
def read_imu(batch: Batch, seats: np.ndarray, out: np.ndarray, column: int) -> None:
    """Acceleration as felt, and then the rates of roll, pitch and yaw, in the car's frame."""
    for row in range(len(seats)):
        car = batch.physics.cars[seats[row, 0], seats[row, 1]]
        spin = to_body(rotation_of(car.orientation), vector(car.spin))
        _write(out[row], column, car.felt, ACCELERATION_SCALE)
        _write(out[row], column + 3, spin, SPIN_SCALE)


@kernel
def read_wheels(batch: Batch, seats: np.ndarray, out: np.ndarray, column: int) -> None:
    """Four tread speeds over twice the top speed, then four loads over the car's nominal weight."""
    for row in range(len(seats)):
        model = model_of(batch.physics, seats[row, 0])
        car = batch.physics.cars[seats[row, 0], seats[row, 1]]
        _write(out[row], column, car.wheel_speed, 2 * model.top_speed)
        _write(out[row], column + 4, car.wheel_load, model.mass * GRAVITY)


@kernel
def read_track(batch: Batch, seats: np.ndarray, out: np.ndarray, column: int) -> None:
    """What no real car knows: its pose on the track, and the curvature ahead."""
    centerlines = batch.centerlines
    for row in range(len(seats)):
        world, seat = seats[row, 0], seats[row, 1]
        car_length = 2 * model_of(batch.physics, world).half_size[0]
        racer, track = batch.racers[world, seat], batch.physics.track_of[world]
        road = centerlines.points[racer.point]
        heading = batch.reports[world, seat].pose[2] - road.yaw
        pose = (
            racer.station / centerlines.laps[track].length,
            math.sin(heading),
            math.cos(heading),
        )
        room = (racer.offset, road.right + racer.offset, road.left - racer.offset)
        _write(out[row], column, pose, 1.0)
        _write(out[row], column + 3, room, ROOM_SCALE * car_length)
        for k in range(CURVATURE_SAMPLES):
            ahead = centerlines.points[
                point_at(centerlines, track, racer.station + 2 * k * car_length)
            ]
            out[row, column + 6 + k] = clamp(ahead.curvature * car_length, -1.0, 1.0)


@inline
def _write(readings: np.ndarray, column: int, values: tuple[float, ...], scale: float) -> None:
    for k in range(len(values)):
        readings[column + k] = clamp(values[k] / scale, -1.0, 1.0)


EXTRAS = {  # what the option `observe` can add: its size, and its kernel
    "imu": (6, read_imu),
    "wheels": (8, read_wheels),
    "track": (6 + CURVATURE_SAMPLES, read_track),
}

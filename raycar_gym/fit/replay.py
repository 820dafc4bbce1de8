"""Drive many cars through many stretches of log at once, on the Numba integrator."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from raycar_gym.fit.logs.runs import RATE, Run
from raycar_gym.vehicle.car import GRAVITY, CarSettings
from raycar_gym.vehicle.integrators.numba_integrator import NumbaIntegrator
from raycar_gym.vehicle.placement import place_car
from raycar_gym.vehicle.records import CAR, FACTORS, Physics, make_model
from raycar_gym.world.bodies import BODY
from raycar_gym.world.ground import pack_grounds
from raycar_gym.world.walls.index import SegmentIndex, pack_walls

_SUBSTEPS = 4
_PROMPT_LAG = 0.04  # s, of the speed controller that makes a car keep to the logged speed
_SMOOTHING = 0.05  # s
_GRIP_FOR_DRIVE = 0.85
_NO_WALLS = SegmentIndex(  # no cells, but for the one that is everywhere else
    np.zeros((0, 4), np.float32),
    np.array([0.0, 0.0, 1.0, 0.0, 0.0]),
    np.zeros((1, 3), np.int32),
    np.zeros(0, np.int32),
)


class Motion(NamedTuple):
    """Each array is (cars, stretches, samples), at the centre of mass and in the car's frame."""

    speed: np.ndarray  # m/s
    yaw_rate: np.ndarray  # rad/s
    sideways_speed: np.ndarray  # m/s


def replay_steering(cars: Sequence[CarSettings], stretches: Run) -> Motion:
    """Give the cars the logged steering, and keep them to the logged speed within their grip.

    So the tyres and the steering can be fitted whatever the motor and its controller are like.
    """
    # Chasing the speed's noise would use up grip. A target that leads by the lag cancels that lag.
    speed = gaussian_filter1d(stretches.speed, _SMOOTHING * RATE, mode="nearest")
    ahead = round(_PROMPT_LAG * RATE)
    target = np.pad(speed[:, ahead:], ((0, 0), (0, ahead)), "edge")
    prompt_cars = [_with_prompt_drive(car) for car in cars]
    return replay_commands(prompt_cars, stretches._replace(target_speed=target))


def _with_prompt_drive(car: CarSettings) -> CarSettings:
    lags = {"speed_lag": _PROMPT_LAG, "braking_lag": None}
    delays = {"delay": 0.0, "drive_delay": 0.0, "steer_delay": car.steer_delay + car.delay}
    return car.model_copy(update=lags | delays | drive_within_grip(car))


def drive_within_grip(car: CarSettings) -> dict[str, float]:
    """Lower limits for a drive and brakes that could take all the grip, and so spin the car."""
    most = round(_GRIP_FOR_DRIVE * car.friction * GRAVITY, 2) if car.grip_limit else np.inf
    return {name: most for name in ("max_acceleration", "max_braking") if most < getattr(car, name)}


def replay_commands(cars: Sequence[CarSettings], stretches: Run) -> Motion:
    """Give the cars the logged steering and target speed, as an env with `action="speed"` would."""
    count, samples = stretches.speed.shape
    physics = _open_floor(cars, stretches.speed[:, 0])
    commands = np.stack([stretches.steer.T, stretches.target_speed.T], axis=-1)
    limits = np.array([(car.max_steer, car.top_speed) for car in cars])
    actions = np.zeros((len(cars), count, 2), np.float32)
    advance = NumbaIntegrator(physics, actions.reshape(-1, 1, 2)).advance

    states = physics.cars.reshape(len(cars), count)
    velocity, spin, orientation = states["velocity"], states["spin"], states["orientation"]
    trace = np.empty((5, samples, len(cars), count))
    for sample, command in enumerate(commands):
        trace[:, sample] = (
            *(velocity[..., 0], velocity[..., 1], spin[..., 2]),
            *(orientation[..., 2], orientation[..., 3]),
        )
        np.clip(command / limits[:, None], -1, 1, out=actions)
        advance(0, len(cars) * count)

    x_speed, y_speed, yaw_rate, qz, qw = np.moveaxis(trace, 1, -1)
    own_velocity = (x_speed + 1j * y_speed) * (qw - 1j * qz) / (qw + 1j * qz)
    return Motion(own_velocity.real, yaw_rate, own_velocity.imag)


def _open_floor(cars: Sequence[CarSettings], speeds: np.ndarray) -> Physics:
    """A world for each car at each starting speed, with flat ground and no walls."""
    worlds = len(cars) * len(speeds)
    physics = Physics(
        np.concatenate([make_model(car, 1 / (RATE * _SUBSTEPS), _SUBSTEPS) for car in cars]),
        np.arange(len(cars), dtype=np.int32).repeat(len(speeds)),
        np.zeros((worlds, 1), CAR),
        np.zeros((worlds, 1), BODY),
        np.zeros(worlds, np.int32),
        pack_walls([_NO_WALLS]),
        pack_grounds([None]),
    )
    for factor in "mass", "friction", "stiffness", "power", *FACTORS:
        physics.cars[factor] = 1
    physics.cars["holds_speed"] = True
    delays = [round(car.delay * RATE * _SUBSTEPS) for car in cars]
    physics.cars["delay"][:, 0] = np.repeat(delays, len(speeds))
    for world, speed in enumerate(np.tile(speeds, len(cars))):
        place_car(physics, world, physics.cars[world, 0], (0.0, 0.0, 0.0), speed)
    return physics

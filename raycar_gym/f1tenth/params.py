"""f1tenth_gym's `params`, and the car of ours that they describe."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from raycar_gym.support.errors import InputError
from raycar_gym.support.settings import Settings
from raycar_gym.vehicle.car import CarSettings, load_car
from raycar_gym.vehicle.records import make_model
from raycar_gym.vehicle.stability import check_step

_STEER_DELAY = 2  # steps
_SERVO_PERIOD = 0.01  # s, the longest between a bang-bang servo's choices
_PHYSICS_RATES = (200, 400, 800, 1600, 3200)  # Hz, tried in turn
_MOST_FRICTION = 5.0
_MOST_STIFFNESS = 200.0


class Params(Settings):
    """A car in f1tenth_gym's words, with its defaults."""

    mu: float = Field(1.0489, gt=0)  # friction
    C_Sf: float = Field(4.718, gt=0)  # 1/rad, cornering stiffness at the front, over mu
    C_Sr: float = Field(5.4562, gt=0)  # and at the rear
    lf: float = Field(0.15875, gt=0, le=10)  # m from the centre of mass to the front axle
    lr: float = Field(0.17145, gt=0, le=10)  # and to the rear one
    h: float = Field(0.074, ge=0)  # m up to the centre of mass
    m: float = Field(3.74, gt=0)  # kg
    I: float = Field(0.04712, gt=0)  # noqa: E741  # kg m², in yaw
    s_min: float = Field(-0.4189, le=0, ge=-1)  # rad, of the steering
    s_max: float = Field(0.4189, gt=0, le=1)
    sv_min: float = Field(-3.2, lt=0)  # rad/s, of the steering
    sv_max: float = Field(3.2, gt=0)
    v_switch: float = Field(7.319, gt=0)  # m/s above which the drive falls as 1 / speed
    a_max: float = Field(9.51, gt=0)  # m/s²
    v_min: float = Field(-5.0, le=0)  # m/s
    v_max: float = Field(20.0, gt=0)
    width: float = Field(0.31, gt=0, le=10)  # m
    length: float = Field(0.58, gt=0, le=30)


class Driving(NamedTuple):
    """What all the cars of an env share."""

    timestep: float  # s
    grip_limit: bool
    by_acceleration: bool = False  # the second action is m/s², and not a target speed
    by_steering_speed: bool = False  # the first is rad/s, and not a target angle


def read_params(params: object, base: Mapping[str, float] | None = None) -> Params:
    """The keys that `params` leaves out are taken from `base`, or else from the defaults."""
    if not isinstance(params, Mapping):
        raise InputError(f"params must be a dict, not {reprlib.repr(params)}.")
    try:
        return Params(**{str(key): value for key, value in {**(base or {}), **params}.items()})
    except InputError as error:
        raise InputError(f"params: {error}") from None


def make_models(cars: Sequence[Params], driving: Driving) -> np.ndarray:
    """A MODEL for each car, at a physics step that is fine enough for all of them."""
    built = [_build(params, driving) for params in cars]
    substeps = max(count for _, count in built)
    period = driving.timestep / substeps
    models = np.concatenate([make_model(car, period, substeps) for car, _ in built])
    models["bang_bang_ticks"] = np.minimum(models["bang_bang_ticks"], substeps)
    return models


@lru_cache(maxsize=64)
def _build(params: Params, driving: Driving) -> tuple[CarSettings, int]:
    """The car, and the physics steps that it needs in each timestep."""
    _check_reach(params, driving)
    changes = [
        f"{name}={now:g}" for name, now in params if now != Params.model_fields[name].default
    ]
    try:
        car = load_car(_car_fields(params, driving))
    except InputError as error:
        raise InputError(f"params: {', '.join(changes)} make no car. {error}") from None
    fastest = car.model_copy(update={"top_speed": max(params.v_max, -params.v_min)})
    for rate in _PHYSICS_RATES:
        substeps = math.ceil(rate * driving.timestep - 1e-9)
        try:
            check_step(fastest, driving.timestep / substeps)
        except InputError:
            continue
        return car, substeps
    raise InputError(
        f"params: with {', '.join(changes)}, the car is too fast or too quick to respond for "
        f"physics at {_PHYSICS_RATES[-1]} Hz."
    )


def _check_reach(params: Params, driving: Driving) -> None:
    """Refuse what our tyres and servo cannot do."""
    if params.mu > _MOST_FRICTION and driving.grip_limit:
        raise InputError(f"params: mu={params.mu:g} needs grip_limit=False. The most is 5.")
    for name in "C_Sf", "C_Sr":
        if params.mu * getattr(params, name) > _MOST_STIFFNESS:
            raise InputError(f"params: mu x {name} may be {_MOST_STIFFNESS:g} at most.")
    if driving.by_steering_speed:
        return
    if -params.sv_min < params.sv_max:
        raise InputError(
            f"params: sv_min={params.sv_min:g} must be {-params.sv_max:g} or less with "
            f"sv_max={params.sv_max:g}, since the servo turns as fast each way."
        )
    swing = params.sv_max * min(driving.timestep, _SERVO_PERIOD)
    if max(params.s_max, -params.s_min) + swing > 1.1:
        raise InputError(
            f"params: at sv_max={params.sv_max:g} the servo would overshoot its lock by "
            f"{swing:.2g} rad."
        )


def _car_fields(params: Params, driving: Driving) -> dict[str, Any]:
    """The preset, with its suspension scaled to the wheelbase so that it rides alike."""
    preset = load_car("f1tenth-gym")
    scale = (params.lf + params.lr) / preset.wheelbase
    stretch = np.array([params.length / preset.length, params.width / preset.width, scale])
    quickest_steering = max(params.sv_max, -params.sv_min)
    return {
        "base": "f1tenth-gym",
        "mass": params.m,
        "yaw_inertia": params.I,
        "com_height": max(params.h, 1e-6),
        "front_axle": params.lf,
        "rear_axle": params.lr,
        "boxes": [
            {"size": tuple(stretch * box.size), "centre": tuple(stretch * box.centre)}
            for box in preset.boxes
        ],
        "track_width": preset.track_width * scale,
        "wheel_radius": preset.wheel_radius * scale,
        "travel": preset.travel * scale,
        "reaction": preset.reaction / math.sqrt(scale),
        "damper": preset.damper / math.sqrt(scale),
        "friction": min(params.mu, _MOST_FRICTION),
        "grip_limit": driving.grip_limit,
        "front_stiffness": params.mu * params.C_Sf,
        "rear_stiffness": params.mu * params.C_Sr,
        "max_acceleration": params.a_max,
        "max_braking": params.a_max,
        "power_limit_speed": params.v_switch,
        "top_speed": params.v_max,
        "reverse_speed": -params.v_min,
        "max_steer": max(params.s_max, -params.s_min),
        "steer_rate": quickest_steering if driving.by_steering_speed else params.sv_max,
        "steer_delay": _STEER_DELAY * driving.timestep,
        "bang_bang_steering": not driving.by_steering_speed,
    }

"""The records that kernels read and write for every car."""

from typing import Any, NamedTuple

import numpy as np

from raycar_gym.support.by_reference import by_reference
from raycar_gym.support.jit import inline
from raycar_gym.vehicle.car import GRAVITY, CarSettings
from raycar_gym.vehicle.pacejka import curve_end, peak_friction
from raycar_gym.world.ground import Grounds
from raycar_gym.world.walls.index import Walls

Record = Any  # one element of a structured array

HISTORY = 32  # control steps of actions that are kept, which bounds the delay
LONGEST_STEP = 0.4  # of a car's width: the most that it may move in a physics step
TOUCHED_WALL, TOUCHED_CAR = 1, 2  # obstacles count as walls
SLIP_SPEED, SLIP_ANGLE, PACEJKA = range(3)  # kinds of tyre

# More of a car's draws for each episode: factors on its settings, and amounts added to them.
FACTORS = ("front_stiffness", "rear_stiffness", "yaw_inertia", "steer_gain", "speed_lag")
ADDITIONS = ("com_height", "steer_delay", "drive_delay", "steer_lag", "steer_offset", "drag")

CAR = np.dtype(
    [
        ("position", "f8", 3),  # m, the centre of mass in the world frame
        ("orientation", "f8", 4),  # quaternion x, y, z, w
        ("velocity", "f8", 3),  # m/s, world frame
        ("spin", "f8", 3),  # rad/s, world frame
        ("steering", "f8"),  # rad, of a notional wheel in the middle of the front axle
        ("came_from", "f8", 2),  # m, x and y before the latest physics step
        ("clearance", "f8"),  # m that it can move before a wall could be in reach
        ("tick", "i8"),  # physics steps since the reset
        # Drawn afresh for each episode. The first four are factors on the car's settings.
        ("mass", "f8"),
        ("friction", "f8"),
        ("stiffness", "f8"),
        ("power", "f8"),
        *((name, "f4") for name in FACTORS + ADDITIONS),
        ("delay", "i4"),  # physics steps
        ("holds_speed", "?"),  # the second action is a target speed, not a pedal
        ("solid", "?"),  # other cars can hit it
        ("displaced", "?"),  # changed from outside: PyBullet must take it and its world afresh
        ("touched", "u1"),  # TOUCHED_ flags for this control step
        ("felt", "f4", 3),  # m/s², what an accelerometer reads in the body's frame
        ("servo_way", "f4"),  # -1, 0 or 1: where a bang-bang servo is turning
        ("resistance", "f4"),  # m/s² of speed lost to drag and cornering
        ("built_up_slip", "f4", 4),  # rad, the part of each slip angle that lags
        ("wheel_drop", "f4", 4),  # m from each ray's start to the bottom of its wheel
        ("wheel_load", "f4", 4),  # N
        ("wheel_speed", "f4", 4),  # m/s at the tread
        ("wheel_angle", "f4", 4),  # rad
        ("actions", "f4", (HISTORY, 2)),  # a ring, by control step
    ],
    align=True,
)

_COPIED = (
    *("mass", "wheelbase", "wheel_radius", "reaction", "damper", "adhesion", "friction"),
    *("max_acceleration", "max_braking", "top_speed", "reverse_speed", "max_steer", "steer_rate"),
    *("linear_damping", "angular_damping", "tyre_sharpness", "drag"),
    *("steer_delay", "drive_delay", "steer_lag", "steer_gain"),
)
MODEL = np.dtype(
    [
        *((name, "f8") for name in _COPIED),  # as in CarSettings
        ("inertia", "f8", 3),
        ("anchors", "f8", (4, 3)),
        *((name, "f4", 4) for name in ("anchor_x", "anchor_y", "anchor_z")),  # the same, for lanes
        ("hull_centre", "f8", 3),
        ("half_size", "f8", 3),  # m, of the hull
        ("reach", "f8"),  # m from the centre of mass to the hull's furthest corner, from above
        ("ride_height", "f8"),  # m from the ground to the centre of mass at rest
        ("scanner_height", "f8"),  # m above the centre of mass, unless a mount says otherwise
        ("ray_length", "f8"),  # m
        ("drive_share", "f4", 4),
        ("steer_trim", "f8"),  # `steer_offset`, as a share of `max_steer`
        ("speed_lags", "f8", 2),  # s, speeding up and slowing; zeros for the plain controller
        ("power_limit_speed", "f8"),  # m/s
        ("tyres", "u1"),  # their kind
        ("grip_limit", "?"),
        ("bang_bang_ticks", "u4"),  # physics steps between a bang-bang servo's choices, or 0
        ("tyre_friction", "f4", 4),  # factors on `friction`
        ("tyre_stiffness", "f4", 4),  # force per unit of load, per rad
        ("crossover_speed", "f4", 4),  # m/s at which that resists slip as `adhesion` does
        ("tyre_shape", "f4", 4),  # Pacejka's C
        ("tyre_curvature", "f4", 4),  # Pacejka's E
        ("curve_height", "f4", 4),  # Pacejka's D over the curve's peak
        ("curve_end", "f4", 4),  # B times the slip angle beyond which the force is held
        ("period", "f8"),  # s, a physics step
        ("substeps", "i8"),  # physics steps in a control step
    ],
    align=True,
)

_SCANNER_DEPTH = 0.15  # of the hull's height under its top, so that scanners see each other's cars
_DRIVE_SHARES = {"front": (0.5, 0.5, 0, 0), "rear": (0, 0, 0.5, 0.5), "all": (0.25,) * 4}
_UNLIMITED = 1e6
_BANG_BANG_PERIOD = 0.01  # s, f1tenth_gym's step
CRUISE_TIME = 0.08  # s in which the plain speed controller closes a gap to its target


@by_reference
class Physics(NamedTuple):
    """All that an integrator works on."""

    models: np.ndarray  # MODEL records. All have the same period and substeps
    model_index: np.ndarray  # (worlds,) int32 the model that every car of a world has
    cars: np.ndarray  # (worlds, cars) CAR
    bodies: np.ndarray  # (worlds, cars + obstacles) BODY
    track_of: np.ndarray  # (worlds,) int32
    walls: Walls
    grounds: Grounds


@inline
def model_of(physics: Physics, world: int) -> Record:
    return physics.models[np.uint32(physics.model_index[world])]


def make_model(car: CarSettings, period: float, substeps: int) -> np.ndarray:
    model = np.zeros(1, MODEL)
    for name in (*_COPIED, "inertia", "anchors", "hull_centre"):
        model[name] = getattr(car, name)
    model["anchor_x"], model["anchor_y"], model["anchor_z"] = car.anchors.T
    half_size = np.ptp(car.hull, axis=0) / 2
    model["half_size"] = half_size
    model["reach"] = np.hypot(*(half_size + np.abs(car.hull_centre))[:2])
    model["ride_height"] = car.centre_of_mass[2]
    model["scanner_height"] = car.hull_centre[2] + (1 - 2 * _SCANNER_DEPTH) * half_size[2]
    model["ray_length"] = car.wheel_radius + car.travel
    model["drive_share"] = _DRIVE_SHARES[car.drive]
    model["period"], model["substeps"] = period, substeps
    model["bang_bang_ticks"] = car.bang_bang_steering * max(round(_BANG_BANG_PERIOD / period), 1)
    model["steer_trim"] = car.steer_offset / car.max_steer
    if car.speed_lag or car.braking_lag:
        model["speed_lags"] = car.speed_lag or CRUISE_TIME, car.braking_lag or car.speed_lag
    model["power_limit_speed"] = car.power_limit_speed or _UNLIMITED
    _describe_tyres(model, car)
    return model


def _describe_tyres(model: np.ndarray, car: CarSettings) -> None:
    model["grip_limit"], model["tyre_friction"] = car.grip_limit, 1
    if not car.grip_limit:
        model["friction"] = _UNLIMITED
    if car.cornering_stiffness is not None:
        stiffness = np.repeat(car.cornering_stiffness, 2)
        model["tyres"], model["tyre_stiffness"] = SLIP_ANGLE, stiffness
        model["crossover_speed"] = stiffness * GRAVITY * car.load_shares / car.adhesion
    if car.pacejka is not None:
        _, shape, height, curvature = np.repeat(car.pacejka, 2, axis=0).T
        peak = np.repeat(list(map(peak_friction, car.pacejka)), 2)
        model["tyres"], model["tyre_friction"] = PACEJKA, peak / peak.min()
        model["tyre_shape"], model["tyre_curvature"] = shape, curvature
        model["curve_end"] = np.repeat(list(map(curve_end, car.pacejka)), 2)
        model["curve_height"] = height / peak

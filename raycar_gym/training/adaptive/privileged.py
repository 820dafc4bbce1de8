"""What the critic of an adaptive agent is told and the actor is not: the true car, and the road."""

import numpy as np

from raycar_gym.race.observation.layout import Layout
from raycar_gym.race.observation.readings import CURVATURE_SAMPLES
from raycar_gym.vehicle.records import CRUISE_TIME

_STIFFEST = 15.0  # 1/rad, for tyres that work on sideways speed
_SHARPEST = 0.6  # curvature x car length

CAR_SIGNS = (*[1.0] * 14, -1.0)
STATE_SIGNS = (-1.0, -1.0, -1.0, 1.0, -1.0, 1.0, *[-1.0] * CURVATURE_SAMPLES)
SIDEWAYS_SPEED, STEERING = 0, 1  # columns of `state_inputs`


def car_inputs(models: np.ndarray, cars: np.ndarray, errors: list[np.ndarray]) -> np.ndarray:
    """(N, 15), each of a size near 1, from MODEL and CAR records and three scaled `errors`."""
    delay, steer_gain = cars["delay"] * models["period"], models["steer_gain"] * cars["steer_gain"]
    stiffness = np.where(models["tyres"][:, None], models["tyre_stiffness"], _STIFFEST)
    speed_lag = np.maximum(models["speed_lags"][:, 0], CRUISE_TIME / 2) * cars["speed_lag"]
    columns = [
        *errors,
        15 * (delay + np.maximum(models["steer_delay"] + cars["steer_delay"], 0)) - 1,
        15 * (delay + np.maximum(models["drive_delay"] + cars["drive_delay"], 0)) - 1,
        15 * np.maximum(models["steer_lag"] + cars["steer_lag"], 0) - 0.5,
        np.log(speed_lag / CRUISE_TIME),
        2 * np.log(models["max_acceleration"] * cars["power"] / cars["mass"] / 7),
        2 * np.log(models["max_braking"] / cars["mass"] / 7),
        4 * np.log(steer_gain * 0.33 / models["wheelbase"]),
        1.5 * np.log(stiffness[:, 0] * cars["front_stiffness"] / 7),
        1.5 * np.log(stiffness[:, 2] * cars["rear_stiffness"] / 7),
        1.5 * np.log(models["inertia"][:, 2] * cars["yaw_inertia"] / models["mass"] / 0.02),
        ~models["grip_limit"],
        40 * (models["steer_trim"] * models["max_steer"] + cars["steer_offset"]),
    ]
    return np.stack(columns, axis=1, dtype=np.float32)


def state_inputs(layout: Layout, observations: np.ndarray) -> np.ndarray:
    """(N, 22) the slide, the wheels' angle, the pose on the road, and the bends ahead."""
    road = observations[:, layout.extras["track"]]
    _, heading_sine, heading_cosine, offset, right, left = road[:, :6].T
    columns = [
        16 * observations[:, layout.parts["sideways_speed"].start],
        2 * observations[:, layout.parts["steering"].start],
        2 * heading_sine,
        2 * heading_cosine - 1.5,
        6 * offset,
        3 * (right + left) - 1,
    ]
    return np.hstack([np.stack(columns, axis=1), 3 * road[:, 6:].clip(-_SHARPEST, _SHARPEST)])

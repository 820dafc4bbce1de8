"""What is known of a car before the fit: what was measured, and the limits that a log shows."""

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from raycar_gym.fit.logs.runs import Run
from raycar_gym.fit.replay import drive_within_grip
from raycar_gym.race.settings import RaceSettings
from raycar_gym.support.errors import InputError, notice
from raycar_gym.support.files import read_toml
from raycar_gym.vehicle.car import CarSettings, car_presets, load_car
from raycar_gym.vehicle.records import LONGEST_STEP

_HEADROOM = 1.1  # on the highest logged speed
_USUAL_SPEED_LAG = 0.1  # s
_SET_BY_PACEJKA = {"front_stiffness", "rear_stiffness", "tyre_sharpness", "friction"}


def read_known(spec: object) -> dict[str, Any]:
    """The keys of a car file or dict. A preset's name gives only the `base`."""
    if not isinstance(spec, str | os.PathLike | Mapping):
        raise InputError(f"The known car is a preset's name, a TOML file or a dict, not {spec!r}.")
    car = load_car(spec)
    RaceSettings(car=car)
    if isinstance(spec, Mapping):
        keys = dict(spec)
    else:
        keys = {"base": str(spec)} if str(spec) in car_presets() else read_toml(spec)
    plain = car.model_dump(mode="json", include=set(keys), exclude_none=True)
    return {"base": keys.get("base", "f1tenth")} | plain


def fixed_names(known: Mapping[str, Any]) -> set[str]:
    """The parameters that the fit must leave alone."""
    return {*known, *(_SET_BY_PACEJKA if "front_pacejka" in known else ())}


def unmeasured_drive(car: CarSettings, known: Mapping[str, Any]) -> dict[str, float]:
    """A drive for a log with no speed command: prompt, and too gentle to spin the car by itself."""
    drive = drive_within_grip(car) | ({} if car.speed_lag else {"speed_lag": _USUAL_SPEED_LAG})
    return {name: value for name, value in drive.items() if name not in known}


def widened_limits(car: CarSettings, known: Mapping[str, Any], log: Run) -> dict[str, float]:
    """The base car's limits, raised to what the log reaches. It cannot show that one is lower."""
    fastest = LONGEST_STEP * min(car.width, car.length) / RaceSettings().physics_period
    speeds = np.append(log.speed, log.target_speed)
    top, reverse = np.nanpercentile(speeds, 99.9), -np.nanpercentile(speeds, 0.1)
    if top > fastest:
        notice(
            f"The log reaches {top:.1f} m/s, but at the default physics_hz this car may go at "
            f"{fastest:.1f} m/s at most. Raise both top_speed and physics_hz to go faster."
        )
    steer = np.percentile(np.abs(log.steer), 99.9)
    reached = {
        "max_steer": min(math.ceil(steer * 100 - 1e-3) / 100, 0.99),
        "top_speed": min(math.ceil(top * _HEADROOM), math.floor(fastest * 10 - 1e-6) / 10),
        "reverse_speed": min(math.ceil(reverse * _HEADROOM), fastest) if reverse > 0.3 else 0,
    }
    if "max_steer" in known and steer > 1.05 * car.max_steer:
        notice(f"The log steers up to {steer:.2f} rad. The fit clips it at the known max_steer.")
    return {
        name: float(value)
        for name, value in reached.items()
        if name not in known and value > getattr(car, name)
    }

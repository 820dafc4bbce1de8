"""The `config` of f1tenth_gym v1.0.0: its defaults, and what each key means here."""

import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
from gymnasium import spaces

from raycar_gym.f1tenth.base import SharedSettings, refuse_unknown
from raycar_gym.f1tenth.observations import ObservationSettings
from raycar_gym.f1tenth.params import Driving, Params, read_params
from raycar_gym.f1tenth.start_poses import ResetSettings
from raycar_gym.support.errors import InputError, choose, notice
from raycar_gym.support.settings import Settings

Group = TypeVar("Group", bound=Settings)

_PAIRS = (("speed", "steering_angle"), ("accl", "steering_speed"))  # as a lone name is completed


def default_config() -> dict[str, Any]:
    return {
        "seed": 12345,
        "map": "Spielberg",
        "params": Params().model_dump(),
        "num_agents": 2,
        "timestep": 0.01,
        "ego_idx": 0,
        "integrator": "rk4",
        "model": "st",
        "control_input": list(_PAIRS[0]),
        "observation_config": {"type": None},
        "reset_config": {"type": None},
    }


class Config(NamedTuple):
    """All of a config but its map, checked."""

    shared: SharedSettings
    params: Params
    driving: Driving
    observation: ObservationSettings
    reset: ResetSettings

    def action_space(self) -> spaces.Box:
        car, driving = self.params, self.driving
        steer = (car.sv_min, car.sv_max) if driving.by_steering_speed else (car.s_min, car.s_max)
        drive = (-car.a_max, car.a_max) if driving.by_acceleration else (car.v_min, car.v_max)
        low, high = np.array([(steer, drive)] * self.shared.num_agents, np.float32).transpose(
            2, 0, 1
        )
        return spaces.Box(low, high)


def merged(config: Mapping[str, Any], changes: object) -> dict[str, Any]:
    """A dict among the changes keeps the keys that it does not name, unless its type is new."""
    if not isinstance(changes, Mapping | None):
        raise InputError(f"config must be a dict, not {reprlib.repr(changes)}.")
    refuse_unknown("config key", changes or (), config)
    result = dict(config)
    for key, value in (changes or {}).items():
        if isinstance(before := config[key], dict):
            if not isinstance(value, Mapping):
                raise InputError(f"{key} must be a dict, not {reprlib.repr(value)}.")
            is_new_type = "type" in before and value.get("type", before["type"]) != before["type"]
            value = dict(value) if is_new_type else before | dict(value)
        result[key] = value
    return result


def read_config(config: Mapping[str, Any]) -> Config:
    if choose("model", str(config["model"]).lower(), ("st", "ks")) == "ks":
        raise InputError(
            "model='ks' cannot be honoured: there is no kinematic car here. Use 'st', whose tyres "
            "slip."
        )
    shared = SharedSettings(
        **{key: config[key] for key in config.keys() & SharedSettings.model_fields}
    )
    drive, steer = _control_input(config["control_input"])
    return Config(
        shared,
        read_params(config["params"]),
        Driving(shared.timestep, shared.grip_limit, drive == "accl", steer == "steering_speed"),
        _group(ObservationSettings, config, "observation_config"),
        _group(ResetSettings, config, "reset_config"),
    )


def _group(kind: type[Group], config: Mapping[str, Any], key: str) -> Group:
    try:
        return kind(**{str(name): value for name, value in config[key].items()})
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _control_input(names: object) -> tuple[str, str]:
    """What the drive's and the steering's actions mean."""
    if isinstance(names, str):
        choose("control_input", names, sum(_PAIRS, ()))
        pair = next(pair for pair in _PAIRS if names in pair)
        notice(f"control_input={names!r} is taken as {list(pair)}.")
        return pair
    if not isinstance(names, list | tuple) or len(names) != 2:
        raise InputError(
            f"control_input must be two names, such as {list(_PAIRS[0])}, not {names!r}."
        )
    drives, steers = zip(*_PAIRS, strict=True)
    return choose("control_input[0]", names[0], drives), choose(
        "control_input[1]", names[1], steers
    )

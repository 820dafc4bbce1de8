"""The options of the envs: those of the simulation, and how it is shown and restarted."""

import reprlib
from typing import Annotated, Any, Literal, Self, get_args

from gymnasium.vector import AutoresetMode
from pydantic import Field, field_validator, model_validator

from raycar_gym.race.settings import RaceSettings
from raycar_gym.support.errors import InputError, choose
from raycar_gym.support.settings import Settings
from raycar_gym.vehicle.car import CarSettings, car_presets, load_car

RENDER_MODES = ["rgb_array", "human"]
View = Literal["chase", "onboard", "top"]
VIEWS = get_args(View)
_Side = Annotated[int, Field(ge=64, le=4096)]
_FOR_F1TENTH_GYM = {
    "map": "track",
    "timestep": "control_hz",
    "control_input": "action",
    "num_agents": "opponents",
    "observation_config": "observe",
    "params": "car",
    "config": "keyword options",
}
_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 120
_BRIEF.maxdict = 24


class EnvSettings(RaceSettings):
    render_mode: Literal["rgb_array", "human"] | None = None
    view: View = "top"
    view_size: tuple[_Side, _Side] = (640, 360)  # pixels wide and high
    flat_info: bool = False  # infos hold only NumPy values, and no dict of reward terms

    def __init__(self, /, **options: Any) -> None:
        for theirs, ours in _FOR_F1TENTH_GYM.items():
            if theirs in options:
                raise InputError(f"Unknown option {theirs!r}. Use {ours}: see docs/migrating.md.")
        super().__init__(**options)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(self._as_typed())})"

    __str__ = __repr__

    def _as_typed(self) -> list[str]:
        """NAME=VALUE for each option that is not at its default, as `gym.make` would take it."""
        return [f"{name}={_BRIEF.repr(value)}" for name, value in _changes(self).items()]

    @model_validator(mode="after")
    def _can_be_seen(self) -> Self:
        for name in ("view", "view_size"):
            is_set = getattr(self, name) != EnvSettings.model_fields[name].default
            if is_set and self.render_mode is None:
                raise InputError(f"{name} needs a render_mode: 'rgb_array' or 'human'.")
        return self


class VectorSettings(EnvSettings):
    autoreset_mode: AutoresetMode = AutoresetMode.NEXT_STEP

    @field_validator("autoreset_mode", mode="before")
    @classmethod
    def _any_spelling(cls, mode: object) -> object:
        if not isinstance(mode, str):
            return mode
        modes = {each.name.lower(): each for each in AutoresetMode}
        spellings = {each.value.lower(): name for name, each in modes.items()}
        return modes[choose("mode", spellings.get(mode.lower(), mode.lower()), modes)]


def _changes(value: Any) -> Any:
    """Settings as plain values, without those at their defaults."""
    if isinstance(value, CarSettings):
        return _car_changes(value)
    if isinstance(value, Settings):
        fields = type(value).model_fields
        pairs = ((name, _changes(now), _changes(fields[name].default)) for name, now in value)
        return {name: now for name, now, usual in pairs if not _is_same(now, usual)}
    if isinstance(value, dict):
        return {name: _changes(each) for name, each in value.items()}
    if isinstance(value, tuple):
        return tuple(map(_changes, value))
    return value.name.lower() if isinstance(value, AutoresetMode) else value


def _car_changes(car: CarSettings) -> str | dict[str, Any]:
    """The name of the nearest preset, with what differs from it."""
    differences = {
        base: {name: _changes(now) for (name, now), (_, usual) in pairs if now != usual}
        for base in car_presets()
        for pairs in [zip(car, load_car(base), strict=True)]
    }
    base = min(differences, key=lambda base: len(differences[base]))
    return {"base": base} | differences[base] if differences[base] else base


def _is_same(first: Any, second: Any) -> bool:
    return (first == second) is True  # an array of tracks gives an array

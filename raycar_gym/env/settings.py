"""The options of the envs: those of the simulation, and how it is shown and restarted."""

from typing import Annotated, Any, Literal, Self, get_args

from gymnasium.vector import AutoresetMode
from pydantic import Field, field_validator, model_validator

from raycar_gym.race.settings import RaceSettings
from raycar_gym.support.errors import InputError, choose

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


class EnvSettings(RaceSettings):
    render_mode: Literal["rgb_array", "human"] | None = None
    view: View = "top"
    view_size: tuple[_Side, _Side] = (640, 360)  # pixels wide and high

    def __init__(self, /, **options: Any) -> None:
        for theirs, ours in _FOR_F1TENTH_GYM.items():
            if theirs in options:
                raise InputError(f"Unknown option {theirs!r}. Use {ours}: see docs/migrating.md.")
        super().__init__(**options)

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

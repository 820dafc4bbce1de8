"""The options of the envs: those of the simulation, and how it is shown and restarted."""

from typing import Literal

from gymnasium.vector import AutoresetMode
from pydantic import field_validator

from raycar_gym.race.settings import RaceSettings
from raycar_gym.support.errors import choose

RENDER_MODES = ["rgb_array", "human"]


class EnvSettings(RaceSettings):
    render_mode: Literal["rgb_array", "human"] | None = None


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

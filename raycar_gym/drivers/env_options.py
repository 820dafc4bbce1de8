"""The env options that are a driver's to choose, and the presets that they are laid over."""

from typing import Any

import gymnasium as gym

from raycar_gym.race.settings import SeatSettings
from raycar_gym.support.errors import choose

DRIVER_OPTIONS = (*SeatSettings.model_fields, "cameras", "control_hz", "car")


def own_ids() -> list[str]:
    return [name for name, spec in gym.registry.items() if "raycar_gym" in str(spec.entry_point)]


def preset_of(env_id: str) -> dict[str, Any]:
    """The options of one of this package's ids, which may be spelled as `gym.make` allows."""
    name = choose("env id", str(env_id).removeprefix("raycar_gym:"), own_ids())
    return dict(gym.spec(name).kwargs)

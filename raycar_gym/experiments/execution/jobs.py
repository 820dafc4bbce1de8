"""From a driver and a user's options to a job that any machine can run."""

from collections.abc import Mapping
from typing import Any

from raycar_gym.drivers.driver import Driver
from raycar_gym.drivers.env_options import preset_of
from raycar_gym.drivers.registry import load_opponents
from raycar_gym.env.settings import EnvSettings
from raycar_gym.sensors.scans.settings import BACKENDS_OWN_OPTIONS
from raycar_gym.support.errors import InputError
from raycar_gym.world.loading import load_tracks

MOST_CARS = {"numba": 1024, "bullet": 32}
"""The batch beyond which a step gets no cheaper per car."""


def options_for(driver: Driver, env_id: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The id's preset, overridden by what the driver needs, overridden by what was given."""
    preset, needs = preset_of(env_id), dict(driver.env_options)
    if given.get("backend", needs.get("backend")) != needs.get("backend"):
        needs = {key: value for key, value in needs.items() if key not in BACKENDS_OWN_OPTIONS}
    options = {**preset, **needs, **given}
    settings = EnvSettings(**options)
    if settings.laps is settings.time_limit is settings.max_episode_steps is None:
        raise InputError("With no laps, an episode needs a time_limit or max_episode_steps.")
    return options


def portable(options: Mapping[str, Any], allow_pickle: bool = False) -> dict[str, Any]:
    """The same options, with the content of each file in place of its path."""
    settings = EnvSettings(**options)
    return {
        **options,
        "track": load_tracks(settings.track, settings.pool_size),
        "car": settings.car,
        "cameras": settings.cameras,
        "opponents": load_opponents(settings.opponents, allow_pickle=allow_pickle),
    }

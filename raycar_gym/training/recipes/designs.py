"""What the agents of each design ask of a recipe's env."""

from collections.abc import Mapping
from typing import Any

from raycar_gym.drivers.trained.adaptive.memory import PERIOD
from raycar_gym.drivers.trained.perception.reading import PAIRS_IN_A_SECTOR
from raycar_gym.support.errors import InputError


def check_adaptive_env(env: Mapping[str, Any]) -> None:
    if env.get("control_hz", 1 / PERIOD) != 1 / PERIOD or env.get("beams") == 0:
        raise InputError(f"[adaptive] needs a scan, and control_hz = {1 / PERIOD:g}.")
    _check_values("[adaptive]", env, action="speed", motion="odometry")
    _check_beams("[adaptive]", env)
    for name in env.keys() & {"history", "observe", "odometry"}:
        raise InputError(f"[adaptive] makes its own inputs: leave out env.{name}.")


def check_traffic_env(env: Mapping[str, Any]) -> None:
    _check_values("traffic", env, motion="full", spacing="even")
    _check_beams("traffic", env)
    history = env.get("history")
    if (history.get("scans") if isinstance(history, Mapping) else history) != 1:
        raise InputError("traffic compares two scans, so it needs env.history = { scans = 1 }.")


def _check_values(design: str, env: Mapping[str, Any], **needed: str) -> None:
    for name, value in needed.items():
        if env.get(name, value) != value:
            raise InputError(f"{design} needs env.{name} = {value!r}, or none.")


def _check_beams(design: str, env: Mapping[str, Any]) -> None:
    group = 2 * PAIRS_IN_A_SECTOR
    if isinstance(beams := env.get("beams"), int) and (beams % group or not beams):
        raise InputError(f"{design} reads the beams in groups of {group}, so {beams} will not do.")

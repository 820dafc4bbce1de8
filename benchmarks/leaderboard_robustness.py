"""The leaderboard's table of laps with other cars, floors and sensors."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

import raycar_gym
from raycar_gym.drivers.trained.adaptive.agent import AdaptiveAgent
from raycar_gym.vehicle.car import load_car

PRESETS = ("f1tenth-gym", "forza", "zurich", "poznan-grippy", "poznan-slippery")
CONDITIONS: dict[str, dict[str, Any]] = {
    "Default": {},
    **{f"Delay {delay}": {"car": {"delay": delay}} for delay in (0.04, 0.08, 0.12)},
    **{f"Friction {friction}": {"car": {"friction": friction}} for friction in (0.7, 0.5)},
    **{f"`{preset}`": {"car": preset} for preset in PRESETS},
    "`RayCarReal-v0`": {"env_id": "RayCarReal-v0", "physics": "bullet"},
}
HIGH_DIAL = 1.1
NOT_RUN = "-"


def looks_for(driver: str | raycar_gym.Driver) -> dict[str, Any]:
    """The option that gives a driver with cameras a new look in each lap."""
    has_cameras = raycar_gym.load_driver(driver).env_options.get("cameras")
    return {"randomize": {"looks": True}} if has_cameras else {}


def robustness_row(name: str, tracks: Sequence[raycar_gym.Track], laps: int) -> dict[str, str]:
    driver = raycar_gym.load_driver(name)
    row = {label: _cell(driver, tracks, laps, options) for label, options in CONDITIONS.items()}
    row["Dial 10% high"] = NOT_RUN
    if isinstance(driver, AdaptiveAgent):
        driver.grip = HIGH_DIAL * load_car().friction
        row["Dial 10% high"] = _cell(driver, tracks, laps, {})
    return row


def _cell(
    driver: raycar_gym.Driver,
    tracks: Sequence[raycar_gym.Track],
    laps: int,
    options: dict[str, Any],
) -> str:
    """Laps completed, and the mean of the tracks' lap times if each has one."""
    try:
        with warnings.catch_warnings(action="ignore", category=raycar_gym.Notice):
            scores = raycar_gym.evaluate(driver, list(tracks), laps, **looks_for(driver) | options)
    except raycar_gym.InputError as error:
        if "was trained on another observation" not in str(error):
            raise
        return NOT_RUN
    completed = sum(score.completed for score in scores)
    times = [score.mean_lap_time for score in scores]
    return f"{completed} ({np.mean(times):.1f})" if all(times) else str(completed)

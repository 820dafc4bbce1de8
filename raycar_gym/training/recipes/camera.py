"""What a recipe says about learning from cameras."""

import math
from collections.abc import Mapping
from typing import Any

from pydantic import Field, NonNegativeFloat

from raycar_gym.drivers.trained.camera.network import PATCH
from raycar_gym.support.errors import InputError
from raycar_gym.support.settings import Settings

_ASKEW = 0.01  # m or rad by which a camera may be off the car's axis, and still be mirrored


class CameraLearning(Settings):
    """A recipe's `[camera]` table."""

    teacher: str | None = None
    """The driver whose actions `imitation` copies. It has sensors of its own."""

    teacher_caution: float = Field(1.0, ge=1, le=2)
    """The teacher is told that the car moves this many times as fast, so it drives slower."""

    ppo_weight: NonNegativeFloat = 1.0
    """The weight of PPO's loss for the actor. At 0 the actor only imitates."""

    range_weight: NonNegativeFloat = 0.3
    """The weight of estimating the ranges to the walls in view, which teaches the encoder."""

    replay: int = Field(0, ge=0, le=10**7)
    """How many of the round's latest steps imitation and the ranges are also learnt from."""


def plain_cameras(cameras: Any) -> dict[str, dict[str, Any]]:
    """The env option `cameras` with its defaults and any calibration written out."""
    from raycar_gym.race.settings import RaceSettings  # here, so that recipes load without Numba

    settings = RaceSettings(cameras=cameras).cameras
    return {name: camera.to_options() for name, camera in settings.items()}


def check_cameras(cameras: Mapping[str, Mapping[str, Any]], mirror: bool) -> None:
    """Refuse `plain_cameras` that the network cannot read."""
    for name, camera in cameras.items():
        width, height = camera["size"]
        if width < 2 * PATCH or height < PATCH:
            raise InputError(
                f"An agent needs pictures of at least {2 * PATCH} x {PATCH} pixels, and the camera "
                f"{name!r} has {width} x {height}."
            )
        offsets = camera["position"][1], math.sin(camera["roll"]), math.sin(camera["yaw"])
        if mirror and max(map(abs, offsets)) > _ASKEW:
            raise InputError(
                f"The camera {name!r} is off the car's axis, so its picture cannot be mirrored: "
                "set mirror = false."
            )

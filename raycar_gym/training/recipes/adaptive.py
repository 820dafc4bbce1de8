"""A recipe's `[adaptive]` table."""

from typing import Self

from pydantic import Field, model_validator

from raycar_gym.race.settings import OdometrySettings
from raycar_gym.support.errors import InputError
from raycar_gym.support.settings import Settings, Span


class AdaptiveSettings(Settings):
    """What an adaptive agent is told wrongly in training. Each is drawn for each episode."""

    grip: Span = (0.92, 1.13)
    """The dial, over the car's true friction."""

    cautious: float = Field(0.1, ge=0, le=1)
    """The share of episodes in which the dial is turned far lower than that."""

    overuse_cost: float = Field(2.0, ge=0)
    """Metres of progress lost, for each metre of cornering at twice what the dial allows."""

    imperfect: float = Field(0.45, ge=0, le=1)
    """The share of episodes with the errors of `odometry`, and the share with `scanner_ahead`."""

    odometry: OdometrySettings = Field(
        default_factory=lambda: OdometrySettings(
            speed_noise=0.13, speed_bias=0.05, yaw_rate_noise=0.05, yaw_rate_bias=0.03
        )
    )
    """The largest errors."""

    scanner_ahead: Span = (0.0, 0.16)
    """Metres, beyond the env's `mount`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.grip[0] == 0:
            raise InputError("grip must be greater than 0.")
        return self

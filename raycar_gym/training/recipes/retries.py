"""A recipe's `[retries]` table."""

from typing import Self

from pydantic import Field, model_validator

from raycar_gym.support.errors import InputError
from raycar_gym.support.settings import Settings, Span

_LONGEST_REWIND = 10.0  # s


class RetrySettings(Settings):
    """Episodes that begin just before a recent failure, so that rare troubles become common."""

    share: float = Field(0.5, ge=0, le=0.95)
    """Of the episodes."""

    rewind: Span = (1.0, 3.0)
    """Seconds before the failure."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 < self.rewind[0] <= self.rewind[1] <= _LONGEST_REWIND:
            raise InputError(f"rewind must be over 0 and at most {_LONGEST_REWIND:g} seconds.")
        return self

"""Frozen, validated settings whose errors name the cause."""

import reprlib
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Self, get_args, get_origin

import pydantic

from raycar_gym.support.errors import InputError, unknown


def _pair(value: object) -> object:
    return (value, value) if isinstance(value, Real) else value


def _ordered(span: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= span[0] <= span[1]:
        raise InputError(f"should be (low, high) with 0 <= low <= high, not {span}.")
    return span


Span = Annotated[
    tuple[float, float], pydantic.BeforeValidator(_pair), pydantic.AfterValidator(_ordered)
]
"""A range to draw from evenly. One number stands for itself."""


def _rising(span: tuple[float, float]) -> tuple[float, float]:
    if span[0] > span[1]:
        raise InputError(f"should be (low, high) with low <= high, not {span}.")
    return span


SignedSpan = Annotated[
    tuple[float, float], pydantic.BeforeValidator(_pair), pydantic.AfterValidator(_rising)
]
"""A `Span` that may be negative."""


class Settings(pydantic.BaseModel):
    """The base of every group of options. A nested group may be given as a dict."""

    model_config = pydantic.ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    def __init__(self, /, **options: Any) -> None:
        for name, value in options.items():
            field = type(self).model_fields.get(name)
            if field is None:
                raise InputError(unknown("option", name, type(self).model_fields))
            if isinstance(value, bool) and _is_numeric(field.annotation):
                raise InputError(f"{name}: should be a number, not {value}.")
        try:
            super().__init__(**options)
        except pydantic.ValidationError as error:
            raise _explain(error.errors()[0]) from None

    def replace(self, **changes: Any) -> Self:
        """A copy with some values changed, which is checked as a new one is.

        Args:
            **changes: The new values, by name.
        """
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return type(self)(**given | changes)


def _is_numeric(annotation: Any) -> bool:
    kinds = set(get_args(annotation)) if get_origin(annotation) else {annotation}
    return kinds - {type(None)} in ({int}, {float})


def _explain(problem: Mapping[str, Any]) -> InputError:
    where = ".".join(str(part) for part in problem["loc"])
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, Exception):
        kind = type(cause) if isinstance(cause, InputError) else InputError
        return kind(f"{where}: {cause}" if where else str(cause))
    if problem["type"] == "literal_error":
        valid = problem["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return InputError(unknown(where, problem["input"], valid))
    if problem["type"] == "missing":
        return InputError(f"{where}: a value is required.")
    expected = problem["msg"].removeprefix("Input ")
    return InputError(f"{where}: {expected}, not {reprlib.repr(problem['input'])}.")

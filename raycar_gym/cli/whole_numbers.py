"""Lets every flag that takes a whole number take it as people write a large one: 1e5, 2.5e6."""

from decimal import Decimal, InvalidOperation
from typing import Annotated, get_args

import typer
from typer.models import OptionInfo

_MOST_DIGITS = 100
_WHOLE = (int, int | None)


def whole_number(text: str | int) -> int:
    try:
        number = Decimal(text)
        if number.is_finite() and number.adjusted() < _MOST_DIGITS and number == int(number):
            return int(number)
    except InvalidOperation:
        pass
    raise typer.BadParameter(f"{text!r} is not a whole number, such as 100000 or 1e5.")


def accept_exponents(app: typer.Typer) -> None:
    """Give `whole_number` to each such flag of an app's commands, and of their subcommands."""
    for group in app.registered_groups:
        if group.typer_instance:
            accept_exponents(group.typer_instance)
    for command in app.registered_commands:
        annotations = getattr(command.callback, "__annotations__", {})
        for name, annotation in annotations.items():
            if annotation in _WHOLE:
                annotation = annotations[name] = Annotated[annotation, typer.Option()]
            kind, *notes = get_args(annotation) or [None]
            for note in notes:
                if kind in _WHOLE and isinstance(note, OptionInfo):
                    note.parser = whole_number

"""Short text for results that users print."""

from collections.abc import Mapping
from typing import Any


def brief(title: str, figures: Mapping[str, Any]) -> str:
    """`Title(name=value, ...)`, with numbers rounded and without the figures that are None."""
    parts = (
        f"{name}={round(float(value), 3) if isinstance(value, float) else value!r}"
        for name, value in figures.items()
        if value is not None
    )
    return f"{title}({', '.join(parts)})"

"""Read a centreline or raceline CSV: decide what each column is, and check that it is a lap."""

import math
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raycar_gym.support.errors import InputError, notice
from raycar_gym.world import loop
from raycar_gym.world.formats.csv_table import Table, read_table, readings
from raycar_gym.world.formats.map_yaml import MAX_COORDINATE
from raycar_gym.world.formats.waypoints import (
    REVERSAL,
    fill_gap,
    gap_is_a_straight,
    has_gap,
    lap_rows,
    stops_early,
)
from raycar_gym.world.grid import Grid

MAX_LAP = 30_000.0  # m
MAX_WIDTH = 100.0  # m to either side

_SIDES = {
    f"{before}{side}{after}": side
    for side in ("right", "left")
    for word in ("", "w", "width", "halfwidth", "d", "dist", "distance")
    for before, after in ((word, ""), ("", word))
}
_ROLES = {
    "x": "x",
    "y": "y",
    "width": "width",
    "wr": "right",
    "wl": "left",
    "w": "w",
    **_SIDES,
    **dict.fromkeys(("z", "height", "elevation", "altitude"), "height"),
    **dict.fromkeys(("bank", "banking"), "bank"),
    **dict.fromkeys(("friction", "grip", "mu"), "friction"),
}
_FILLERS = {"tr", "track", "ref", "pos", "position", "pose", "field", "coord", "angle", "iqp"}
_UNITS = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres", "rad"), 1.0),
    "mm": 0.001,
    "cm": 0.01,
    "km": 1000.0,
    "ft": 0.3048,
    "deg": math.pi / 180,
}
_FLAT = {"height": 0.0, "bank": 0.0, "friction": 1.0}


class Line(NamedTuple):
    """A closed line as its file gave it, without repeated points."""

    points: np.ndarray  # (N, 2) m
    widths: np.ndarray | None  # (N, 2) m to the right and left
    profile: np.ndarray | None  # (N, 3) height in m, bank in rad, friction factor
    named: bool  # whether a header said which column is which


def read_line(path: Path, grid: Grid | None = None) -> Line:
    """One lap of a CSV. Its map, if given, helps to tell a closing straight from a missing part."""
    table = read_table(path)
    named = _named_columns(table)
    columns = named or _unnamed_columns(table)
    points = np.column_stack([columns["x"], columns["y"]])
    if np.abs(points).max() > MAX_COORDINATE:
        raise InputError(f"{path} has points past the limit of {MAX_COORDINATE:,.0f} m from 0, 0.")
    rows = lap_rows(points)
    points, columns = points[rows], {role: values[rows] for role, values in columns.items()}
    _check_lap(points, grid, path)
    if has_gap(points):
        columns = {role: fill_gap(points, values) for role, values in columns.items()}
        points = np.column_stack([columns["x"], columns["y"]])
    return Line(points, _widths(columns, path), _profile(columns, path), bool(named))


def _role(name: str) -> tuple[str | None, float]:
    """What a column holds, and the factor that brings it to SI units."""
    words = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    scale = _UNITS[words.pop()] if len(words) > 1 and words[-1] in _UNITS else 1.0
    return _ROLES.get("".join(word for word in words if word not in _FILLERS)), scale


def _named_columns(table: Table) -> dict[str, np.ndarray]:
    count = Counter(map(len, table.rows)).most_common(1)[0][0]
    headers = [names for line in table.preamble[:-20:-1] for names in readings(line)]
    usable = [names for names in headers if {"x", "y"} <= {_role(name)[0] for name in names}]
    if not usable:
        _check_rows(table, count, count)
        _refuse_strange_header(table, count)
        return {}

    names = min(usable, key=lambda names: abs(len(names) - count))
    if len(names) != count and len(names) < max(map(len, table.rows[:1])):
        raise InputError(
            f"{table.path} names {len(names)} columns, but its rows have {count}. "
            "With decimal commas, separate the columns by semicolons."
        )
    _check_rows(table, min(count, len(names)), len(names))
    columns: dict[str, np.ndarray] = {}
    for index, (role, scale) in enumerate(map(_role, names)):
        if role in columns:
            raise InputError(f"{table.path} has two columns for {role}; one is {names[index]!r}.")
        if role:
            columns[role] = table.column(index) * scale
    if "w" in columns:  # then z is the other half of a heading's quaternion
        columns.pop("height", None)
    return columns


def _refuse_strange_header(table: Table, count: int) -> None:
    """Refuse a line above the rows that names each column, but in words that we do not know."""
    for line in table.preamble[-1:]:
        for names in readings(line)[:-1]:  # words between spaces are more likely a title
            if len(names) == count and all(re.fullmatch(r"[^\W\d]\S*", name) for name in names):
                raise InputError(
                    f"{table.path} names its columns {', '.join(names)}. Two must be x_m and y_m."
                )


def _check_rows(table: Table, fewest: int, most: int) -> None:
    for row, number in zip(table.rows, table.line_numbers, strict=True):
        if not fewest <= len(row) <= most:
            raise InputError(
                f"{table.path}, line {number}: expected {most} values, but found {len(row)}."
            )


def _unnamed_columns(table: Table) -> dict[str, np.ndarray]:
    """Without a header: x and y, perhaps after a running count, then widths if they look it."""
    count = len(table.rows[0])
    first = 0
    while first + 2 < count and (np.diff(table.column(first)) >= 0).all():
        first += 1  # distance, time or a row number: a lap's x cannot rise all the way round
    columns = {"x": table.column(first), "y": table.column(first + 1)}
    if count - first == 4:
        right, left = table.column(first + 2), table.column(first + 3)
        if _look_like_widths(right, left):
            columns |= {"right": right, "left": left}
    return columns


def _look_like_widths(right: np.ndarray, left: np.ndarray) -> bool:
    """Headings and curvatures change sign or jump, and speeds dwarf what stands beside them."""
    sides = np.column_stack([right, left])
    if sides.min() <= 0 or sides.max() > MAX_WIDTH:
        return False
    typical = np.median(sides, axis=0)
    jumps = np.abs(sides - np.roll(sides, 1, axis=0)).max(axis=0)
    return bool(typical.max() < 2 * typical.min() and (jumps < 1.5 * typical).all())


def _check_lap(points: np.ndarray, grid: Grid | None, path: Path) -> None:
    if len(points) < 4:
        raise InputError(f"{path} has {len(points)} distinct points; a lap needs at least 4.")
    steps = loop.steps(points)
    if not 2 <= steps.sum() <= MAX_LAP:
        raise InputError(
            f"The line in {path} is {steps.sum():,.1f} m long, outside the limits of 2 to "
            f"{MAX_LAP:,.0f} m. Are its x and y in metres, and in driving order?"
        )
    if has_gap(points) and not gap_is_a_straight(points, grid):
        raise InputError(
            f"The line in {path} does not close: it ends {steps[-1]:.1f} m from its start, "
            "and no clear straight leads there. Is the file cut short?"
        )
    if has_gap(points) and stops_early(points):
        notice(
            f"The line in {path} ends {steps[-1]:.1f} m from its start, and is closed by a "
            "straight. If the road bends there, the file is cut short."
        )
    doubling_back = np.abs(loop.turns(points)) > REVERSAL
    if steps[doubling_back].sum() > 0.05 * steps.sum():
        raise InputError(
            f"The line in {path} doubles back on itself. Are the points in driving order, "
            "and the columns named x_m and y_m?"
        )


def _widths(columns: dict[str, np.ndarray], path: Path) -> np.ndarray | None:
    if "right" in columns and "left" in columns:
        widths = np.column_stack([columns["right"], columns["left"]])
    elif "width" in columns:
        widths = np.column_stack([columns["width"] / 2] * 2)
    else:
        return None
    if widths.min() < 0 or widths.max() > MAX_WIDTH or widths.sum(axis=1).min() <= 0:
        raise InputError(f"The widths in {path} must be positive, and at most {MAX_WIDTH:g} m.")
    return widths


def _profile(columns: dict[str, np.ndarray], path: Path) -> np.ndarray | None:
    flat = np.ones_like(columns["x"])
    height, bank, friction = (columns.get(role, flat * value) for role, value in _FLAT.items())
    if np.abs(height).max() > MAX_COORDINATE:
        raise InputError(f"{path} has heights past the limit of {MAX_COORDINATE:,.0f} m.")
    if np.abs(bank).max() > math.pi / 4:
        raise InputError(f"{path} banks by more than 45 degrees. If in degrees, name it bank_deg.")
    if friction.min() < 0 or friction.max() > 10:
        raise InputError(f"The friction in {path} is a factor on the tyres' own, from 0 to 10.")
    if not np.ptp(height) and not bank.any() and (friction == 1).all():
        return None
    return np.column_stack([height, bank, friction])

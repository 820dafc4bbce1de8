"""Read a driving log from a CSV: decide what each column is, and in which unit."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raycar_gym.fit.logs.signals import UNITS, Signal, Signals, yaw_of
from raycar_gym.support.errors import InputError, choose, unknown
from raycar_gym.support.files import MEGABYTE
from raycar_gym.world.formats.csv_table import Limits, Table, read_table, readings

LIMITS = Limits(64 * MEGABYTE, 500_000, 100_000)  # a row may hold a whole scan

# `steering_angle` is left out, since it is as often the measured angle as the command.
_OTHER_NAMES = {
    "time": ("t", "timestamp", "stamp"),
    "steer": ("steering", "steercmd", "steeringcmd", "steercommand", "steeringcommand"),
    "speed": ("v", "vx", "velocity", "linearvelx"),
    "yaw_rate": ("omega", "wz", "gyroz", "angularvelz", "angularvelocityz"),
    "sideways_speed": ("vy", "lateralspeed", "linearvely"),
    "target_speed": ("speedcmd", "speedcommand"),
    "x": ("posx", "posex", "positionx"),
    "y": ("posy", "posey", "positiony"),
    "yaw": ("theta", "psi", "heading", "posetheta", "poseyaw"),
}
_SPELLINGS = {
    **dict.fromkeys(("sec", "secs", "seconds"), "s"),
    **dict.fromkeys(("degree", "degrees"), "deg"),
    **dict.fromkeys(("degps", "dps", "degsec"), "degs"),
    **dict.fromkeys(("kph", "kmph"), "kmh"),
    "radians": "rad",
    "radps": "rads",
    "mps": "ms",
}
_NO_READING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "inf", "-inf", "-"}
_CLOCK_RESTART = 1.0  # s by which time must go back to begin another recording
_QUATERNION = ("qx", "qy", "qz", "qw")


class _Column(NamedTuple):
    place: int
    name: str


def read_csv_log(
    path: Path, columns: Mapping[str, str], factors: Mapping[str, float]
) -> tuple[list[Signals], dict[str, str]]:
    """The recordings in a file, of which there is usually one, and the column of each signal."""
    for signal in columns:
        choose("signal", signal, UNITS)
    table = read_table(path, LIMITS)
    names, units = _header(table, columns)
    found = _needed(_find_columns(path, names, columns), columns, path, names)

    values = {}
    for signal, (place, name) in found.items():
        numbers = _numbers(table, place, name, signal)
        factor = _unit(signal, units[place]) or _unit_in_name(signal, name)[1]
        usual = _epoch_unit(numbers) if signal == "time" else 1.0
        values[signal] = numbers * factors.get(signal, factor or usual)
    if "qw" in values:
        values["yaw"] = yaw_of(*(values.pop(part, 0 * values["time"]) for part in _QUATERNION))
    return _recordings(values), {signal: column.name for signal, column in found.items()}


def _words(text: str) -> list[str]:
    spelled = text.replace("°", " deg ").replace("µ", "u").replace("μ", "u")
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", spelled).casefold())


def _unit(signal: str, text: str) -> float | None:
    """The factor of a unit, however it is spelled."""
    spelling = "".join(word for word in _words(text) if word != "per")
    factors = {unit.replace("/", ""): factor for unit, factor in UNITS[signal].items()}
    return factors.get(_SPELLINGS.get(spelling, spelling))


def _unit_in_name(signal: str, name: str) -> tuple[str, float | None]:
    """A column's name without the unit at its end, and that unit's factor."""
    words = _words(name)
    for count in 3, 2, 1:
        if len(words) > count and (factor := _unit(signal, " ".join(words[-count:]))):
            return "".join(words[:-count]), factor
    return "".join(words), None


def _matches(signal: str, names: list[str], columns: Mapping[str, str]) -> list[_Column]:
    """The columns that may hold a signal: the one asked for, else its own name, else another."""
    every = [_Column(place, name) for place, name in enumerate(names)]
    if signal in columns:
        wanted = str(columns[signal])
        exact = [column for column in every if column.name == wanted]
        return exact or [column for column in every if _words(column.name) == _words(wanted)]
    taken = [_words(str(name)) for name in columns.values()]
    stems = {c: _unit_in_name(signal, c.name)[0] for c in every if _words(c.name) not in taken}
    own = [column for column, stem in stems.items() if stem == signal.replace("_", "")]
    return own or [column for column, stem in stems.items() if stem in _OTHER_NAMES.get(signal, ())]


def _header(table: Table, columns: Mapping[str, str]) -> tuple[list[str], list[str]]:
    """The columns' names, and the cells of the line beneath them, which may be their units."""
    lines = table.preamble[-20:]
    width = max(map(len, table.rows[:1000]))
    headers = [
        (names, line, separator)
        for line, text in enumerate(lines)
        for separator, names in enumerate(readings(text))
        if len(names) > 1
    ]
    if not headers:
        raise InputError(
            f"{table.path} has no header. Begin it with a line such as time,steer,speed,yaw_rate."
        )

    def merit(header: tuple[list[str], int, int]) -> tuple[bool, int, int, int]:
        names, line, _ = header
        known = sum(bool(_matches(signal, names, columns)) for signal in UNITS)
        return known > 1 and len(names) == width, known, -abs(len(names) - width), line

    names, line, separator = max(headers, key=merit)
    for row, number in zip(table.rows, table.line_numbers, strict=True):
        if len(row) > len(names):
            raise InputError(
                f"{table.path} names {len(names)} columns, but line {number} has {len(row)}. "
                "With decimal commas, separate the columns by semicolons."
            )
    beneath = readings(lines[line + 1])[separator] if line + 1 < len(lines) else []
    return names, beneath + [""] * len(names)


def _find_columns(
    path: Path, names: list[str], columns: Mapping[str, str]
) -> dict[str, list[_Column]]:
    found = {signal: _matches(signal, names, columns) for signal in UNITS}
    for signal, name in columns.items():
        if not found[signal]:
            raise InputError(f"{path}: {unknown('column', name, _listed(names))}")
    return {signal: matches for signal, matches in found.items() if matches}


def _needed(
    found: dict[str, list[_Column]], asked: Mapping[str, str], path: Path, names: list[str]
) -> dict[str, _Column]:
    """The columns that the fit will use. Rates come before poses, unless a pose was asked for."""
    heading = [part for part in _QUATERNION if part in found] if {"qz", "qw"} <= {*found} else []
    if "yaw" in found and not asked.keys() & heading:
        heading = ["yaw"]

    def rate_or_pose(rate: str, pose: list[str]) -> list[str]:
        prefers_pose = rate not in found or (rate not in asked and asked.keys() & pose)
        return pose if pose and prefers_pose and found.keys() >= {*pose} else [rate]

    motion = rate_or_pose("speed", ["x", "y"])
    motion += heading if "x" in motion else [*found.keys() & {"sideways_speed"}]
    needed = ["time", "steer", *motion, *rate_or_pose("yaw_rate", heading)]
    needed += found.keys() & {"target_speed"}
    if missing := [signal for signal in needed if signal not in found]:
        raise InputError(
            f"{path} has no column for {' or '.join(missing)}. Name one, as in "
            f"--column {missing[0]}=NAME. Its columns are: {', '.join(_listed(names))}."
        )
    for signal in needed:
        if len(found[signal]) > 1:
            first, second = (column.name for column in found[signal][:2])
            raise InputError(
                f"{path} has two columns for {signal}: {first!r} and {second!r}. "
                f"Choose one with --column {signal}=NAME."
            )
    return {signal: found[signal][0] for signal in needed}


def _listed(names: list[str]) -> list[str]:
    named = [name for name in names if name]
    return named if len(named) <= 60 else [*named[:60], f"and {len(named) - 60} more"]


def _numbers(table: Table, place: int, name: str, signal: str) -> np.ndarray:
    """(N,) a column's values, with NaN where there was no reading."""
    cells, values = table.cells(place), table.numbers(place)
    for row in np.flatnonzero(~np.isfinite(values)):
        cell = cells[row]
        values[row] = _seconds(cell) if signal == "time" else np.nan
        is_header_again = _words(cell) == _words(name)
        is_cut_short = row == len(cells) - 1
        is_excused = cell.lower() in _NO_READING or is_header_again or is_cut_short
        if np.isnan(values[row]) and not is_excused:
            raise InputError(
                f"{table.path}, line {table.line_numbers[row]}: "
                f"{name} should be a number, but is {cell[:40]!r}."
            )
    if np.isnan(values).all() and signal not in ("sideways_speed", "target_speed"):
        raise InputError(f"{table.path}: the column {name} has no numbers.")
    return values


def _seconds(text: str) -> float:
    """An ISO 8601 date and time, or a time of day, in seconds. NaN if it is neither."""
    for whole in text, f"1970-01-01T{text}":
        try:
            moment = datetime.fromisoformat(whole)
        except ValueError:
            continue
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return np.nan


def _epoch_unit(times: np.ndarray) -> float:
    """The unit in which these times are a date of this century's first half, or else seconds."""
    middle = np.nanmedian(times)
    return next((unit for unit in UNITS["time"].values() if 9e8 < middle * unit < 2.6e9), 1.0)


def _recordings(values: dict[str, np.ndarray]) -> list[Signals]:
    """Part the rows wherever the clock starts again, as in files that were joined."""
    times = values.pop("time")
    rows = np.flatnonzero(np.isfinite(times))
    steps = np.diff(times[rows])
    if (steps < 0).sum() > 2 * (steps > 0).sum():  # newest first
        rows = rows[::-1]
    pieces = np.split(rows, np.flatnonzero(np.diff(times[rows]) < -_CLOCK_RESTART) + 1)
    return [
        {name: Signal(times[piece], column[piece]) for name, column in values.items()}
        for piece in pieces
        if len(piece) > 1
    ]

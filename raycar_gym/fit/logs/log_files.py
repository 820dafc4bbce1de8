"""From the paths that a user gives to runs."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from raycar_gym.fit.logs.bag_log import read_bag_log
from raycar_gym.fit.logs.csv_log import read_csv_log
from raycar_gym.fit.logs.runs import LONGEST_GAP, SHORTEST_RUN, Run, make_runs
from raycar_gym.fit.logs.signals import unit_factors
from raycar_gym.support.errors import InputError, MissingFileError, notice
from raycar_gym.support.files import PathLike

_BAG_SUFFIXES = (".bag", ".db3", ".mcap")
_BAG_INDEX = "metadata.yaml"


class Log(NamedTuple):
    path: Path
    sources: dict[str, str]  # the column or topic of each signal
    runs: list[Run]


def read_logs(
    paths: PathLike | Iterable[PathLike],
    columns: Mapping[str, str] | None = None,
    topics: Mapping[str, str] | None = None,
    units: Mapping[str, str | float] | None = None,
) -> list[Log]:
    """Read CSV files, bags, and folders of either."""
    files, factors = find_logs(paths), unit_factors(units or {})
    if columns and all(map(_is_bag, files)):
        raise InputError("--column is for CSV logs. For a bag, give --topic.")
    if topics and not any(map(_is_bag, files)):
        raise InputError("--topic is for bags. For a CSV log, give --column.")

    logs = []
    for path in files:
        read, names = (read_bag_log, topics) if _is_bag(path) else (read_csv_log, columns)
        recordings, sources = read(path, names or {}, factors)
        try:
            runs = [run for signals in recordings for run in make_runs(signals)]
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        logs.append(Log(path, sources, runs))

    for log in logs:
        if not log.runs:
            problem = (
                f"{log.path} has no {SHORTEST_RUN:g} s in which every signal was logged, in order "
                f"of time and with no gap over {LONGEST_GAP:g} s."
            )
            if not any(other.runs for other in logs):
                raise InputError(problem)
            notice(f"{problem} It is left out.")
    return [log for log in logs if log.runs]


def find_logs(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    """Each log once, so that none is both fitted and held out."""
    found: dict[Path, Path] = {}
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"A log is the path of a file or a folder, not {given!r}.")
        path = Path(given).expanduser()
        if not os.path.exists(path):  # noqa: PTH110, since Path.exists raises on a long name
            raise MissingFileError(f"There is no log {path}.")
        for log in _logs_at(path):
            found.setdefault(log.resolve(), log)
    if not found:
        raise InputError("Give at least one log.")
    return list(found.values())


def _logs_at(path: Path) -> list[Path]:
    if path.name == _BAG_INDEX:
        return [path.parent]
    if not path.is_dir() or _is_bag(path):
        return [path]
    visible = sorted(entry for entry in path.iterdir() if not entry.name.startswith("."))
    logs = [entry for entry in visible if entry.suffix.lower() == ".csv" or _is_bag(entry)]
    if not logs:
        raise InputError(f"{path} holds no CSV file and no bag.")
    return logs


def _is_bag(path: Path) -> bool:
    return (path / _BAG_INDEX).is_file() if path.is_dir() else path.suffix in _BAG_SUFFIXES

"""Read a table of numbers, however it was separated, titled and commented."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raycar_gym.support.errors import InputError
from raycar_gym.support.files import MEGABYTE, read_text

_SEPARATORS = (";", "\t", "|", ",", " ")  # a tie goes to the first, as commas may be decimal
_COMMENT = re.compile(r'[\s"]*(%|//|#(?!N/A|[A-Z/0]+[!?]))')  # but not a spreadsheet's #DIV/0!
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_LOOKALIKES = str.maketrans({"\N{MINUS SIGN}": "-", "\N{NO-BREAK SPACE}": " ", "\x1a": ""})


class Limits(NamedTuple):
    size: int  # bytes
    rows: int
    line_length: int


LINE_LIMITS = Limits(32 * MEGABYTE, 200_000, 4_000)


class Table(NamedTuple):
    """The rows of a file, still as text, since only the columns in use need to be numbers."""

    path: Path
    preamble: list[str]  # the lines before the first row: titles, comments, a header
    rows: list[list[str]]
    line_numbers: list[int]

    def cells(self, index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in self.rows]

    def numbers(self, index: int) -> np.ndarray:
        """(N,) numbers, with NaN for each cell that is not one."""
        return np.array([_to_number(cell) for cell in self.cells(index)])

    def column(self, index: int) -> np.ndarray:
        """(N,) finite numbers."""
        cells, values = self.cells(index), self.numbers(index)
        for bad in np.flatnonzero(~np.isfinite(values))[:1]:
            found = repr(cells[bad][:40]) if cells[bad] else "nothing"
            raise InputError(
                f"{self.path}, line {self.line_numbers[bad]}: "
                f"column {index + 1} should hold a number, but holds {found}."
            )
        return values


def read_table(path: Path, limits: Limits = LINE_LIMITS) -> Table:
    text = read_text(path, limits.size)
    if text.count("\n") > 2 * limits.rows + 100:  # some writers put a blank line after each row
        raise InputError(f"{path} has more lines than the limit of {limits.rows:,} points.")
    numbered = enumerate(text.translate(_LOOKALIKES).split("\n"), start=1)
    lines = {number: line for number, line in numbered if line.strip(' \t,;|"')}
    if max(map(len, lines.values()), default=0) > limits.line_length:
        raise InputError(f"{path} has a line past the limit of {limits.line_length:,} characters.")
    content = [number for number, line in lines.items() if not _is_comment(line)]
    sample = [lines[number] for number in content[-50:]]
    separator = max(_SEPARATORS, key=lambda mark: sum(_numeric(split(s, mark)) for s in sample))

    first = next((n for n in content if _numeric(split(lines[n], separator)) >= 0.5), None)
    if first is None:
        raise InputError(f"{path} has no rows of numbers.")
    numbers = [number for number in content if number >= first]
    if len(numbers) > limits.rows:
        raise InputError(f"{path} has more rows than the limit of {limits.rows:,} points.")
    rows = [split(lines[number].partition(" #")[0], separator) for number in numbers]
    return Table(path, [line for number, line in lines.items() if number < first], rows, numbers)


def split(line: str, separator: str) -> list[str]:
    """The trimmed cells of a line, without empty ones at its end."""
    if separator == " ":
        line = " ".join(line.split())
    cells = [
        cell.strip()
        for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def readings(line: str) -> list[list[str]]:
    """The cells of a header under each separator, since it need not use that of the rows."""
    line = re.sub(r"^\s*(#+|%+|//)|(?<=\w) +(?=[(\[])", "", line)
    return [split(line, separator) for separator in _SEPARATORS]


def _is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def _numeric(cells: list[str]) -> float:
    """The share of the cells that are numbers, if there are enough for a point."""
    count = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    return count / sum(map(bool, cells)) if count >= 2 else 0.0


def _to_number(cell: str) -> float:
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else np.nan

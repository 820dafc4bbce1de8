"""Vectors split into an even part, which a mirror leaves alone, and an odd part, which it negates.

A mirror-symmetric matrix maps even to even and odd to odd. So it folds into two blocks, each a
quarter of its size. Without a mirror there is one part, and one block.
"""

from itertools import groupby
from typing import Any, NamedTuple, Self

import numpy as np

from raycar_gym.support.jit import inline, kernel

# Coordinate `slot + k` of a part is `rising * x[first + k] + falling * x[last - k]`.
_RUN = np.dtype(
    [(name, np.int32) for name in ("part", "slot", "length", "first", "last")]
    + [(name, np.float32) for name in ("rising", "falling")]
)
_ROOT_HALF = 0.5**0.5


class Basis(NamedTuple):
    """An orthonormal basis for each part."""

    runs: np.ndarray
    parts: int
    size: int  # of the longer part

    @classmethod
    def plain(cls, size: int) -> Self:
        return cls(np.array([(0, 0, size, 0, size - 1, 1, 0)], _RUN), 1, size)

    @classmethod
    def mirrored(cls, order: Any, signs: Any) -> Self:
        """For the mirror that turns `x` into `signs * x[order]`."""
        pairs = list(enumerate(zip(order.tolist(), signs.tolist(), strict=True)))
        if any(order[twin] != place or signs[twin] * sign != 1 for place, (twin, sign) in pairs):
            raise ValueError("Mirroring twice must give the same vector again.")
        runs: list[tuple] = []
        sizes = [0, 0]
        for part, parity in enumerate((1, -1)):
            terms = [
                (place, twin, parity * sign)
                for place, (twin, sign) in pairs
                if place < twin or (place == twin and sign == parity)
            ]
            for _, run in groupby(enumerate(terms), _run_key):
                (slot, (first, twin, sign)), *others = run
                length = 1 + len(others)
                if first == twin:
                    runs.append((part, slot, length, first, first + length - 1, 1, 0))
                else:
                    runs.append((part, slot, length, first, twin, _ROOT_HALF, sign * _ROOT_HALF))
            sizes[part] = len(terms)
        return cls(np.array(runs, _RUN), 2, max(sizes))

    def project(self, rows: np.ndarray, part: int) -> np.ndarray:
        """One part of each column of `rows`, with no kernel to compile."""
        out = np.zeros((self.size, *rows.shape[1:]))
        for _, slot, length, first, last, rising, falling in self.runs[self.runs["part"] == part]:
            ones, others = rows[first : first + length], rows[last::-1][:length]
            out[slot : slot + length] = np.float64(rising) * ones + np.float64(falling) * others
        return out

    def vectors(self, length: int) -> np.ndarray:
        """(parts, size, length): what each coordinate adds to a vector of this length."""
        parts = [self.project(np.eye(length), part) for part in range(self.parts)]
        return np.array(parts, np.float32)


def _run_key(numbered: tuple[int, tuple[int, int, float]]) -> tuple:
    """Is the same for neighbours that are each alone, or that belong to one reversal."""
    slot, (place, twin, sign) = numbered
    return place - slot, None if place == twin else place + twin, sign


@inline
def fold_vector(runs: np.ndarray, vector: np.ndarray, parts: np.ndarray, row: int) -> None:
    """Write a vector's parts to `parts[:, row]`."""
    for run in runs:
        _fold_run(run, vector, parts[run.part, row])


@kernel
def fold_matrix(
    outputs: np.ndarray, inputs: np.ndarray, matrix: Any, blocks: np.ndarray, spare: np.ndarray
) -> None:
    """Write the blocks of an (outputs, inputs) matrix, given the runs of both bases.

    `spare` has room for one row.
    """
    for rows in outputs:
        for k in range(rows.length):
            one, other = matrix[rows.first + k], matrix[rows.last - k]
            rising, falling = rows.rising, rows.falling
            for column in range(len(one)):
                spare[column] = rising * one[column] + falling * other[column]
            for run in inputs:
                if run.part == rows.part:
                    _fold_run(run, spare, blocks[rows.part, rows.slot + k])


@kernel
def add_unfolded(
    outputs: np.ndarray, inputs: np.ndarray, matrix: Any, blocks: np.ndarray, spare: np.ndarray
) -> None:
    """Add to `matrix` the one that has these blocks. The arguments are those of `fold_matrix`."""
    for rows in outputs:
        for k in range(rows.length):
            for column in range(matrix.shape[1]):
                spare[column] = 0
            for run in inputs:
                if run.part == rows.part:
                    _add_run(run, blocks[rows.part, rows.slot + k], spare)
            for row, factor in ((rows.first + k, rows.rising), (rows.last - k, rows.falling)):
                for column in range(matrix.shape[1]):
                    matrix[np.uintp(row), column] += factor * spare[column]


@inline
def _fold_run(run: Any, vector: np.ndarray, part: np.ndarray) -> None:
    slot, first, last, rising, falling = run.slot, run.first, run.last, run.rising, run.falling
    for k in range(run.length):  # Unsigned indices cannot wrap round, so this is vectorised.
        one, other = vector[np.uintp(first + k)], vector[np.uintp(last - k)]
        part[np.uintp(slot + k)] = rising * one + falling * other


@inline
def _add_run(run: Any, part: np.ndarray, vector: np.ndarray) -> None:
    slot, first, last, rising, falling = run.slot, run.first, run.last, run.rising, run.falling
    for k in range(run.length):
        vector[np.uintp(first + k)] += rising * part[np.uintp(slot + k)]
    for k in range(run.length):
        vector[np.uintp(last - k)] += falling * part[np.uintp(slot + k)]

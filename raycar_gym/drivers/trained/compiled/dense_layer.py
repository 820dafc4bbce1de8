"""One dense layer on the parts of its inputs (see `parity`), for kernels to call.

A row's result does not depend on the rows beside it. Arrays are made by `padded_zeros`.
"""

import math

import numpy as np

from raycar_gym.support.jit import inline
from raycar_gym.support.simd import WIDTH, load, multiply_add, store

TILE_ROWS, TILE_COLUMNS = 4, 2 * WIDTH  # of the outputs that are summed together
_CACHE_LINE = 64  # bytes


def padded_zeros(parts: int, rows: int, columns: int) -> np.ndarray:
    """A (parts, rows, columns) float32 array, enlarged to whole tiles.

    Each row is an odd number of cache lines, or a column would crowd into a few cache sets.
    """
    tiles = -(-columns // TILE_COLUMNS) | 1
    shape = parts, rows + -rows % TILE_ROWS, tiles * TILE_COLUMNS
    memory = np.zeros(math.prod(shape) + _CACHE_LINE, np.float32)
    first = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
    return memory[first : first + math.prod(shape)].reshape(shape)


@inline
def apply_layer(
    inputs: np.ndarray,
    table: np.ndarray,
    out: np.ndarray,
    rows: tuple[int, int],
    shape: tuple[int, int],
    is_hidden: bool,
) -> None:
    """Fill a range of rows of `out`. A layer's `shape` is its inputs and outputs for each part.

    For each part, `table` has a row of weights for each input, and then one of biases.
    """
    (start, stop), (depth, width) = rows, shape
    for part in range(len(table)):
        weights, biases = table[part, :depth], table[part, depth : depth + 1]
        multiply(inputs[part, start:stop], weights, biases, out[part, start:stop], width)
    if is_hidden:
        for row in range(start, stop):
            _rectify(out, row, width)


@inline
def multiply(a: np.ndarray, b: np.ndarray, plus: np.ndarray, out: np.ndarray, width: int) -> None:
    """`out = a @ b + plus` for `width` columns, and on to the end of the last tile.

    `plus` is a single row or is shaped like `out`. Only `a` may be a transposed view.
    """
    stride, plus_stride = out.shape[1], plus.shape[1] if len(plus) > 1 else 0
    for column in range(0, width, TILE_COLUMNS):
        for row in range(0, len(out), TILE_ROWS):
            # Eight sums fill the processor's pipelines.
            p0, p1 = _load_pair(plus, row * plus_stride + column)
            q0, q1 = _load_pair(plus, (row + 1) * plus_stride + column)
            r0, r1 = _load_pair(plus, (row + 2) * plus_stride + column)
            s0, s1 = _load_pair(plus, (row + 3) * plus_stride + column)
            for k in range(len(b)):
                low, high = _load_pair(b, k * b.shape[1] + column)
                p, q = a[np.uintp(row), k], a[np.uintp(row + 1), k]
                r, s = a[np.uintp(row + 2), k], a[np.uintp(row + 3), k]
                p0, p1 = multiply_add(p, low, p0), multiply_add(p, high, p1)
                q0, q1 = multiply_add(q, low, q0), multiply_add(q, high, q1)
                r0, r1 = multiply_add(r, low, r0), multiply_add(r, high, r1)
                s0, s1 = multiply_add(s, low, s0), multiply_add(s, high, s1)
            _store_pair(out, row * stride + column, p0, p1)
            _store_pair(out, (row + 1) * stride + column, q0, q1)
            _store_pair(out, (row + 2) * stride + column, r0, r1)
            _store_pair(out, (row + 3) * stride + column, s0, s1)


@inline
def _load_pair(array: np.ndarray, at: int) -> tuple:
    return load(array, at), load(array, at + WIDTH)


@inline
def _store_pair(array: np.ndarray, at: int, low: object, high: object) -> None:
    store(array, at, low)
    store(array, at + WIDTH, high)


@inline
def _rectify(values: np.ndarray, row: int, width: int) -> None:
    """ReLU. With two parts, it acts on each unit and its twin: their sum and their difference."""
    zero, half = np.float32(0), np.float32(0.5)
    evens, odds = values[0, row], values[-1, row]
    for at in range(0, width, WIDTH):
        even, odd = load(evens, at), load(odds, at)
        if len(values) == 1:
            store(evens, at, max(zero, even))
        else:
            unit, twin = max(zero, even + odd), max(zero, even - odd)
            store(evens, at, (unit + twin) * half)
            store(odds, at, (unit - twin) * half)

"""Walk eight rays to their first wall cells, by the run of cells that each crosses in a row.

A ray goes along the axis that it is nearest, and rows are counted across that. The cells are bits,
so two reads give a window of eight rows. A run starts beside the cell where the last one ended,
so no ray slips between diagonal neighbours.
"""

from typing import Any, NamedTuple

import numpy as np

from raycar_gym.rays.grid_frame import NOWHERE, Frame
from raycar_gym.support import simd
from raycar_gym.support.jit import inline
from raycar_gym.support.simd import absolute, multiply_add, to_float, to_int, where

_SHIFT = 4
_APART = 1 << _SHIFT  # cells from one word's start to the next's
_LENGTH, _ROWS = 31, 8  # of a window. A word's last bit stays 0, for the runs that end beyond it.
_INSIDE = np.nextafter(np.float32(1), np.float32(0))  # of a cell: a ray starts short of its side
_PAST_ANY_MAP = 2.0**30  # cells, which still fit an int32
_OVERLAP = 1.0  # cells of travel that are walked twice, so that rounding cannot skip a corner


class WallBits(NamedTuple):
    """The grid eight times, mirrored and turned as the rays of each octant meet it.

    Each is an array [place along // _APART, row] of words, with empty rows to fill a last window.
    """

    words: np.ndarray  # int32, all eight flattened
    x_words: int  # in each of the first four, whose rays go along x
    y_words: int


def wall_bits(occupied: np.ndarray) -> WallBits:
    ways = map(_words, (occupied, occupied[:, ::-1], occupied.T, occupied.T[:, ::-1]))
    padding = [(0, 0), (0, _ROWS - 1)]
    octants = [np.pad(words[:, ::sign], padding).ravel() for words in ways for sign in (1, -1)]
    return WallBits(np.concatenate(octants), len(octants[0]), len(octants[4]))


def _words(cells: np.ndarray) -> np.ndarray:
    padded = np.pad(cells, [(0, 0), (0, -cells.shape[1] % _APART + _APART)])
    packed = np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little"))
    halves = packed.view("<u2").astype(np.int32)
    return (halves[:, :-1] | (halves[:, 1:] & (1 << _LENGTH - _APART) - 1) << _APART).T


class _Axis(NamedTuple):
    """One axis of the grid, counted in the way that each ray goes."""

    rate: Any  # cells for each cell of travel
    start: Any  # how far through its cell the ray starts
    cell: Any  # its own, from the edge of the map behind it
    size: Any
    is_forward: Any


@inline
def _axis(is_y: Any, frame: Frame, origin: tuple, dx: Any, dy: Any) -> _Axis:
    column, row, past_x, past_y = origin
    rate, past_centre = where(is_y, dy, dx), where(is_y, past_y, past_x)
    cell, size = to_int(where(is_y, row, column)), where(is_y, frame.rows, frame.columns)
    is_forward = rate >= 0
    start = min(where(is_forward, 0.5 + past_centre, 0.5 - past_centre), _INSIDE)
    cell = where(is_forward, cell, size - 1 - cell)
    return _Axis(max(absolute(rate), 1e-20), start, cell, size, is_forward)


@inline
def cross_window(
    bits: WallBits, frame: Frame, origin: tuple, dx: Any, dy: Any, clear: Any
) -> tuple[Any, Any]:
    """Take eight rays on from `clear` cells of travel.

    `origin` is the column and row of a cell on the map, and the x and y from its centre.

    Returns:
        The cells of travel, and whether each ray must go on from there. If not, that is its range.
    """
    is_steep, clear = absolute(dy) > absolute(dx), min(clear, _PAST_ANY_MAP)
    along = _axis(is_steep, frame, origin, dx, dy)
    across = _axis(absolute(dy) <= absolute(dx), frame, origin, dx, dy)
    place = along.cell + to_int(multiply_add(along.rate, clear, along.start))
    rows = to_int(multiply_add(across.rate, clear, across.start))
    is_on_map = (place < along.size) & (across.cell + rows < across.size)

    mirroring = where(along.is_forward, 0, 2) + where(across.is_forward, 0, 1)
    octant = where(is_steep, 4 * bits.x_words + mirroring * bits.y_words, mirroring * bits.x_words)
    word = octant + (place >> _SHIFT) * (across.size + (_ROWS - 1)) + across.cell + rows
    # From the ray's start to the window's near end.
    ahead = to_float((place & -_APART) - along.cell) - along.start
    slant = along.rate / across.rate
    first_end = (to_float(rows + 1) - across.start) * slant - ahead
    walls, row = _first_walls(bits, where(is_on_map, word, 0), place & _APART - 1, first_end, slant)

    is_clear = walls == 0
    to_place = (ahead + to_float(where(is_clear, _LENGTH, simd.lowest_bit(walls)))) / along.rate
    to_row = (to_float(rows) + where(is_clear, _ROWS, row) - across.start) / across.rate
    to_wall, to_end = max(max(to_place, to_row), clear), min(to_place, to_row)
    goes_on = is_clear & is_on_map & (to_end < frame.reach)
    to_wall = where(is_clear, NOWHERE, where(is_on_map, to_wall, NOWHERE))
    return where(goes_on, to_end - _OVERLAP, to_wall), goes_on


@inline
def _first_walls(bits: WallBits, word: Any, first: Any, end: Any, slant: Any) -> tuple[Any, Any]:
    """The bits of the first run that has any, and its row in the window.

    The run in row 0 is from bit `first` to `end`, and each later one ends `slant` further on.
    """
    walls, row, number = simd.spread(0), simd.spread(0.0), 0.0
    start, end = 1 << first, max(end, to_float(first))
    for words in simd.gather_four(bits.words, word) + simd.gather_four(bits.words[4:], word):
        last, is_clear = 1 << to_int(min(end, _LENGTH)), walls == 0
        walls = where(is_clear, words & last + last - start, walls)
        row = where(is_clear, number, row)
        start, end, number = last, end + slant, number + 1
    return walls, row

"""How far a ray may safely go from anywhere in each cell."""

import numpy as np

from raycar_gym.support.jit import allocating_kernel

WALL, BESIDE_WALL = 0, 1
STEPS_PER_CELL = 4
_FURTHEST = 63  # cells: the most that fits a byte. Longer jumps would save few steps.


@allocating_kernel
def clearance_of(occupied: np.ndarray) -> np.ndarray:
    """(rows, columns) uint8: WALL, or BESIDE_WALL plus the quarter cells to the nearest wall.

    That gap is Euclidean, and runs between the cells' sides, not their centres.
    """
    rows, columns = occupied.shape
    clearance = np.empty((rows, columns), np.uint8)
    # First the rows from each cell to the nearest wall in its column, either way.
    run = np.full(columns, _FURTHEST + 1, np.uint8)
    for row in range(rows):
        for column in range(columns):
            run[column] = 0 if occupied[row, column] else min(run[column], _FURTHEST) + 1
            clearance[row, column] = run[column]

    upright = np.full(columns + 2 * _FURTHEST, _FURTHEST**2, np.int16)
    squared = np.empty(columns, np.int16)
    for row in range(rows - 1, -1, -1):
        for column in range(columns):
            run[column] = min(clearance[row, column], run[column] + 1)
            upright[column + _FURTHEST] = max(run[column] - 1, 0) ** 2
        squared[:] = _FURTHEST**2
        for shift in range(-_FURTHEST, _FURTHEST + 1):
            across, shifted = np.int16(max(abs(shift) - 1, 0) ** 2), upright[_FURTHEST + shift :]
            for column in range(columns):
                squared[column] = min(squared[column], np.int16(shifted[column] + across))
        for column in range(columns):
            gap = np.int32(np.sqrt(np.float32(squared[column] * STEPS_PER_CELL**2)))
            clearance[row, column] = WALL if occupied[row, column] else BESIDE_WALL + gap
    return clearance

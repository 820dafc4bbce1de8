"""The option `history`: a part of the observation as it was at earlier steps."""

import numpy as np

from raycar_gym.race.observation.step_rings import commit, copy, make_rings, slot_of
from raycar_gym.support.jit import kernel


class History:
    """Fills the columns `past` with what the columns `present` held, the newest first.

    Attributes:
        rings: (worlds, seats, ...) all that it remembers.
    """

    def __init__(self, worlds: np.ndarray, seats: range, present: slice, past: slice) -> None:
        width = present.stop - present.start
        depth = 1 + (past.stop - past.start) // width
        self.rings = make_rings((len(worlds), len(seats)), depth, width)
        self._fixed = worlds, self.rings, seats.start, present.start, past.start

    def fill(self, rows: np.ndarray, out: np.ndarray) -> None:
        """Note the present of (N, D) observations, and write their past."""
        _note_and_recall(*self._fixed, rows, out)


@kernel
def _note_and_recall(
    worlds: np.ndarray,
    rings: np.ndarray,
    first_seat: int,
    present: int,
    past: int,
    rows: np.ndarray,
    out: np.ndarray,
) -> None:
    width = rings.shape[3] - 1
    for row in range(len(rows)):
        ring, step = rings[rows[row, 0], rows[row, 1] - first_seat], worlds[rows[row, 0]].steps
        copy(out[row, present:], ring[slot_of(ring, step)], width)
        commit(ring, step)
        for age in range(1, len(ring)):
            copy(ring[slot_of(ring, step - age)], out[row, past + (age - 1) * width :], width)

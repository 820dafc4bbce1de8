"""How a network takes the reading of a scan."""

from functools import reduce

import numpy as np

from raycar_gym.drivers.trained.agent_network import Normalisation
from raycar_gym.drivers.trained.perception.clearways import ARCS, STRAIGHTS
from raycar_gym.drivers.trained.perception.reading import PAIRS_IN_A_SECTOR, reading_size
from raycar_gym.training.algorithms.mirror import Reflection


def reading_reflection(beams: int) -> Reflection:
    sizes = beams // 2, STRAIGHTS, ARCS, beams // PAIRS_IN_A_SECTOR
    return reduce(Reflection.beside, map(Reflection.reversal, sizes))


def reading_normalisation(
    plain: Normalisation, beams: int, scale: np.ndarray, shift: np.ndarray
) -> Normalisation:
    """The reading is treated as `plain` treats a range. `scale` and `shift` are for the rest."""
    reading = (np.full(reading_size(beams), part[0]) for part in plain)
    pairs = zip(reading, (np.empty(0), scale, shift), strict=True)
    return Normalisation(*(np.concatenate(pair).astype(np.float32) for pair in pairs))

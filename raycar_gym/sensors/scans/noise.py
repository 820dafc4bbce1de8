"""A real scanner's faults."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from raycar_gym.support.jit import kernel
from raycar_gym.support.random_streams import normal, uniform

if TYPE_CHECKING:
    from raycar_gym.sensors.scans.settings import ScanSettings


class Faults(NamedTuple):
    noise: float  # m, the standard deviation
    dropout: float  # the chance that a beam is lost, knowing nothing of its neighbour
    after_echo: float  # that chance if the beam before it had an echo
    after_loss: float  # and if that one was lost
    max_range: float  # m


def faults_of(settings: "ScanSettings") -> Faults:
    """Lost beams follow a two-state Markov process in angle, so runs are as wide on any scanner."""
    share, width, angles = settings.scan_dropout, settings.scan_dropout_width, settings.scan_angles
    correlation = 0.0
    if width > 0 and share < 1 and len(angles) > 1:
        correlation = math.exp(-np.diff(angles).mean() / width / (1 - share))
    after_echo, after_loss = share * (1 - correlation), share + (1 - share) * correlation
    return Faults(settings.scan_noise, share, after_echo, after_loss, settings.max_range)


@kernel
def add_noise(ranges: np.ndarray, streams: np.ndarray, faults: Faults) -> None:
    """Add noise to (N, B) ranges and lose some echoes, drawing on (N, 1) random streams."""
    noise, dropout, after_echo, after_loss, max_range = faults
    for row in range(len(ranges)):
        stream, chance = streams[row], dropout
        for beam in range(ranges.shape[1]):
            reading = ranges[row, beam]
            if noise > 0 and reading < max_range:
                reading = min(max(reading + noise * normal(stream), 0.0), max_range)
            if dropout > 0:
                is_lost = uniform(stream, 0.0, 1.0) < chance
                reading, chance = (max_range, after_loss) if is_lost else (reading, after_echo)
            ranges[row, beam] = reading

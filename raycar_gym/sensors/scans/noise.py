"""A real scanner's faults."""

import numpy as np

from raycar_gym.support.jit import kernel
from raycar_gym.support.random_streams import normal, uniform


@kernel
def add_noise(
    ranges: np.ndarray, streams: np.ndarray, noise: float, dropout: float, max_range: float
) -> None:
    """Add noise to (N, B) ranges and lose some echoes, drawing on (N, 1) random streams."""
    for row in range(len(ranges)):
        stream = streams[row]
        for beam in range(ranges.shape[1]):
            reading = ranges[row, beam]
            if noise > 0 and reading < max_range:
                reading = min(max(reading + noise * normal(stream), 0.0), max_range)
            if dropout > 0 and uniform(stream, 0.0, 1.0) < dropout:
                reading = max_range
            ranges[row, beam] = reading

"""Random numbers for kernels. A stream is one integer, so each world can carry its own."""

import math

import numpy as np

from raycar_gym.support.jit import inline

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@inline
def next_bits(stream: np.ndarray) -> np.uint64:
    """Advance a (1,) uint64 stream by the SplitMix64 rule, and return 64 random bits."""
    stream[0] += _GOLDEN
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * _MIX[0]
    bits = (bits ^ (bits >> np.uint64(27))) * _MIX[1]
    return bits ^ (bits >> np.uint64(31))


@inline
def uniform(stream: np.ndarray, low: float, high: float) -> float:
    return low + (high - low) * 2.0**-53 * np.int64(next_bits(stream) >> np.uint64(11))


@inline
def within(stream: np.ndarray, bounds: np.ndarray) -> float:
    return uniform(stream, bounds[0], bounds[1])


@inline
def index_below(stream: np.ndarray, count: int) -> int:
    return min(int(uniform(stream, 0.0, float(count))), count - 1)


@inline
def normal(stream: np.ndarray) -> float:
    """A standard normal number, near enough for sensor noise: the sum of four uniform ones."""
    bits, total = next_bits(stream), 0
    for part in range(4):
        total += int((bits >> np.uint64(16 * part)) & np.uint64(0xFFFF))
    return (total / 0xFFFF - 2) * math.sqrt(3.0)

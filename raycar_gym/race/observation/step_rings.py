"""Rings that keep some numbers for each of the last few control steps.

A ring is (depth, width + 1) float32. The last column says that a slot has been written, so a ring
of zeros is empty. Writing the same step twice changes nothing.
"""

import numpy as np

from raycar_gym.support.jit import inline


def make_rings(shape: tuple[int, ...], depth: int, width: int) -> np.ndarray:
    return np.zeros((*shape, depth, width + 1), np.float32)


@inline
def slot_of(ring: np.ndarray, step: int) -> int:
    return step % len(ring)


@inline
def commit(ring: np.ndarray, step: int) -> None:
    """Finish writing a step. An episode's first, or an empty ring's, stands for all before it."""
    if step == 0 or ring[0, -1] == 0:
        newest = ring[slot_of(ring, step)]
        newest[-1] = 1
        for slot in range(len(ring)):
            copy(newest, ring[slot], len(newest))


@inline
def copy(source: np.ndarray, target: np.ndarray, count: int) -> None:
    for k in range(count):
        target[k] = source[k]

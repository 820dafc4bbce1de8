"""An agent's arithmetic, compiled. A row's result does not depend on the rows beside it."""

from typing import Any, NamedTuple

import numpy as np

from raycar_gym.drivers.trained.agent_network import Network, Normalisation
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.simd import WIDTH, load, multiply_add, store
from raycar_gym.support.threads import split

_PANEL = 2 * WIDTH  # outputs that are summed together, for each of four rows
_ROWS = 32  # that pass through all the layers together, and so stay in the cache
_ROWS_PER_THREAD = 64
_ROOT_HALF_BITS = np.float32(0.5**0.5).view(np.int32)
_ATANH_SERIES = tuple(np.float32(2 / power) for power in (9, 7, 5, 3, 1))
_LOG_TWO = np.float32(np.log(2))


class _Layers(NamedTuple):
    normalisation: Normalisation
    shapes: np.ndarray  # (layers, 2) inputs, and panels of outputs
    weights: np.ndarray  # for each panel in turn, its biases and then a row for each input


class CompiledNetwork:
    """Gives the actions of a `Network`, to within rounding, on up to `threads` threads."""

    def __init__(self, network: Network, threads: int) -> None:
        self._network, self._threads = network, threads
        shapes, panels = [], []
        for weight, bias in network.layers:
            table = np.pad(np.vstack([bias, weight]), ((0, 0), (0, -len(bias) % _PANEL)))
            panels += np.hsplit(table, count := table.shape[1] // _PANEL)
            shapes.append((len(weight), count))
        weights = np.concatenate([panel.ravel() for panel in panels], dtype=np.float32)
        self._layers = _Layers(network.normalisation, np.array(shapes), weights)
        self._widest = max(max(inputs, count * _PANEL) for inputs, count in shapes)

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        observations = np.ascontiguousarray(observations, np.float32)
        actions = np.empty((len(observations), 2), np.float32)

        def work(start: int, stop: int) -> None:
            scratch = np.zeros((2, _ROWS, self._widest), np.float32)
            _forward(self._layers, observations[start:stop], scratch, actions[start:stop])

        split(work, len(actions), min(self._threads, len(actions) // _ROWS_PER_THREAD))
        return self._network.bound(actions)


@kernel
def _forward(layers: _Layers, inputs: np.ndarray, scratch: np.ndarray, out: np.ndarray) -> None:
    depth = len(layers.shapes)
    for first in range(0, len(inputs), _ROWS):
        rows, at = min(_ROWS, len(inputs) - first), 0
        for row in range(rows):
            _normalise(layers.normalisation, inputs[first + row], scratch[0, row])
        for layer in range(depth):
            before, after = scratch[layer % 2], scratch[1 - layer % 2]
            size, panels = layers.shapes[layer]
            floor = np.float32(0 if layer < depth - 1 else -np.inf)  # ReLU, but for the last
            for panel in range(panels):
                weights = layers.weights[at : at + (size + 1) * _PANEL]
                for row in range(0, rows, 4):
                    _multiply(before[row : row + 4], weights, floor, after[row : row + 4], panel)
                at += len(weights)
        for row in range(rows):
            for k in range(2):
                out[first + row, k] = scratch[depth % 2, row, k]


@inline
def _normalise(normalisation: Normalisation, observation: np.ndarray, out: np.ndarray) -> None:
    floor, scale, shift = normalisation
    for k in range(len(observation)):
        out[k] = observation[k]
    for k in range(len(floor)):
        out[k] = _log(out[k] + floor[k])
    for k in range(len(observation)):
        out[k] = out[k] * scale[k] + shift[k]


@inline
def _log(x: Any) -> np.float32:
    """As exact as float32, and unlike the C library's it can be done in vector registers."""
    bits = np.float32(x).view(np.int32)
    exponent = np.int32(bits - _ROOT_HALF_BITS) >> np.int32(23)
    mantissa = np.int32(bits - (exponent << np.int32(23))).view(np.float32)  # near 1
    ratio = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    series = np.float32(0)
    for coefficient in _ATANH_SERIES:
        series = series * ratio * ratio + coefficient
    log = np.float32(np.int32(exponent)) * _LOG_TWO + ratio * series
    return log if np.float32(0) < x < np.float32(np.inf) else np.float32(np.nan)


@inline
def _multiply(
    rows: np.ndarray, weights: np.ndarray, floor: np.float32, out: np.ndarray, panel: int
) -> None:
    """One panel of outputs for four rows. Its eight sums fill the processor's pipelines."""
    a0 = b0 = c0 = d0 = load(weights, 0)
    a1 = b1 = c1 = d1 = load(weights, WIDTH)
    for k in range(len(weights) // _PANEL - 1):
        low, high = load(weights, (k + 1) * _PANEL), load(weights, (k + 1) * _PANEL + WIDTH)
        a, b, c, d = rows[0, k], rows[1, k], rows[2, k], rows[3, k]
        a0, a1 = multiply_add(a, low, a0), multiply_add(a, high, a1)
        b0, b1 = multiply_add(b, low, b0), multiply_add(b, high, b1)
        c0, c1 = multiply_add(c, low, c0), multiply_add(c, high, c1)
        d0, d1 = multiply_add(d, low, d0), multiply_add(d, high, d1)
    for row, (low, high) in enumerate(((a0, a1), (b0, b1), (c0, c1), (d0, d1))):
        store(out[row], panel * _PANEL, max(floor, low))
        store(out[row], panel * _PANEL + WIDTH, max(floor, high))

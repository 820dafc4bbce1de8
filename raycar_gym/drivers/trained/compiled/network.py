"""An agent's arithmetic, compiled. A row's result does not depend on the rows beside it."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from raycar_gym.drivers.trained.agent_network import Layer, Network, Normalisation
from raycar_gym.drivers.trained.compiled.dense_layer import apply_layer, padded_zeros
from raycar_gym.drivers.trained.compiled.parity import Basis, fold_vector
from raycar_gym.drivers.trained.compiled.symmetry import find_bases
from raycar_gym.support.jit import bind, inline, kernel
from raycar_gym.support.threads import split

_ROWS = 32  # that pass through all the layers together, and so stay in the cache
_ROWS_PER_THREAD = 64
_ROOT_HALF_BITS = np.float32(0.5**0.5).view(np.int32)
_ATANH_SERIES = tuple(np.float32(2 / power) for power in (9, 7, 5, 3, 1))
_LOG_TWO = np.float32(np.log(2))


class _Layers(NamedTuple):
    normalisation: Normalisation
    runs: np.ndarray  # of the inputs' basis
    shapes: np.ndarray  # (layers, 2) inputs and outputs for each part
    tables: np.ndarray  # (layers, parts, ...) as `apply_layer` reads them


class CompiledNetwork:
    """Gives the actions of a `Network`, to within rounding, on up to `threads` threads.

    A network with a mirror symmetry is folded into blocks, which halves the arithmetic.
    """

    def __init__(self, network: Network, threads: int) -> None:
        self._network, self._threads = network, threads
        bases = find_bases(network.layers)
        self._parts = bases[0].parts
        # The last layer is not folded on its way out: each part adds its share to both actions.
        shapes = np.array(list(pairwise([*(basis.size for basis in bases[:-1]), 2])))
        rows, columns = shapes.max(axis=0)
        tables = padded_zeros(len(shapes) * self._parts, rows + 1, columns)
        tables = tables.reshape(len(shapes), self._parts, *tables.shape[1:])
        for depth, part in np.ndindex(tables.shape[:2]):
            table = _block(network.layers[depth], bases[depth], bases[depth + 1], part)
            if depth == len(shapes) - 1:
                table = np.einsum("ik,ka->ia", table, bases[-1].vectors(2)[part])
            tables[depth, part, : len(table), : table.shape[1]] = table
        self._layers = _Layers(network.normalisation, bases[0].runs, shapes, tables)
        self._spare: list[tuple[np.ndarray, np.ndarray]] = []

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        observations = np.ascontiguousarray(observations, np.float32)
        actions = np.empty((len(observations), 2), np.float32)

        def work(start: int, stop: int) -> None:
            scratch = self._take_scratch()
            _forward(self._layers, *scratch, observations[start:stop], actions[start:stop])
            self._spare.append(scratch)

        split(work, len(actions), min(self._threads, len(actions) // _ROWS_PER_THREAD))
        return self._network.bound(actions)

    def compile_early(self) -> None:
        """Let another core compile the kernel now, ahead of the first call."""
        rows = np.zeros((1, 2), np.float32)
        bind(_forward, self._layers, *self._take_scratch(), rows, rows)

    def _take_scratch(self) -> tuple[np.ndarray, np.ndarray]:
        """Room for one row of inputs, and for some rows of the inputs' and two layers' parts."""
        try:
            return self._spare.pop()
        except IndexError:
            values = padded_zeros(3 * self._parts, _ROWS, self._layers.shapes.max())
            row = np.zeros_like(self._network.normalisation.scale, np.float32)
            return row, values.reshape(3, self._parts, *values.shape[1:])


def normalise(normalisation: Normalisation, observations: np.ndarray) -> np.ndarray:
    """`normalisation(observations)` for (N, D) rows, to within rounding and in less time."""
    observations = np.ascontiguousarray(observations, np.float32)
    if observations.shape[1:] != normalisation.scale.shape:
        raise ValueError(f"Rows of {len(normalisation.scale)} are needed: {observations.shape}.")
    inputs = np.empty_like(observations)
    _normalise_rows(normalisation, observations, inputs)
    return inputs


def _block(layer: Layer, inputs: Basis, outputs: Basis, part: int) -> np.ndarray:
    """One part's weights, with its biases as a last row."""
    weights = inputs.project(outputs.project(layer.weight.T, part).T, part)
    return np.vstack([weights, outputs.project(layer.bias, part)])


@kernel
def _forward(
    layers: _Layers, normalised: np.ndarray, values: np.ndarray, inputs: np.ndarray, out: np.ndarray
) -> None:
    for first in range(0, len(inputs), _ROWS):
        rows, before = min(_ROWS, len(inputs) - first), values[2]
        for row in range(rows):
            _normalise(layers.normalisation, inputs[first + row], normalised)
            fold_vector(layers.runs, normalised, before, row)
        for layer in range(len(layers.shapes)):
            after, is_hidden = values[layer % 2], layer < len(layers.shapes) - 1
            shape = layers.shapes[layer, 0], layers.shapes[layer, 1]
            apply_layer(before, layers.tables[layer], after, (0, rows), shape, is_hidden)
            before = after
        for row in range(rows):
            for k in range(2):
                odd = before[1, row, k] if len(before) == 2 else np.float32(0)
                out[first + row, k] = before[0, row, k] + odd


@kernel
def _normalise_rows(normalisation: Normalisation, rows: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(rows)):
        _normalise(normalisation, rows[row], out[row])


@inline
def _normalise(normalisation: Normalisation, observation: np.ndarray, out: np.ndarray) -> None:
    floor, scale, shift = normalisation
    for k in range(len(observation)):
        out[k] = observation[k] * scale[k] + shift[k]
    for k in range(len(floor)):
        out[k] = _log(observation[k] + floor[k]) * scale[k] + shift[k]


@inline
def _log(x: Any) -> np.float32:
    """As exact as float32, and unlike the C library's it can be done in vector registers."""
    bits = np.float32(x).view(np.int32)
    exponent = np.int32(bits - _ROOT_HALF_BITS) >> np.int32(23)
    mantissa = np.int32(bits - (exponent << np.int32(23))).view(np.float32)  # near 1
    ratio = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    series, square = np.float32(0), ratio * ratio
    for coefficient in _ATANH_SERIES:
        series = series * square + coefficient
    log = np.float32(np.int32(exponent)) * _LOG_TWO + ratio * series
    return log if np.float32(0) < x < np.float32(np.inf) else np.float32(np.nan)

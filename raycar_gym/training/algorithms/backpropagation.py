"""The forward and backward passes of PyTorch's linear layers with ReLUs between, compiled.

Layers that `mirror` has tied are folded into blocks, which halves the arithmetic.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch

from raycar_gym.drivers.trained.compiled.dense_layer import (
    TILE_COLUMNS,
    TILE_ROWS,
    apply_layer,
    multiply,
    padded_zeros,
)
from raycar_gym.drivers.trained.compiled.parity import fold_vector
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.simd import WIDTH, load, prefetch, store, where
from raycar_gym.support.threads import split
from raycar_gym.training.algorithms.mirror import Folding, folding_of

_ROWS = 64  # that are worked on together, and so stay in the cache
_ROWS_AHEAD = 6  # A minibatch's rows lie scattered through memory, so they are asked for early.


class Perceptron:
    """Works on a copy of the layers' weights, and on at most `capacity` rows at a time.

    The rows are shared between `threads` threads. Their number changes the gradients' rounding.
    """

    def __init__(self, layers: Sequence[torch.nn.Linear], capacity: int, threads: int = 1) -> None:
        self._sources, self._threads, self._count = layers, threads, 0
        self._layers = [_Layer(layer, capacity, threads) for layer in layers]
        self._first, self._last = self._layers[0].folding.inputs, self._layers[-1].folding.outputs
        self._inputs = padded_zeros(self._first.parts, capacity, self._first.size)
        self._width = layers[0].weight.shape[1]
        self._output_vectors = self._last.vectors(len(layers[-1].weight))
        self.read_weights()

    def read_weights(self, layers: Sequence[torch.nn.Linear] | None = None) -> None:
        """Copy the layers' weights again, or those of others that are tied in the same way."""
        for layer, source in zip(self._layers, layers or self._sources, strict=True):
            layer.read_weights(source)

    def forward(self, inputs: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """The outputs for `inputs[rows]`. Columns beyond the first layer's are not read."""
        inputs = np.ascontiguousarray(inputs, np.float32)
        rows = np.arange(len(inputs)) if rows is None else rows
        if inputs.shape[1] < self._width or len(rows) > self._inputs.shape[1]:
            raise ValueError(f"The network cannot take {len(rows)} rows of {inputs.shape[1]}.")
        self._count = len(rows)
        split(partial(self._forward, inputs, rows), self._threads, self._threads)
        parts = self._layers[-1].values[:, : self._count, : self._last.size]
        return np.einsum(
            "prk,pko->or", np.ascontiguousarray(parts), self._output_vectors, order="C"
        ).T

    def backward(self, slopes: np.ndarray) -> None:
        """Add to each parameter's `grad`, given the loss's slope for each of the last outputs."""
        deltas = self._layers[-1].deltas[:, : self._count, : self._last.size]
        deltas[:] = np.einsum("ro,pko->pkr", slopes, self._output_vectors, order="C").swapaxes(1, 2)
        split(self._backward, self._threads, self._threads)
        for layer, source in zip(self._layers, self._sources, strict=True):
            layer.add_gradients(source)

    def _rows_of(self, share: int) -> tuple[int, int]:
        each = -(-self._count // (self._threads * TILE_ROWS)) * TILE_ROWS
        return min(share * each, self._count), min((share + 1) * each, self._count)

    def _forward(self, inputs: np.ndarray, rows: np.ndarray, share: int, _: int) -> None:
        (start, stop), before = self._rows_of(share), self._inputs
        _fold_rows(self._first.runs, inputs, rows, before, start, stop)
        for layer in self._layers:
            is_hidden = layer is not self._layers[-1]
            _forward(before, layer.table, layer.values, start, stop, layer.shape, is_hidden)
            before = layer.values

    def _backward(self, share: int, _: int) -> None:
        start, stop = self._rows_of(share)
        for depth, layer in reversed(list(enumerate(self._layers))):
            earlier = self._layers[depth - 1]
            inputs = earlier.values if depth else self._inputs
            slopes = layer.weight_slopes[share], layer.bias_slopes[share]
            _sum_slopes(inputs, layer.deltas, *slopes, start, stop, layer.shape)
            if depth:
                arrays = layer.deltas, layer.blocks, inputs, earlier.deltas
                _pass_back(*arrays, layer.no_bias, start, stop, layer.shape)


class _Layer:
    """A layer's arrays, each with a first axis for the parts."""

    def __init__(self, source: torch.nn.Linear, capacity: int, threads: int) -> None:
        self.folding, self._bias_folding = folding_of(source.weight), folding_of(source.bias)
        parts = self.folding.outputs.parts
        self.shape = depth, width = self.folding.inputs.size, self.folding.outputs.size
        self.blocks = padded_zeros(parts, width, depth)
        self.table = padded_zeros(parts, depth + 1, width)
        self.no_bias = np.zeros_like(self.blocks[0, :1])
        self.values, self.deltas = (padded_zeros(parts, capacity, width) for _ in range(2))
        self.weight_slopes = [padded_zeros(parts, width, depth) for _ in range(threads)]
        self.bias_slopes = [np.zeros_like(self.values[:, 0]) for _ in range(threads)]

    def read_weights(self, source: torch.nn.Linear) -> None:
        depth, width = self.shape
        self.folding.fold(source.weight, self.blocks)
        self.table[:, :depth, :width] = self.blocks[:, :width, :depth].transpose(0, 2, 1)
        self.table[:, depth, :width] = self._bias_folding.fold(source.bias)[..., 0]

    def add_gradients(self, source: torch.nn.Linear) -> None:
        for weights, biases in zip(self.weight_slopes, self.bias_slopes, strict=True):
            _add_gradient(source.weight, self.folding, weights)
            _add_gradient(source.bias, self._bias_folding, biases.reshape(*biases.shape, 1))


def _add_gradient(parameter: torch.Tensor, folding: Folding, blocks: np.ndarray) -> None:
    if parameter.grad is None:
        parameter.grad = torch.zeros_like(parameter)
    folding.add_unfolded(parameter.grad, blocks)


@kernel
def _fold_rows(
    runs: np.ndarray, inputs: np.ndarray, rows: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    for row in range(start, stop):
        coming = inputs[rows[min(row + _ROWS_AHEAD, stop - 1)]]
        for at in range(0, len(coming) + TILE_COLUMNS - 1, TILE_COLUMNS):
            prefetch(coming, at)
        fold_vector(runs, inputs[rows[row]], out, row)


@kernel
def _forward(
    inputs: np.ndarray,
    table: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
    shape: tuple[int, int],
    is_hidden: bool,
) -> None:
    for first in range(start, stop, _ROWS):
        apply_layer(inputs, table, out, (first, min(first + _ROWS, stop)), shape, is_hidden)


@kernel
def _sum_slopes(
    inputs: np.ndarray,
    deltas: np.ndarray,
    weights: np.ndarray,
    biases: np.ndarray,
    start: int,
    stop: int,
    shape: tuple[int, int],
) -> None:
    """The loss's slopes for a layer's weights and biases, from those for its sums (`deltas`)."""
    depth, width = shape
    weights[:] = 0
    biases[:] = 0
    for part in range(len(weights)):
        for first in range(start, stop, _ROWS):
            last = min(first + _ROWS, stop)
            these, sums = deltas[part, first:last], weights[part]
            multiply(these.T, inputs[part, first:last], sums, sums, depth)
            for at in range(0, width, WIDTH):
                total = load(biases[part], at)
                for row in range(len(these)):
                    total = total + load(these, row * these.shape[1] + at)
                store(biases[part], at, total)


@kernel
def _pass_back(
    deltas: np.ndarray,
    blocks: np.ndarray,
    inputs: np.ndarray,
    out: np.ndarray,
    no_bias: np.ndarray,
    start: int,
    stop: int,
    shape: tuple[int, int],
) -> None:
    """The deltas of the layer before, whose ReLUs gave `inputs`."""
    depth, width = shape
    for first in range(start, stop, _ROWS):
        last = min(first + _ROWS, stop)
        for part in range(len(blocks)):
            weights = blocks[part, :width]
            multiply(deltas[part, first:last], weights, no_bias, out[part, first:last], depth)
        for row in range(first, last):
            _drop_inactive(inputs, out, row, depth)


@inline
def _drop_inactive(values: np.ndarray, slopes: np.ndarray, row: int, width: int) -> None:
    """No slope passes a ReLU that gave zero."""
    zero, half = np.float32(0), np.float32(0.5)
    evens, odds = slopes[0, row], slopes[-1, row]
    for at in range(0, width, WIDTH):
        even, odd = load(values[0, row], at), load(values[-1, row], at)
        even_slope, odd_slope = load(evens, at), load(odds, at)
        if len(values) == 1:
            store(evens, at, where(even > zero, even_slope, zero))
        else:
            unit = where(even + odd > zero, even_slope + odd_slope, zero)
            twin = where(even - odd > zero, even_slope - odd_slope, zero)
            store(evens, at, (unit + twin) * half)
            store(odds, at, (unit - twin) * half)

"""Finding the mirror symmetry of a network that was trained with one, from its weights alone."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from raycar_gym.drivers.trained.agent_network import Layer
from raycar_gym.drivers.trained.compiled.parity import Basis

Mirror = tuple[np.ndarray, np.ndarray]  # order and signs: the image of x is `signs * x[order]`

_TOLERANCE = 1e-5  # of a layer's largest weight: twins drift apart by rounding as they are trained


def find_bases(layers: Sequence[Layer]) -> list[Basis]:
    """For the inputs, and for each layer's outputs. They are plain if there is no symmetry.

    A hidden unit's twin must be at the other end of its layer. Inputs and outputs may have any.
    """
    if len(layers) > 1:
        hidden = [(np.arange(len(bias))[::-1], np.ones(len(bias))) for _, bias in layers[:-1]]
        mirrors = [_find_twins(layers[0].weight), *hidden, _find_twins(layers[-1].weight.T)]
        if all(map(_is_symmetric, layers, mirrors, mirrors[1:])):
            with suppress(ValueError):  # Inputs with equal weights claim the same twin.
                return [Basis.mirrored(*mirror) for mirror in mirrors]
    sizes = [len(layers[0].weight), *(len(bias) for _, bias in layers)]
    return [Basis.plain(size) for size in sizes]


def _find_twins(rows: np.ndarray) -> Mirror:
    """For each row, the one that is most like it read backwards, or like the negative of that."""
    # A random complex sum of each row is enough to tell them apart.
    probes = np.random.default_rng(0).normal(size=(rows.shape[1], 2)).view(complex)[:, 0]
    forwards, backwards = (rows * probes).sum(axis=1), (rows[:, ::-1] * probes).sum(axis=1)
    candidates = np.concatenate([backwards, -backwards])
    nearest = np.array([np.abs(candidates - each).argmin() for each in forwards])
    is_negated, order = np.divmod(nearest, len(rows))
    return np.where(rows.any(axis=1), order, np.arange(len(rows))), 1 - 2 * is_negated


def _is_symmetric(layer: Layer, inputs: Mirror, outputs: Mirror) -> bool:
    (rows, row_signs), (columns, signs) = inputs, outputs
    images = layer.weight[rows][:, columns] * row_signs[:, None], layer.bias[columns]
    gap = max(np.abs(image * signs - own).max() for image, own in zip(images, layer, strict=True))
    return bool(gap <= _TOLERANCE * np.abs(layer.weight).max())

"""A camera agent's arithmetic, in NumPy.

Each picture has an encoder of three convolutions whose windows do not overlap, so that each is one
matrix product: over square patches, over whole columns of patches, and over pairs of columns.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from raycar_gym.drivers.trained.agent_network import Layer, Network, Normalisation
from raycar_gym.support.archives import Arrays, under

PATCH = 4  # pixels a side
COLOUR_NOISE = 100.0  # added to a patch's variance, so that a plain patch stays plain
NEAR = 0.1  # added to each depth or id, so that its logarithm is finite

Shape = tuple[int, ...]  # of a picture: height, width, channels
Encoder = tuple[Layer, ...]


def patch_grid(shape: Shape) -> tuple[int, int]:
    """How many columns and rows of patches a picture has. The columns come in pairs."""
    return shape[1] // (2 * PATCH) * 2, shape[0] // PATCH


def patched_area(shape: Shape) -> tuple[slice, slice]:
    """The pixel rows and columns in whole patches. Those left over are at the top and the sides."""
    columns, rows = patch_grid(shape)
    left = (shape[1] - columns * PATCH) // 2
    return slice(shape[0] - rows * PATCH, shape[0]), slice(left, left + columns * PATCH)


def patches_of(pictures: np.ndarray) -> np.ndarray:
    """(N, height, width, C) to (N, columns, rows, PATCH * PATCH * C)."""
    (columns, rows), channels = patch_grid(pictures.shape[1:]), pictures.shape[3]
    area = pictures[:, *patched_area(pictures.shape[1:])]
    grid = area.reshape(len(area), rows, PATCH, columns, PATCH * channels)
    return grid.transpose(0, 3, 1, 2, 4).reshape(len(area), columns, rows, PATCH**2 * channels)


def is_colour(patches: Any) -> bool:
    return patches.shape[-1] == 3 * PATCH**2


def encode(pictures: np.ndarray, encoder: Encoder) -> np.ndarray:
    """(N, height, width, C) to (N, features) float32."""
    values = np.ascontiguousarray(patches_of(pictures), np.float32)
    if is_colour(values):  # Edges matter, and how bright or strong they are does not.
        values = values - values.mean(axis=-1, keepdims=True)
        values /= np.sqrt(np.square(values).mean(axis=-1, keepdims=True) + np.float32(COLOUR_NOISE))
    else:
        values = np.log(values + np.float32(NEAR))
    count, size = len(values), int(np.prod(values.shape[1:]))
    for weight, bias in encoder:
        # One product per picture: in a single matrix product the rounding depends on the batch.
        windows = size // len(weight)
        values = np.maximum(values.reshape(count, windows, len(weight)) @ weight + bias, 0)
        size = windows * len(bias)
    return values.reshape(count, size)


@dataclass(frozen=True, eq=False)
class CameraNetwork(Network):
    """The dense layers read the normalised vector, and then each picture's features."""

    encoders: Mapping[str, Encoder]  # by the picture's key in the observation

    def __call__(self, observations: Any) -> np.ndarray:
        """A dict of (N, ...) observations to actions (N, 2) float32 in [-1, 1]."""
        features = [encode(observations[key], encoder) for key, encoder in self.encoders.items()]
        return self.head(np.hstack([observations["vector"], *features]))

    @cached_property
    def head(self) -> Network:
        """The dense layers, with a normalisation that lets the features through."""
        floor, scale, shift = self.normalisation
        features = 0, len(self.layers[0].weight) - len(scale)
        padded = np.pad(scale, features, constant_values=1), np.pad(shift, features)
        return Network(Normalisation(floor, *padded), self.layers, self.squash)

    def to_arrays(self) -> Arrays:
        return self.head.to_arrays() | {
            f"encoder{index}/{name}{depth}": array
            for index, encoder in enumerate(self.encoders.values())
            for depth, layer in enumerate(encoder)
            for name, array in layer._asdict().items()
        }

    @classmethod
    def for_pictures(cls, arrays: Arrays, size: int, shapes: Mapping[str, Shape]) -> Self:
        """Raises `KeyError` or `ValueError` unless they make a network for these inputs."""
        encoders = {
            key: _read_encoder(under(f"encoder{index}", arrays), shape)
            for index, (key, shape) in enumerate(shapes.items())
        }
        features = sum(
            patch_grid(shapes[key])[0] // 2 * len(encoder[-1].bias)
            for key, encoder in encoders.items()
        )
        head = Network.from_arrays(arrays, size + features)
        floor, scale, shift = head.normalisation
        normalisation = Normalisation(floor, scale[:size], shift[:size])
        return cls(normalisation, head.layers, head.squash, encoders)


def _read_encoder(arrays: Arrays, shape: Shape) -> Encoder:
    layers, width = [], shape[2]
    for depth, window in enumerate((PATCH**2, patch_grid(shape)[1], 2)):
        weight, bias = (np.asarray(arrays[f"{name}{depth}"], np.float32) for name in Layer._fields)
        if bias.ndim != 1 or not bias.size or weight.shape != (window * width, bias.size):
            raise ValueError("an encoder does not fit its picture")
        layers.append(Layer(weight, bias))
        width = bias.size
    return tuple(layers)

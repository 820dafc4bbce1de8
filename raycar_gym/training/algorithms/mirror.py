"""Networks for which a right turn is exactly the mirror image of a left turn.

Each hidden unit has a twin at the other end of its layer. Weights start equal to their twins' and
get the same gradients. That equals training on every step and its mirror image, at no extra cost.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import torch

from raycar_gym.drivers.trained.compiled import parity

if TYPE_CHECKING:
    from raycar_gym.race.observation.layout import Layout

_MOTION_SIGNS = {"speed": 1.0, "sideways_speed": -1.0, "yaw_rate": -1.0, "steering": -1.0}
_ACTION_SIGNS = (-1.0, 1.0)


class Reflection(NamedTuple):
    """The mirror image of a vector `x` is `signs * x[order]`."""

    order: torch.Tensor
    signs: torch.Tensor

    @classmethod
    def in_place(cls, signs: Sequence[float]) -> Self:
        return cls(torch.arange(len(signs)), torch.tensor(signs))

    @classmethod
    def reversal(cls, size: int) -> Self:
        return cls(torch.arange(size).flip(0), torch.ones(size))

    def beside(self, other: "Reflection") -> "Reflection":
        order = torch.cat([self.order, other.order + len(self.order)])
        return Reflection(order, torch.cat([self.signs, other.signs]))

    def basis(self) -> parity.Basis:
        return parity.Basis.mirrored(self.order.numpy(), self.signs.numpy())


class Folding(NamedTuple):
    """Takes a matrix to its blocks (see `parity`), and back. A vector counts as one column."""

    outputs: parity.Basis
    inputs: parity.Basis

    def fold(self, tensor: torch.Tensor, blocks: np.ndarray | None = None) -> np.ndarray:
        if blocks is None:
            blocks = np.zeros((self.inputs.parts, self.outputs.size, self.inputs.size), np.float32)
        self._call(parity.fold_matrix, tensor, blocks)
        return blocks

    def add_unfolded(self, tensor: torch.Tensor, blocks: np.ndarray) -> None:
        self._call(parity.add_unfolded, tensor, blocks)

    def _call(self, kernel: Callable[..., None], tensor: torch.Tensor, blocks: np.ndarray) -> None:
        array = tensor.detach().numpy()
        matrix = array.reshape(len(array), -1)
        kernel(self.outputs.runs, self.inputs.runs, matrix, blocks, np.empty_like(matrix[0]))


def folding_of(parameter: torch.Tensor) -> Folding:
    """Into two blocks if `tie_network` has tied the parameter, and otherwise into one."""
    if folding := getattr(parameter, "folding", None):
        return folding
    columns = parameter.numel() // len(parameter)
    return Folding(parity.Basis.plain(len(parameter)), parity.Basis.plain(columns))


ACTION = Reflection.in_place(_ACTION_SIGNS)
VALUE = Reflection.in_place([1.0])
SPREAD = Reflection.in_place([1.0, 1.0])


def observation_reflection(layout: "Layout") -> Reflection:
    beams = len(layout.scan_angles)
    scans = [Reflection.reversal(beams) for _ in range(0, layout.past_scans.stop, max(beams, 1))]
    motion = Reflection.in_place([_MOTION_SIGNS[name] for name in layout.motion_names])
    actions = [ACTION for _ in range(layout.action.start, layout.past_actions.stop, 2)]
    return reduce(Reflection.beside, [*scans, motion, *actions])


def tie_network(layers: Sequence[torch.nn.Linear], inputs: Reflection, outputs: Reflection) -> None:
    """Make new layers symmetric, and keep them so."""
    hidden = [Reflection.reversal(layer.out_features) for layer in layers[:-1]]
    for layer, (before, after) in zip(layers, pairwise([inputs, *hidden, outputs]), strict=True):
        if layer.weight.shape != (shape := (len(after.order), len(before.order))):
            raise ValueError(f"Reflections of sizes {shape} do not fit {layer}.")
        order = after.order[:, None] * len(before.order) + before.order
        _tie(layer.weight, Reflection(order, torch.outer(after.signs, before.signs)))
        _tie(layer.bias, after)
        for parameter, columns in (layer.weight, before), (layer.bias, VALUE):
            vars(parameter)["folding"] = Folding(after.basis(), columns.basis())


def _tie(parameter: torch.Tensor, reflection: Reflection) -> None:
    def symmetric(values: torch.Tensor) -> torch.Tensor:
        return (values + reflection.signs * values.take(reflection.order)) / 2

    # The mean of two random weights has half their variance.
    parameter.data = symmetric(parameter.data) * math.sqrt(2)
    parameter.register_hook(symmetric)

"""Networks for which a right turn is exactly the mirror image of a left turn.

Each hidden unit has a twin at the other end of its layer. Weights start equal to their twins' and
get the same gradients. That equals training on every step and its mirror image, at no extra cost.
"""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple, Self

import torch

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
        order = after.order[:, None] * len(before.order) + before.order
        _tie(layer.weight, Reflection(order, torch.outer(after.signs, before.signs)))
        _tie(layer.bias, after)


def _tie(parameter: torch.Tensor, reflection: Reflection) -> None:
    def symmetric(values: torch.Tensor) -> torch.Tensor:
        return (values + reflection.signs * values.take(reflection.order)) / 2

    # The mean of two random weights has half their variance.
    parameter.data = symmetric(parameter.data) * math.sqrt(2)
    parameter.register_hook(symmetric)

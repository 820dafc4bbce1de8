"""A camera agent's actor and critic in PyTorch. `camera_network` has the same actor in NumPy."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from itertools import pairwise

import torch
from torch import nn

from raycar_gym.drivers.trained.camera.network import (
    COLOUR_NOISE,
    NEAR,
    PATCH,
    Shape,
    is_colour,
    patch_grid,
)
from raycar_gym.training.algorithms import mirror
from raycar_gym.training.algorithms.mirror import Reflection
from raycar_gym.training.camera.env import CameraEnv
from raycar_gym.training.recipes.recipe import Recipe

_PATCH_WIDTH, _COLUMN_WIDTH, _PAIR_WIDTH = 32, 64, 32  # the outputs of each convolution
_QUIET = 0.01  # the gain of the actor's last layer, so that it starts near no action


class PictureEncoder(nn.Module):
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        (columns, self._rows), self._channels = patch_grid(shape), shape[2]
        self.size = columns // 2 * _PAIR_WIDTH
        self.patch = _linear(PATCH**2 * self._channels, _PATCH_WIDTH)
        self.column = _linear(self._rows * _PATCH_WIDTH, _COLUMN_WIDTH)
        self.pair = _linear(2 * _COLUMN_WIDTH, _PAIR_WIDTH)

    def layers(self) -> list[nn.Linear]:
        return [self.patch, self.column, self.pair]

    def forward(self, patches: torch.Tensor) -> torch.Tensor:
        values = patches.float()
        if is_colour(patches):
            values = nn.functional.layer_norm(values, values.shape[-1:], eps=COLOUR_NOISE)
        else:
            values = torch.log(values + NEAR)
        for layer in self.layers():
            values = layer(values.view(-1, layer.in_features)).relu_()
        return values.view(len(patches), self.size)

    def tie(self) -> None:
        """Make a mirrored picture give the same features in reverse."""
        inputs = (
            _flipped(PATCH, PATCH, self._channels),
            _flipped(self._rows, _PATCH_WIDTH),
            Reflection.reversal(self.pair.in_features),
        )
        for layer, reflection in zip(self.layers(), inputs, strict=True):
            mirror.tie_network([layer], reflection, Reflection.reversal(layer.out_features))


class CameraPolicy(nn.Module):
    def __init__(self, recipe: Recipe, train_env: CameraEnv) -> None:
        super().__init__()
        shapes, layout = train_env.needs().picture_shapes(), train_env.seats.layout
        self.encoders = {key: PictureEncoder(shape) for key, shape in shapes.items()}
        self.encoding = nn.ModuleList(self.encoders.values())  # a camera's name may hold a dot
        sizes = [encoder.size for encoder in self.encoders.values()]
        self.actor = _dense([layout.size + sum(sizes), *recipe.hidden, 2], _QUIET)
        self.ranges = _linear(sum(sizes), len(train_env.beams_in_view()), _QUIET)
        self.log_std = nn.Parameter(torch.full((2,), recipe.ppo.log_std_init))
        self.critic = _dense([train_env.critic_env.seats.layout.size, *recipe.hidden, 1], 1.0)
        if recipe.mirror:
            for encoder in self.encoders.values():
                encoder.tie()
            features = reduce(Reflection.beside, map(Reflection.reversal, sizes))
            inputs = mirror.observation_reflection(layout).beside(features)
            beams = Reflection.reversal(self.ranges.out_features)
            mirror.tie_network(self.actor_layers(), inputs, mirror.ACTION)
            mirror.tie_network([self.ranges], features, beams)
            critic_inputs = train_env.critic_env.reflection()
            mirror.tie_network(_linear_layers(self.critic), critic_inputs, mirror.VALUE)

    def actor_layers(self) -> list[nn.Linear]:
        return _linear_layers(self.actor)

    def forward(self, seen: Mapping[str, torch.Tensor]) -> tuple[torch.Tensor, torch.Tensor]:
        """The mean actions and the pictures' features, for what `CameraEnv.observe` gave."""
        features = torch.cat([encoder(seen[key]) for key, encoder in self.encoders.items()], dim=1)
        return self.actor(torch.cat([seen["vector"], features], dim=1)), features

    def value(self, inputs: torch.Tensor) -> torch.Tensor:
        return self.critic(inputs)[:, 0]

    def log_probability(self, actions: torch.Tensor, means: torch.Tensor) -> torch.Tensor:
        """Up to a constant."""
        return (-((actions - means) / self.log_std.exp()).square() / 2 - self.log_std).sum(dim=1)


def _linear(inputs: int, outputs: int, gain: float = math.sqrt(2)) -> nn.Linear:
    layer = nn.Linear(inputs, outputs)
    nn.init.orthogonal_(layer.weight, gain)
    nn.init.zeros_(layer.bias)
    return layer


def _dense(widths: Sequence[int], last_gain: float) -> nn.Sequential:
    hidden = [part for sizes in pairwise(widths[:-1]) for part in (_linear(*sizes), nn.ReLU())]
    return nn.Sequential(*hidden, _linear(widths[-2], widths[-1], last_gain))


def _linear_layers(modules: Iterable[nn.Module]) -> list[nn.Linear]:
    return [module for module in modules if isinstance(module, nn.Linear)]


def _flipped(*shape: int) -> Reflection:
    """Of a flattened array whose mirror image has its second axis reversed."""
    order = torch.arange(math.prod(shape)).view(shape).flip(1).flatten()
    return Reflection(order, torch.ones(len(order)))

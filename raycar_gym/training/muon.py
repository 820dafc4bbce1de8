"""The Muon optimiser, in float32. PyTorch's own computes in bfloat16, which most CPUs emulate."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import torch

from raycar_gym.training.torch_threads import at_once

_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
_ITERATIONS = 5
_ADAM_STEP_SIZE = 0.2  # the usual root mean square of Adam's step, per unit of learning rate
_NARROWEST = 4  # output layers are narrower, and are left to Adam


class Muon(torch.optim.Adam):
    """Moves each hidden matrix equally far along every direction of its gradient's momentum.

    Neighbouring beams read almost the same, so a few directions swamp a plain gradient. Biases and
    output layers get Adam's step.
    """

    def __init__(self, parameters: Iterable[torch.Tensor], lr: float, eps: float = 1e-8) -> None:
        super().__init__(parameters, lr=lr, eps=eps, fused=True)

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        (group,) = self.param_groups
        weights = [each for each in group["params"] if each.grad is not None and each.ndim == 2]
        hidden = [weight for weight in weights if min(weight.shape) >= _NARROWEST]
        at_once([partial(_move, weight, self.state[weight], group) for weight in hidden])
        return super().step(closure)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Adam's version expects a step count beside every momentum.
        torch.optim.Optimizer.__setstate__(self, state)


def _move(weight: Any, state: dict[str, torch.Tensor], group: dict[str, Any]) -> None:
    decay = group["betas"][0]
    momentum = state.setdefault("momentum", torch.zeros_like(weight))
    momentum.lerp_(weight.grad, 1 - decay)
    size = group["lr"] * _ADAM_STEP_SIZE * math.sqrt(max(weight.shape))
    weight.sub_(orthogonalise(weight.grad.lerp(momentum, decay)), alpha=size)
    weight.grad = None  # so that Adam passes over it


def orthogonalise(matrix: torch.Tensor) -> torch.Tensor:
    """The matrix with the same singular vectors, and every singular value near one."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalise(matrix.T).T
    a, b, c = _NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(_ITERATIONS):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=b, alpha=c), matrix, beta=a)
    return matrix

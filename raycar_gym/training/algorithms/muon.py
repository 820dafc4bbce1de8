"""The Muon optimiser, in float32. PyTorch's own computes in bfloat16, which most CPUs emulate."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import torch

from raycar_gym.support.jit import kernel
from raycar_gym.training.algorithms.mirror import folding_of
from raycar_gym.training.algorithms.torch_threads import at_once

_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
_ITERATIONS = 5
_ADAM_STEP_SIZE = 0.2  # the usual root mean square of Adam's step, per unit of learning rate
_DECAY, _SQUARE_DECAY = 0.9, 0.999
_NARROWEST = 4  # output layers are narrower, and are left to Adam

State = dict[str, torch.Tensor]


class Muon:
    """Moves each hidden matrix equally far along every direction of its gradient's momentum.

    Neighbouring beams read almost the same, so a few directions swamp a plain gradient. Biases and
    output layers get Adam's step. It is no subclass of PyTorch's `Optimizer`, which takes seconds
    to import its compiler, but it keeps its state under the same names.
    """

    def __init__(self, parameters: Iterable[torch.Tensor], lr: float, eps: float = 1e-8) -> None:
        self._parameters, self._eps = list(parameters), eps
        self.param_groups = [{"lr": lr}]
        self._state: dict[int, State] = {}

    def zero_grad(self) -> None:
        for parameter in self._parameters:
            parameter.grad = None

    @torch.no_grad()
    def step(self) -> None:
        rate, jobs = self.param_groups[0]["lr"], []
        for index, weight in enumerate(self._parameters):
            if weight.grad is not None:
                is_hidden = weight.ndim == 2 and min(weight.shape) >= _NARROWEST
                rule = _muon_step if is_hidden else partial(_adam_step, eps=self._eps)
                jobs.append(partial(rule, weight, self._state.setdefault(index, {}), rate))
        # By halves of the matrices, which are nearly all of the work.
        jobs.sort(key=lambda job: job.func is _muon_step)
        at_once(jobs[::2] + jobs[1::2])

    def state_dict(self) -> dict[str, Any]:
        return {"state": self._state}

    def load_state_dict(self, saved: dict[str, Any]) -> None:
        self._state = saved["state"]


def _muon_step(weight: Any, state: State, rate: float) -> None:
    if not state:
        state["momentum"] = torch.zeros_like(weight)
    momentum, folding = state["momentum"].lerp_(weight.grad, 1 - _DECAY), folding_of(weight)
    blocks = torch.from_numpy(folding.fold(weight.grad.lerp(momentum, _DECAY)))
    size = rate * _ADAM_STEP_SIZE * math.sqrt(max(weight.shape))
    folding.add_unfolded(weight, orthogonalise(blocks).mul_(-size).contiguous().numpy())


def _adam_step(weight: Any, state: State, rate: float, eps: float) -> None:
    if not state:
        state["step"] = torch.zeros(())
        state["exp_avg"], state["exp_avg_sq"] = torch.zeros_like(weight), torch.zeros_like(weight)
    steps = state["step"].numpy()
    steps += 1
    tensors = weight.detach(), weight.grad, state["exp_avg"], state["exp_avg_sq"]
    weights, slopes, means, squares = (tensor.view(-1).numpy() for tensor in tensors)
    _adam(weights, slopes, means, squares, float(steps), rate, eps)


@kernel
def _adam(
    weights: np.ndarray,
    slopes: np.ndarray,
    means: np.ndarray,
    squares: np.ndarray,
    steps: float,
    rate: float,
    eps: float,
) -> None:
    size, square_share = rate / (1 - _DECAY**steps), 1 - _SQUARE_DECAY**steps
    for k in range(len(weights)):
        means[k] += (1 - _DECAY) * (slopes[k] - means[k])
        squares[k] += (1 - _SQUARE_DECAY) * (slopes[k] * slopes[k] - squares[k])
        weights[k] -= size * means[k] / (math.sqrt(squares[k] / square_share) + eps)


def orthogonalise(matrix: torch.Tensor) -> torch.Tensor:
    """The matrix with the same singular vectors, and every singular value near one.

    A block-diagonal matrix may be given as a stack of its blocks.
    """
    if matrix.ndim == 2:
        return orthogonalise(matrix[None])[0]
    if matrix.shape[1] > matrix.shape[2]:
        return orthogonalise(matrix.mT).mT
    a, b, c = _NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(_ITERATIONS):
        gram = torch.bmm(matrix, matrix.mT)
        polynomial = torch.baddbmm(gram, gram, gram, beta=b, alpha=c)
        matrix = torch.baddbmm(matrix, polynomial, matrix, beta=a)
    return matrix

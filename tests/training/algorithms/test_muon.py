import numpy as np
import pytest
import torch

from raycar_gym.training.algorithms import mirror
from raycar_gym.training.algorithms.muon import Muon, orthogonalise


@pytest.mark.parametrize("shape", [(16, 40), (40, 16)])
def test_orthogonalising_keeps_singular_vectors_and_evens_singular_values(shape):
    left, _, right = np.linalg.svd(np.random.default_rng(0).normal(size=shape), full_matrices=False)
    matrix = left * np.geomspace(1, 100, 16) @ right
    core = left.T @ orthogonalise(torch.tensor(matrix)).numpy() @ right.T
    np.testing.assert_allclose(core, np.eye(16), atol=0.35)
    np.testing.assert_allclose(core - np.diag(core.diagonal()), 0, atol=1e-9)


def test_steps_match_pytorchs_own_muon_and_adam():
    generator = torch.Generator().manual_seed(0)
    ours = [torch.zeros(shape, requires_grad=True) for shape in [(16, 24), (2, 16), (16,)]]
    theirs = [torch.zeros_like(parameter, requires_grad=True) for parameter in ours]
    optimizers = [
        Muon(ours, lr=0.1),
        torch.optim.Muon(
            theirs[:1], lr=0.1, momentum=0.9, weight_decay=0, adjust_lr_fn="match_rms_adamw"
        ),
        torch.optim.Adam(theirs[1:], lr=0.1),
    ]
    for _ in range(4):
        for mine, other in zip(ours, theirs, strict=True):
            mine.grad = torch.randn(mine.shape, generator=generator)
            other.grad = mine.grad.clone()
        for optimizer in optimizers:
            optimizer.step()
    for mine, other in zip(ours, theirs, strict=True):
        assert (mine - other).norm() < 0.03 * other.norm()  # theirs is in bfloat16


@pytest.mark.parametrize("width", [8, 40])
def test_a_tied_matrix_takes_the_step_that_it_would_take_whole(width):
    torch.manual_seed(0)
    inputs = mirror.Reflection.reversal(13).beside(mirror.Reflection.in_place([-1.0, 1.0, 1.0]))
    layer = torch.nn.Linear(16, width)
    mirror.tie_network([layer], inputs, mirror.Reflection.reversal(width))
    layer(torch.randn(64, 16)).sin().sum().backward()
    whole = layer.weight.detach().clone()
    whole.grad = layer.weight.grad.clone()
    Muon([layer.weight, whole], lr=1.0).step()
    torch.testing.assert_close(layer.weight.detach(), whole, atol=1e-4, rtol=0)

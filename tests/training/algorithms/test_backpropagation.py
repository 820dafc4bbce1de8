from itertools import pairwise

import numpy as np
import pytest
import torch

from raycar_gym.training.algorithms import mirror
from raycar_gym.training.algorithms.backpropagation import Perceptron
from raycar_gym.training.algorithms.mirror import Reflection


def any_reflection(generator, size):
    order, signs = np.arange(size), generator.choice([-1.0, 1.0], size).astype(np.float32)
    one, other = generator.permutation(size)[: size // 3 * 2].reshape(2, -1)
    order[one], order[other], signs[one] = other, one, signs[other]
    return Reflection(torch.tensor(order), torch.tensor(signs))


@pytest.mark.parametrize("seed", range(24))
def test_outputs_and_gradients_are_those_of_autograd(seed):
    generator = np.random.default_rng(seed)
    torch.manual_seed(seed)
    beams, others, unread, count = generator.integers(1, [110, 40, 5, 200]).tolist()
    outputs = mirror.ACTION if seed % 2 else mirror.VALUE
    sizes = [beams + others, *generator.integers(2, 140, seed % 4 + 1), len(outputs.order)]
    layers = [torch.nn.Linear(*pair) for pair in pairwise(sizes)]
    if seed % 3:
        inputs = Reflection.reversal(beams).beside(any_reflection(generator, others))
        mirror.tie_network(layers, inputs, outputs)
    parameters = [parameter for layer in layers for parameter in layer.parameters()]
    table, rows = torch.randn(300, sizes[0] + unread), generator.integers(300, size=count)
    table[:, sizes[0] :] = torch.nan
    slopes, expected = torch.randn(count, sizes[-1]), layers[0](table[rows, : sizes[0]])
    for layer in layers[1:]:
        expected = layer(expected.relu())
    gradients = torch.autograd.grad(expected, parameters, slopes)

    network = Perceptron(layers, 300, threads=1 if seed < 16 else 3)
    network.forward(table.numpy() * 100)  # What this leaves behind must not matter.
    for _ in range(2):
        found = network.forward(table.numpy(), rows)
        network.backward(slopes.numpy())
    np.testing.assert_allclose(found, expected.detach(), atol=1e-5)
    for parameter, gradient in zip(parameters, gradients, strict=True):
        np.testing.assert_allclose(parameter.grad, 2 * gradient, atol=1e-4)


@pytest.mark.parametrize("shape", [(9, 6), (8, 5)])
def test_too_many_rows_or_too_few_columns_are_refused(shape):
    with pytest.raises(ValueError, match="cannot take"):
        Perceptron([torch.nn.Linear(6, 2)], 8).forward(np.zeros(shape))


def test_a_reflection_that_does_not_undo_itself_is_refused():
    cycle = Reflection(torch.tensor([1, 2, 0]), torch.ones(3))
    with pytest.raises(ValueError, match="twice"):
        mirror.tie_network([torch.nn.Linear(3, 2)], cycle, mirror.ACTION)

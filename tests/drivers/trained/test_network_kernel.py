from itertools import pairwise

import numpy as np
import pytest

from raycar_gym.drivers.trained.agent_network import Layer, Network, Normalisation
from raycar_gym.drivers.trained.compiled.network import CompiledNetwork, normalise
from raycar_gym.drivers.trained.compiled.symmetry import find_bases
from raycar_gym.drivers.trained.loading import load_agent


def symmetric_layers(generator, size, hidden):
    """The inputs' mirror swaps some, negates some, and leaves the rest."""
    order, signs = np.arange(size), generator.choice([-1, 1], size)
    one, other = generator.permutation(size)[: size // 3 * 2].reshape(2, -1)
    order[one], order[other], signs[one] = other, one, signs[other]
    twins = [(np.arange(width)[::-1], np.ones(width)) for width in hidden]
    mirrors, layers = [(order, signs), *twins, (np.arange(2), np.array([-1, 1]))], []
    for (rows, row_signs), (columns, signs) in pairwise(mirrors):
        weight = generator.normal(size=(len(rows), len(columns))) / np.sqrt(4 * len(rows))
        bias = generator.normal(size=len(columns)) / 10
        weight += weight[rows][:, columns] * np.outer(row_signs, signs)
        layers.append(Layer(np.float32(weight), np.float32(bias + bias[columns] * signs)))
    return layers


def check_against_numpy(generator, layers):
    size = len(layers[0].weight)
    scale, shift = generator.uniform(0.2, 1, (2, size)).astype(np.float32)
    normalisation = Normalisation(np.full(size // 2, 0.1, np.float32), scale, shift)
    network = Network(normalisation, tuple(layers), squash=True)
    rows, compiled = generator.uniform(size=(133, size)), CompiledNetwork(network, 2)
    compiled(np.full_like(rows, np.nan))  # What this leaves behind must not matter.
    np.testing.assert_allclose(compiled(rows), network(rows), atol=1e-5)
    np.testing.assert_array_equal(compiled(rows[70:73]), compiled(rows)[70:73])


@pytest.mark.parametrize("name", ["ppo-lidar", "ppo-circuit", "ppo-depth", "ppo-race"])
def test_shipped_agents_are_folded(name):
    assert find_bases(load_agent(name).network.layers)[0].parts == 2


@pytest.mark.parametrize("seed", range(20))
def test_any_mirror_of_the_inputs_is_found_and_changes_no_action(seed):
    generator = np.random.default_rng(seed)
    hidden = generator.integers(4, 200, seed % 4 + 1)
    layers = symmetric_layers(generator, generator.integers(3, 170), hidden)
    if seed % 2:  # Inputs that were added to a trained network have no weights yet.
        layers[0] = layers[0]._replace(weight=np.pad(layers[0].weight, ((0, 5), (0, 0))))
    assert find_bases(layers)[0].parts == 2
    check_against_numpy(generator, layers)


@pytest.mark.parametrize("depth", range(3))
@pytest.mark.parametrize("field", Layer._fields)
def test_one_weight_out_of_place_is_kept(depth, field):
    generator = np.random.default_rng(0)
    layers = symmetric_layers(generator, 30, [24, 16])
    getattr(layers[depth], field).flat[0] += 0.001
    assert find_bases(layers)[0].parts == 1
    check_against_numpy(generator, layers)


def test_repeated_inputs_and_a_single_layer_need_no_mirror():
    generator = np.random.default_rng(0)
    (weight, bias), last = symmetric_layers(generator, 9, [8])
    check_against_numpy(generator, [Layer(np.vstack([weight, weight]), bias), last])
    check_against_numpy(generator, [last])


def test_the_compiled_normalisation_agrees_with_numpy():
    normalisation = load_agent("ppo-lidar").network.normalisation
    rows = np.random.default_rng(0).uniform(size=(9, 114)) ** 4
    np.testing.assert_allclose(normalise(normalisation, rows), normalisation(rows), atol=1e-6)
    with pytest.raises(ValueError, match="114"):
        normalise(normalisation, rows[:, :100])

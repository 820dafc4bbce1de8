"""An adaptive agent with seeded random weights, in which every feature moves the commands."""

from itertools import pairwise

import numpy as np

from raycar_gym.drivers.trained.adaptive.agent import AdaptiveAgent
from raycar_gym.drivers.trained.adaptive.memory import FEATURE_COUNT
from raycar_gym.drivers.trained.agent_network import Layer, Network, Normalisation
from raycar_gym.drivers.trained.loading import load_agent
from raycar_gym.drivers.trained.perception.reading import reading_size


def untrained_adaptive_agent():
    needs, rng = load_agent("ppo-lidar").needs, np.random.default_rng(0)
    beams = len(needs.scan_angles)
    options = needs.env_options | {"action": "speed", "motion": "odometry"}
    needs = needs.replace(env_options=options, action="speed", size=beams + 4)
    reading = reading_size(beams)
    size = reading + FEATURE_COUNT
    shift = np.where(np.arange(size) < reading, 2.8, 0).astype("f4")
    normalisation = Normalisation(np.full(reading, 0.003, "f4"), np.ones(size, "f4"), shift)
    layers = [
        Layer(rng.normal(0, 0.5 / a**0.5, (a, b)).astype("f4"), np.zeros(b, "f4"))
        for a, b in pairwise([size, 32, 2])
    ]
    layers[-1].bias[1] = 0.5  # so that it moves
    return AdaptiveAgent(Network(normalisation, tuple(layers), False), needs)

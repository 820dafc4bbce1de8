import copy

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import InputError
from tests.adaptive_agents import untrained_adaptive_agent


def test_a_mistake_is_named_and_leaves_the_memory_sound():
    agent = untrained_adaptive_agent()
    with pytest.raises(InputError, match="call start"):
        agent.reset(np.ones(1, bool))
    with gym.make("RayCarFast-v0", track="speedway", **agent.env_options) as env:
        agent.start(env.unwrapped.seats)
        seen = env.reset(seed=0)[0][None]
    with pytest.raises(InputError, match="finite observations"):
        agent.act(seen * np.nan)
    assert np.isfinite(agent.act(seen)).all()


def test_as_an_opponent_its_memory_is_in_states_and_copies():
    def future(env):
        for _ in range(10):
            env.step(np.zeros(2, np.float32))
        return env.unwrapped.race.batch.physics.cars["position"].copy()

    opponents = [untrained_adaptive_agent()] * 2
    with gym.make("RayCarFast-v0", track="speedway", opponents=opponents) as env:
        env.reset(seed=0)
        before = future(env)
        state, twin, after = env.unwrapped.get_state(), copy.deepcopy(env), future(env)
        env.unwrapped.set_state(state)
        assert np.abs(after - before).max() > 0.1
        np.testing.assert_array_equal([future(env), future(twin)], [after, after])

"""Starting an agent of a new design from a plain one, which already knows the roads."""

from collections.abc import Sequence

import numpy as np

from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.support.archives import Arrays
from raycar_gym.support.errors import InputError
from raycar_gym.training.learners import Learner, damaged_policy
from raycar_gym.training.plain_agents import check_sensors, is_plain


def check_growth(parent: Agent, learner: Learner, also_alike: Sequence[str] = ()) -> None:
    """Refuse a parent whose layers, beams or options `also_alike` do not fit the learner's."""
    wanted, hidden = learner.recipe.hidden, parent.recipe.get("hidden", ())
    refusal = f"This recipe's agent cannot start from {parent.name}."
    if not (
        is_plain(parent)
        and parent.recipe.get("algorithm") == "ppo"
        and len(hidden) == len(wanted)
        and all(old <= new for old, new in zip(hidden, wanted, strict=True))
    ):
        raise InputError(
            f"{refusal} It needs a PPO agent with one scan, the full motion and a throttle, and "
            "as many layers as its own, none wider."
        )
    check_sensors(parent, learner.train_env.seats.settings, refusal, also_alike)


def grown(
    parent: Agent, learner: Learner, inputs: tuple[np.ndarray, np.ndarray], outputs: np.ndarray
) -> Agent:
    """An agent of the learner's shape, which drives the parent's car much as the parent does.

    Args:
        inputs: For the actor and the critic, the matrix that gives the parent's from its own.
        outputs: (2,) its own outputs, for outputs of 1 from the parent.
    """
    env, policy = learner.train_env, learner.policy()
    try:
        _grow(parent.policy, policy, "policy_net", "action_net", inputs[0], outputs)
        _grow(parent.policy, policy, "value_net", "value_net", inputs[1], np.ones(1))
    except (KeyError, IndexError, ValueError):
        raise damaged_policy(parent) from None
    made_by = parent.recipe | {"hidden": list(learner.recipe.hidden)}
    return env.agent_class(learner.network(), env.needs(), parent.name, made_by, policy)


def _grow(
    old: Arrays, new: Arrays, body: str, head: str, inputs: np.ndarray, outputs: np.ndarray
) -> None:
    """Copy one network into a wider one, in place. The units that it gains start with no say.

    They go in the middle of each layer, which keeps each unit opposite its mirror twin.
    """
    prefix = f"mlp_extractor.{body}."
    depths = sorted({int(name.split(".")[2]) for name in old if name.startswith(prefix)})
    for layer in [*(f"{prefix}{depth}" for depth in depths), head]:
        weight, bias = old[f"{layer}.weight"] @ inputs, old[f"{layer}.bias"]
        if layer == head:
            weight, bias = weight * outputs[:, None], bias * outputs
        width, half = len(new[f"{layer}.bias"]), len(bias) // 2
        kept = np.r_[:half, width - len(bias) + half : width]
        new[f"{layer}.weight"][kept], new[f"{layer}.bias"][kept] = weight, bias
        inputs = np.eye(width, dtype=np.float32)[kept]

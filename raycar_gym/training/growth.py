"""Starting an agent of a new design from a plain one, which already knows the roads."""

from collections.abc import Sequence

import numpy as np

from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.support.archives import Arrays
from raycar_gym.support.errors import InputError
from raycar_gym.training.learners import Learner, damaged_policy

PLAIN_INPUTS = 6  # beside the scan: four of motion, and the last action
_ALIKE = ("fov", "spacing", "max_range", "control_hz")


def check_growth(parent: Agent, learner: Learner, also_alike: Sequence[str] = ()) -> None:
    """Refuse a parent whose layers, beams or options `also_alike` do not fit the learner's."""
    needs, wanted, own = parent.needs, learner.recipe.hidden, learner.train_env.needs()
    beams, hidden = len(needs.scan_angles), parent.recipe.get("hidden", ())
    refusal = f"This recipe's agent cannot start from {parent.name}."
    if not (
        parent.design is None
        and parent.recipe.get("algorithm") == "ppo"
        and (needs.size, needs.action) == (beams + PLAIN_INPUTS, "throttle")
        and "motion" not in needs.env_options  # Past actions could make up the size.
        and len(hidden) == len(wanted)
        and all(old <= new for old, new in zip(hidden, wanted, strict=True))
    ):
        raise InputError(
            f"{refusal} It needs a PPO agent with one scan, the full motion and a throttle, and "
            "as many layers as its own, none wider."
        )
    alike = {name: needs.env_options[name] for name in (*_ALIKE, *also_alike)}
    for name, value in (alike | {"beams": 2 * needs.env_options["beams"]}).items():
        if own.env_options[name] != value:
            raise InputError(f"{refusal} For that it needs env.{name} = {value!r}.")
    if len(own.scan_angles) != 2 * beams:
        raise InputError(f"{refusal} For that it needs the same depth.stride.")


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

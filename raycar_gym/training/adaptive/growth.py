"""Starting an adaptive agent from a plain one, so that it need not learn the roads afresh."""

from dataclasses import replace

import numpy as np

from raycar_gym.drivers.trained.adaptive.agent import FULL_SPEED_GAP, FULL_STEERING, AdaptiveAgent
from raycar_gym.drivers.trained.adaptive.memory import FEATURE_COLUMNS, FEATURES, SATURATING_GAP
from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.support.archives import Arrays
from raycar_gym.support.errors import InputError
from raycar_gym.training.adaptive import privileged
from raycar_gym.training.learners import Learner

_PLAIN_INPUTS = 6  # beside the scan: four of motion, and the last action


def as_adaptive(parent: Agent, learner: Learner) -> AdaptiveAgent:
    """An agent of the learner's shape, which drives the parent's car much as the parent does."""
    recipe, env, beams = learner.recipe, learner.train_env, len(parent.needs.scan_angles)
    hidden = parent.recipe.get("hidden", ())
    if not (
        parent.design is None
        and parent.recipe.get("algorithm") == "ppo"
        and (parent.needs.size, parent.needs.action) == (beams + _PLAIN_INPUTS, "throttle")
        and len(hidden) == len(recipe.hidden)
        and all(old <= new for old, new in zip(hidden, recipe.hidden, strict=True))
    ):
        raise InputError(
            f"An adaptive agent cannot start from {parent.name}. It needs a PPO agent with one "
            "scan, the full motion and a throttle, and as many layers as its own, none wider."
        )
    needs = parent.needs.replace(env_options=env.needs().env_options, action="speed")
    needs.check_scan(env.seats, parent.name)
    policy = learner.policy()
    actor_inputs, critic_inputs = _input_maps(parent, env.actor_inputs, len(env.reflection().order))
    outputs = np.array([parent.needs.max_steer / FULL_STEERING, SATURATING_GAP / FULL_SPEED_GAP])
    _grow(parent.policy, policy, "policy_net", "action_net", actor_inputs, outputs)
    _grow(parent.policy, policy, "value_net", "value_net", critic_inputs, np.ones(1))
    made_by = parent.recipe | {"hidden": list(recipe.hidden)}
    network = replace(learner.network(), normalisation=env.normalisation)
    return AdaptiveAgent(network, needs, parent.name, made_by, policy)


def _input_maps(parent: Agent, actor_size: int, critic_size: int) -> tuple[np.ndarray, np.ndarray]:
    """For the actor and the critic, the matrix that gives the parent's inputs from its own."""
    beams = len(parent.needs.scan_angles)
    column = {name: beams + start for name, start in FEATURE_COLUMNS.items()}
    speed, sideways_speed, yaw_rate, steering, last_steering, last_pedal = range(beams, beams + 6)
    per_steering = 1 / (FEATURES["past_steering"].scale * parent.needs.max_steer)
    critic = np.zeros((parent.needs.size, critic_size), np.float32)
    critic[:beams, :beams] = np.eye(beams)
    critic[speed, column["speed_for_grip"]] = critic[yaw_rate, column["yaw_rate_for_grip"]] = 1
    critic[last_steering, column["past_steering"]] = per_steering
    critic[last_pedal, column["past_speed_gaps"]] = 1 / FEATURES["past_speed_gaps"].scale
    actor = critic[:, :actor_size].copy()
    actor[steering, column["past_steering"]] = 2 * per_steering
    critic[sideways_speed, actor_size + privileged.SIDEWAYS_SPEED] = 1
    critic[steering, actor_size + privileged.STEERING] = 1
    return actor, critic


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

"""Starting an adaptive agent from a plain one."""

import numpy as np

from raycar_gym.drivers.trained.adaptive.memory import (
    FEATURE_COLUMNS,
    FEATURE_COUNT,
    FEATURES,
)
from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.training.adaptive import privileged
from raycar_gym.training.adaptive.teacher import output_scales
from raycar_gym.training.growth import check_growth, grown
from raycar_gym.training.learners import Learner


def as_adaptive(parent: Agent, learner: Learner) -> Agent:
    check_growth(parent, learner)
    env = learner.train_env
    inputs = _input_maps(parent, env.actor_inputs, len(env.reflection().order))
    return grown(parent, learner, inputs, output_scales(parent))


def _input_maps(parent: Agent, actor_size: int, critic_size: int) -> tuple[np.ndarray, np.ndarray]:
    """For the actor and the critic, the matrix that gives the parent's inputs from its own."""
    beams = len(parent.needs.scan_angles)
    column = {name: actor_size - FEATURE_COUNT + start for name, start in FEATURE_COLUMNS.items()}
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

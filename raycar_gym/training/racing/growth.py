"""Starting a traffic agent from a plain one."""

import numpy as np

from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.training.growth import PLAIN_INPUTS, check_growth, grown
from raycar_gym.training.learners import Learner


def as_traffic_agent(parent: Agent, learner: Learner) -> Agent:
    """The plain parent, with inputs that have no say yet."""
    check_growth(parent, learner)
    env, beams = learner.train_env, len(parent.needs.scan_angles)
    actor = env.actor_inputs
    critic = np.eye(len(env.reflection().order), dtype=np.float32)
    critic = critic[np.r_[:beams, actor - PLAIN_INPUTS : actor]]
    return grown(parent, learner, (critic[:, :actor], critic), np.ones(2))

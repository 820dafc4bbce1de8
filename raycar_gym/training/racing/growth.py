"""Starting a traffic agent from a plain one."""

import numpy as np
from stable_baselines3.common.preprocessing import get_flattened_obs_dim

from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.training.growth import check_growth, grown
from raycar_gym.training.learners import Learner
from raycar_gym.training.plain_agents import PLAIN_INPUTS


def as_traffic_agent(parent: Agent, learner: Learner) -> Agent:
    """The plain parent, with inputs that have no say yet."""
    check_growth(parent, learner, also_alike=["action"])
    env, beams = learner.train_env, len(parent.needs.scan_angles)
    actor, layout = env.actor_inputs, env.seats.layout
    motion = actor - (layout.size - layout.motion.start)  # Past actions and extras may follow.
    critic = np.eye(get_flattened_obs_dim(env.observation_space), dtype=np.float32)
    critic = critic[np.r_[:beams, motion : motion + PLAIN_INPUTS]]
    return grown(parent, learner, (critic[:, :actor], critic), np.ones(2))

"""A plain agent, asked what it would do in the place of an adaptive one."""

import numpy as np

from raycar_gym.drivers.trained.adaptive.commands import FULL_SPEED_GAP, FULL_STEERING
from raycar_gym.drivers.trained.adaptive.memory import SATURATING_GAP, USUAL_GRIP
from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.drivers.trained.loading import load_agent
from raycar_gym.race.observation.layout import Layout
from raycar_gym.race.settings import SeatSettings
from raycar_gym.support.errors import InputError
from raycar_gym.training.plain_agents import check_sensors, is_plain


def load_teacher(name: str, learner: SeatSettings) -> Agent:
    """Refuses an agent that cannot be shown what the learner sees."""
    agent, refusal = load_agent(name), f"{name} cannot be the teacher of a [[fleet]]."
    if not is_plain(agent):
        raise InputError(f"{refusal} That needs one scan, the full motion and a throttle.")
    check_sensors(agent, learner, refusal)
    return agent


def output_scales(plain: Agent) -> np.ndarray:
    """(2,) an adaptive agent's outputs, for outputs of 1 from a plain one."""
    return np.array([plain.needs.max_steer / FULL_STEERING, SATURATING_GAP / FULL_SPEED_GAP])


class Teacher:
    """It is told the true motion, scaled to the usual grip. So it slows on a slippery floor."""

    def __init__(self, agent: Agent, layout: Layout) -> None:
        agent.compile()
        self._agent, self._layout, self._scales = agent, layout, output_scales(agent)

    def __call__(
        self, observations: np.ndarray, grip: np.ndarray, top_speed: np.ndarray
    ) -> np.ndarray:
        """(N, 2) outputs of an adaptive agent, for the env's observations and (N,) values."""
        layout = self._layout
        scan, motion = observations[:, layout.scan], observations[:, layout.motion]
        steering, target = observations[:, layout.action].T
        pedal = ((target - motion[:, 0]) * top_speed / SATURATING_GAP).clip(-1, 1)
        pace = np.sqrt(grip / USUAL_GRIP)[:, None]
        pairs = np.minimum(scan[:, ::2], scan[:, 1::2])
        seen = np.column_stack([pairs, motion[:, :-1] / pace, motion[:, -1], steering, pedal])
        return self._agent.act(seen.astype(np.float32)) * self._scales

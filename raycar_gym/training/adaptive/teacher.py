"""A plain agent, asked what it would do in the place of an adaptive one."""

import numpy as np

from raycar_gym.drivers.trained.adaptive.commands import FULL_SPEED_GAP, FULL_STEERING
from raycar_gym.drivers.trained.adaptive.memory import SATURATING_GAP, USUAL_GRIP
from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.drivers.trained.loading import load_agent
from raycar_gym.race.observation.layout import Layout
from raycar_gym.race.settings import RaceSettings
from raycar_gym.support.errors import InputError
from raycar_gym.training.plain_agents import check_sensors, is_plain


def load_teacher(name: str, learner: RaceSettings) -> Agent:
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
        self, observations: np.ndarray, grip: np.ndarray, limits: tuple[np.ndarray, np.ndarray]
    ) -> np.ndarray:
        """(N, 2) outputs of an adaptive agent. `limits` are the cars' steering and top speed."""
        layout, needs, (max_steer, top_speed) = self._layout, self._agent.needs, limits
        scan, pace = observations[:, layout.scan], np.sqrt(grip / USUAL_GRIP)
        speed, sideways_speed, yaw_rate, steering = observations[:, layout.motion].T
        last_steering, last_target = observations[:, layout.action].T
        per_speed, per_steering = top_speed / needs.top_speed / pace, max_steer / needs.max_steer
        columns = [
            np.minimum(scan[:, ::2], scan[:, 1::2]),
            speed * per_speed,
            sideways_speed * per_speed,
            yaw_rate / pace,
            steering * per_steering,
            last_steering * per_steering,
            ((last_target - speed) * top_speed / SATURATING_GAP).clip(-1, 1),
        ]
        return self._agent.act(np.column_stack(columns).astype(np.float32)) * self._scales

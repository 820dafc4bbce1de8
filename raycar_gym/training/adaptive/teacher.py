"""A plain agent, asked what it would do in the place of an adaptive one."""

import numpy as np

from raycar_gym.drivers.trained.adaptive.memory import SATURATING_GAP, USUAL_GRIP
from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.race.observation.layout import Layout
from raycar_gym.training.adaptive.growth import output_scales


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

"""Pure pursuit of the centreline."""

import math

import numpy as np

from raycar_gym.drivers.classical.line_follower import (
    LineFollower,
    PlannedLines,
    locate,
    point_at,
    speed_at,
)
from raycar_gym.drivers.classical.line_planning import speed_profile
from raycar_gym.drivers.classical.rule_driver import CarSpec, command, read_motion, steering_for
from raycar_gym.support.jit import kernel
from raycar_gym.world import loop
from raycar_gym.world.track import Track

_GRIP_USED = 0.65
_LOOKAHEAD = 1.0  # car lengths at rest
_LOOKAHEAD_TIME = 0.15  # s of travel on top of that


class PurePursuit(LineFollower):
    """Steers along the arc that meets the centreline a little way ahead, and slows for bends."""

    name = "pure-pursuit"

    def _plan(self, track: Track) -> tuple[np.ndarray, np.ndarray]:
        car = self._spec
        points = loop.smooth(loop.resample(track.centerline, car.length / 3), 2.0)
        grip = _GRIP_USED * self._grip_along(track, points)
        return points, speed_profile(points, grip, car, braking=0.7)

    def _follow(self, plan: PlannedLines, observations: np.ndarray, actions: np.ndarray) -> None:
        _drive(self._spec, plan, observations, actions)


@kernel
def _drive(
    spec: CarSpec,
    plan: PlannedLines,
    observations: np.ndarray,
    actions: np.ndarray,
) -> None:
    for car in range(len(observations)):
        pose, motion = plan.poses[car], read_motion(spec, observations[car])
        line, along = locate(plan, car)
        lookahead = _LOOKAHEAD * spec.length + _LOOKAHEAD_TIME * abs(motion.forward)
        x, y = point_at(line, along + lookahead / line[0].step)
        dx, dy = x - pose[0], y - pose[1]
        left = dy * math.cos(pose[2]) - dx * math.sin(pose[2])
        steering = steering_for(spec, 2 * left / (dx * dx + dy * dy + 1e-9))
        speed = min(speed_at(line, along), speed_at(line, along + lookahead / line[0].step))
        command(spec, motion, steering, speed, _GRIP_USED * spec.grip, actions[car])

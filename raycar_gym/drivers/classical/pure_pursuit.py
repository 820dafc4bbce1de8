"""Pure pursuit of the centreline."""

import math
from typing import NamedTuple

import numpy as np

from raycar_gym.drivers.classical.handling import (
    Handling,
    gentle_target,
    pedal_time,
    slip_time,
    steady_slide,
    steady_steering,
)
from raycar_gym.drivers.classical.line_follower import (
    LineFollower,
    PlannedLines,
    locate,
    point_at,
    speed_at,
)
from raycar_gym.drivers.classical.rule_driver import (
    CarSpec,
    Motion,
    command,
    read_motion,
    steering_for,
)
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import Vector, vector
from raycar_gym.world import loop
from raycar_gym.world.track import Track

_GRIP_USED = 0.65
_LOOKAHEAD = 1.0  # car lengths at rest
_LOOKAHEAD_TIME = 0.15  # s of travel on top of that


class Allowance(NamedTuple):
    """How it drives a car that slides or answers late."""

    slip_lag: float = 1.0  # the share of the tyres' slip time that counts as lag
    foresight: float = 0.6  # lags ahead that it steers from
    lookahead: float = 1.4  # lags of travel that it looks further
    reach: float = 2.5  # car lengths that it may cover in a lag


class PurePursuit(LineFollower):
    """Steers along the arc that meets the centreline a little way ahead, and slows for bends."""

    name = "pure-pursuit"
    allowance = Allowance()

    def _plan(self, track: Track) -> tuple[np.ndarray, np.ndarray]:
        car = self._spec
        points = loop.smooth(loop.resample(track.centerline, car.length / 3), 2.0)
        grip = _GRIP_USED * self._grip_along(track, points)
        return points, self._speeds(points, grip, 0.7, self.allowance.reach)

    def _follow(self, plan: PlannedLines, observations: np.ndarray, actions: np.ndarray) -> None:
        _drive(self._spec, self._handling, self.allowance, plan, observations, actions)


@kernel
def _drive(
    spec: CarSpec,
    handling: Handling,
    allow: Allowance,
    plan: PlannedLines,
    observations: np.ndarray,
    actions: np.ndarray,
) -> None:
    for car in range(len(observations)):
        pose, motion = plan.poses[car], read_motion(spec, observations[car])
        line, along = locate(plan, car)
        lookahead = _LOOKAHEAD * spec.length + _LOOKAHEAD_TIME * abs(motion.forward)
        if handling.is_ideal:
            ahead = along + lookahead / line[0].step
            steering = steering_for(spec, _arc_to(point_at(line, ahead), vector(pose)))
            speed = min(speed_at(line, along), speed_at(line, ahead))
        else:
            forward = max(motion.forward, 0.0)
            lag = handling.steer_time + allow.slip_lag * slip_time(handling, 1, forward)
            ahead = along + (lookahead + allow.lookahead * lag * forward) / line[0].step
            coming = _pose_after(handling, pose, motion, allow.foresight * lag)
            curvature = _arc_to(point_at(line, ahead), coming)
            steering = steady_steering(spec, handling, curvature, forward)
            braking = along + (lookahead + pedal_time(spec, handling) * forward) / line[0].step
            speed = min(speed_at(line, along), speed_at(line, braking))
            speed = gentle_target(spec, handling, motion.forward, speed, _GRIP_USED * spec.grip)
        command(spec, motion, steering, speed, _GRIP_USED * spec.grip, actions[car])


@inline
def _arc_to(point: tuple[float, float], pose: Vector) -> float:
    """The curvature that takes a car from its pose to a point."""
    dx, dy = point[0] - pose[0], point[1] - pose[1]
    left = dy * math.cos(pose[2]) - dx * math.sin(pose[2])
    return 2 * left / (dx * dx + dy * dy + 1e-9)


@inline
def _pose_after(handling: Handling, pose: np.ndarray, motion: Motion, seconds: float) -> Vector:
    """Where the car will be if it keeps turning as it is, and the way that it will be going."""
    speed, turn = max(motion.forward, 0.5), motion.yaw_rate * seconds
    course = pose[2] + steady_slide(handling, motion.yaw_rate / speed, speed)
    chord, distance = course + turn / 2, motion.forward * seconds
    return pose[0] + distance * math.cos(chord), pose[1] + distance * math.sin(chord), course + turn

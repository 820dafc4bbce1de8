"""Following a minimum-curvature line near the limit of grip."""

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
    between,
    curvature_at,
    locate,
    point_at,
    speed_at,
)
from raycar_gym.drivers.classical.line_planning import minimum_curvature_line
from raycar_gym.drivers.classical.rule_driver import (
    CarSpec,
    Motion,
    command,
    read_motion,
    steering_for,
)
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import clamp
from raycar_gym.world.track import Track


class Style(NamedTuple):
    """How it drives. Lengths are in car lengths, and accelerations in shares of the tyres' grip."""

    margin: float = 0.3  # between the car's side and the walls
    cornering: float = 0.92
    braking: float = 0.8  # share of what cornering leaves
    preview: float = 0.08  # s by which steering leads the line's curvature
    speed_preview: float = 0.08  # s
    settle: float = 0.6  # an error dies away over this distance at rest
    settle_per_speed: float = 1.1  # and this much more at top speed
    damping: float = 1.0
    yaw_damping: float = 0.3  # share of a missing yaw rate that is steered for again
    countersteer: float = 0.3  # rad of steering per rad of slide
    steering_grip: float = 1.2  # never steer for more than this
    pedal_grip: float = 1.05  # the friction circle that the pedal keeps within
    caution: float = 1.5  # how much it slows per squared length, or radian, off the line


class Allowance(NamedTuple):
    """How it drives a car that slides or answers late. That car's lag is the unit of time."""

    margin: float = 2.2  # factors on the style's
    cornering: float = 0.8
    braking: float = 0.7
    preview: float = 0.75  # lags by which steering leads the line's curvature
    settle: float = 1.5  # lags in which an error dies away
    damping: float = 1.1
    foresight: float = 1.0  # steering times ahead that it judges its heading
    slip_lag: float = 0.7  # the share of the tyres' slip time that counts as lag
    pedal_grip: float = 0.8  # a factor on the style's
    reach: float = 3.0  # car lengths that it may cover in a lag


class Raceline(LineFollower):
    """Plans a minimum-curvature line and friction-limited speeds for its car, and follows them."""

    name = "raceline"
    allowance = Allowance()

    def __init__(self, **style: float) -> None:
        self.style = Style(**{name: float(value) for name, value in style.items()})

    def _plan(self, track: Track) -> tuple[np.ndarray, np.ndarray]:
        car, style = self._spec, self.style
        if not self._handling.is_ideal:
            style = style._replace(
                margin=style.margin * self.allowance.margin,
                cornering=style.cornering * self.allowance.cornering,
                braking=style.braking * self.allowance.braking,
            )
        clearance = car.half_width + style.margin * car.length
        points = minimum_curvature_line(track, clearance, car.length / 3)
        grip = style.cornering * self._grip_along(track, points)
        return points, self._speeds(points, grip, style.braking, self.allowance.reach)

    def _follow(self, plan: PlannedLines, observations: np.ndarray, actions: np.ndarray) -> None:
        if self._handling.is_ideal:
            _drive(self._spec, self.style, plan, observations, actions)
        else:
            manner = self.style, self.allowance
            _drive_with_lag(self._spec, self._handling, manner, plan, observations, actions)


@kernel
def _drive(
    spec: CarSpec,
    style: Style,
    plan: PlannedLines,
    observations: np.ndarray,
    actions: np.ndarray,
) -> None:
    for car in range(len(observations)):
        motion = read_motion(spec, observations[car])
        line, along = locate(plan, car)
        offset, heading_error = _errors(line, along, plan.poses[car])
        waypoints_per_second = max(motion.forward, 0.0) / line[0].step

        bend = curvature_at(line, along + style.preview * waypoints_per_second)
        steering = _steer(spec, style, motion, bend, offset, heading_error)

        speed = speed_at(line, along + style.speed_preview * waypoints_per_second)
        speed /= 1 + style.caution * ((offset / spec.length) ** 2 + heading_error**2)
        # Tyres that are busy turning have less grip left for the pedal.
        turning = motion.forward * motion.yaw_rate / spec.grip
        spare = math.sqrt(max(style.pedal_grip**2 - turning**2, 0.04)) * spec.grip
        command(spec, motion, steering, speed, spare, actions[car])


@kernel
def _drive_with_lag(
    spec: CarSpec,
    handling: Handling,
    manner: tuple[Style, Allowance],
    plan: PlannedLines,
    observations: np.ndarray,
    actions: np.ndarray,
) -> None:
    """Steer for where the car will be when it answers, and no faster than it can answer."""
    style, allow = manner
    for car in range(len(observations)):
        motion = read_motion(spec, observations[car])
        line, along = locate(plan, car)
        offset, heading_error = _errors(line, along, plan.poses[car])
        speed, bend = max(motion.forward, spec.length), curvature_at(line, along)
        lag = handling.steer_time + spec.period + allow.slip_lag * slip_time(handling, 1, speed)
        waypoints_per_second = speed / line[0].step

        course_error = heading_error + steady_slide(handling, bend, speed)
        foresight = allow.foresight * (handling.steer_time + spec.period)
        coming_error = course_error + foresight * (motion.yaw_rate - bend * speed)
        settle = style.settle * spec.length + allow.settle * lag * speed
        approach = -math.atan(offset / (2 * allow.damping * settle))
        curvature = curvature_at(line, along + allow.preview * lag * waypoints_per_second)
        curvature += 2 * allow.damping * (approach - coming_error) / settle
        sharpest = style.steering_grip * spec.grip / speed**2
        steering = steady_steering(spec, handling, clamp(curvature, -sharpest, sharpest), speed)

        lead = style.speed_preview + pedal_time(spec, handling)
        target = min(speed_at(line, along), speed_at(line, along + lead * waypoints_per_second))
        target /= 1 + style.caution * ((offset / spec.length) ** 2 + course_error**2)
        grip = allow.pedal_grip * style.pedal_grip * handling.grip_share * spec.grip
        spare = math.sqrt(max(grip**2 - (speed * motion.yaw_rate) ** 2, 0.1 * grip**2))
        target = gentle_target(spec, handling, motion.forward, target, spare)
        command(spec, motion, steering, target, spare, actions[car])


@inline
def _errors(line: np.ndarray, along: float, pose: np.ndarray) -> tuple[float, float]:
    """How far the car is to the left of the line (m), and how far it points to its left (rad)."""
    before, _, share = between(line, along)
    heading = line[before].heading + share * line[before].step * line[before].curvature
    x, y = point_at(line, along)
    offset = (pose[1] - y) * math.cos(heading) - (pose[0] - x) * math.sin(heading)
    return offset, (pose[2] - heading + math.pi) % math.tau - math.pi


@inline
def _steer(
    spec: CarSpec, style: Style, motion: Motion, bend: float, offset: float, heading_error: float
) -> float:
    """Steer for the line's curvature, plus what makes the offset decay like a damped spring."""
    speed = max(motion.forward, 0.1 * spec.top_speed)
    slide = math.atan2(motion.sideways, speed)
    settle = (style.settle + style.settle_per_speed * speed / spec.top_speed) * spec.length
    approach = -math.atan(offset / (2 * style.damping * settle))
    curvature = bend + 2 * style.damping * (approach - heading_error - slide) / settle
    sharpest = style.steering_grip * spec.grip / speed**2
    curvature = clamp(curvature, -sharpest, sharpest)
    curvature += style.yaw_damping * (curvature - motion.yaw_rate / speed)
    rear_slide = slide - motion.yaw_rate * spec.wheelbase / 2 / speed
    return steering_for(spec, curvature) + style.countersteer * rear_slide

"""The baseline: steer at the furthest place that the whole car can get to."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from raycar_gym.drivers.cockpit import (
    Cockpit,
    Motion,
    RuleDriver,
    command,
    cornering_speed,
    read_motion,
    steering_for,
)
from raycar_gym.drivers.free_space import (
    BEARINGS,
    DIRECTIONS,
    beams_by_direction,
    gather,
    room_on_arc,
    widen,
)
from raycar_gym.race.seats import Seats
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import clamp

DEPTH_ROW: Mapping[str, Any] = {
    "backend": "depth_row",
    "spacing": "pinhole",
    "beams": 256,
    "fov": 2.7,
}

_CRAWL = 0.3  # car lengths a second: slower than this, it counts as stopped
_BACKING = 1.5  # car lengths a second


class Style(NamedTuple):
    """How it drives. Lengths are in car lengths, and accelerations in shares of the tyres' grip."""

    # Where to go
    least_margin: float = 0.12  # beside the car, to get through at all
    good_margin: float = 0.5  # beside the car, where there is room
    speed_margin: float = 0.1  # more of that at top speed
    tight_worth: float = 0.2  # what a way without the good margin counts for
    push_off: float = 0.8  # rad of turning away from a wall at no distance
    horizon: float = 16.0  # further is no better
    turn_cost: float = 0.2  # per rad^2 between a direction and the turn that it is in
    commitment: float = 1.0  # rad of that turn per rad of steering
    near_best: float = 0.75  # directions worth this share of the best are averaged
    # How to steer
    lookahead: float = 1.5
    lookahead_per_speed: float = 1.5  # more of that at top speed
    steering_grip: float = 1.1  # never steer for more than this
    easing: float = 0.3  # share of the wheels' present angle that is kept over 40 ms
    # How fast
    cruise: float = 0.75  # share of the top speed that it never exceeds
    cornering: float = 0.75
    braking: float = 0.5
    pedal_grip: float = 0.9
    turn_credit: float = 0.3  # how far the way round a corner adds to the room to brake
    stop_short: float = 0.7
    hard_braking: float = 0.6  # for what lies on its very path
    path_margin: float = 0.04  # beside that path
    last_gap: float = 0.12  # with no more room than this, it backs off
    back_off: float = 0.8  # until it has this much


class FurthestPixel(RuleDriver):
    """Drives from its observation alone: no map, no pose, no memory.

    Every point of the scan is widened by the car's half width and a margin. It aims at the middle
    of the directions that then reach furthest, at a speed from which it can turn and stop.
    """

    name = "furthest-pixel"
    env_options = DEPTH_ROW

    def __init__(self, **style: float) -> None:
        self.style = Style(**{name: float(value) for name, value in style.items()})

    def start(self, seats: Seats) -> None:
        super().start(seats)
        self._beams = beams_by_direction(self._angles)

    def _decide(self, observations: np.ndarray, actions: np.ndarray) -> None:
        scratch = np.empty((3, DIRECTIONS), np.float32), np.empty(DIRECTIONS, np.int32)
        _drive(self._cockpit, self.style, self._beams, observations, scratch, actions)


@kernel
def _drive(
    cockpit: Cockpit,
    style: Style,
    beams: np.ndarray,
    observations: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray],
    actions: np.ndarray,
) -> None:
    fans, spreads = scratch
    nearest, tight, worth = fans[0], fans[1], fans[2]
    for car in range(len(observations)):
        motion = read_motion(cockpit, observations[car])
        pace = max(motion.forward, 0.0) / cockpit.top_speed
        margin = style.good_margin + style.speed_margin * pace
        gather(cockpit, beams, observations[car, cockpit.scan :], nearest)
        widen(
            nearest, cockpit.half_width + style.least_margin * cockpit.length, 0.0, spreads, tight
        )
        widen(nearest, cockpit.half_width + margin * cockpit.length, style.push_off, spreads, worth)
        _weigh(cockpit, style, motion, tight, worth)
        bearing, reach = _aim(style, worth)

        lookahead = (style.lookahead + style.lookahead_per_speed * pace) * cockpit.length
        lock = math.tan(cockpit.max_steer) / cockpit.wheelbase
        curvature = clamp(2 * math.sin(bearing) / lookahead, -lock, lock)
        room = room_on_arc(cockpit, nearest, curvature, style.path_margin * cockpit.length)
        if _must_back_off(cockpit, style, motion, room):
            # Opposite lock swings the nose towards the way out.
            steering, speed = -math.copysign(cockpit.max_steer, bearing), -_BACKING * cockpit.length
        else:
            sight = min(reach, tight[DIRECTIONS // 2] + style.turn_credit * reach)
            steering = _steer(cockpit, style, motion, curvature)
            speed = _speed(cockpit, style, curvature, sight, room)
        command(cockpit, motion, steering, speed, style.pedal_grip * cockpit.grip, actions[car])


@inline
def _weigh(
    cockpit: Cockpit, style: Style, motion: Motion, tight: np.ndarray, worth: np.ndarray
) -> None:
    """Turn `worth` from each direction's reach with the good margin into how good it is."""
    horizon = np.float32(style.horizon * cockpit.length)
    # Keeping to the turn that it is in stops it from dithering in front of an obstacle.
    turn = style.commitment * motion.steering * math.copysign(1.0, motion.forward)
    for k in range(DIRECTIONS):
        free, easy = min(tight[k], horizon), min(worth[k], horizon)
        reach = easy + style.tight_worth * (free - easy)
        worth[k] = reach / (1 + style.turn_cost * (BEARINGS[k] - turn) ** 2)


@inline
def _aim(style: Style, worth: np.ndarray) -> tuple[float, float]:
    """The middle of the run of good directions round the best, and what the best is worth."""
    first, best = 0, worth[0]
    for k in range(DIRECTIONS):
        if worth[k] > best:
            first, best = k, worth[k]
    floor = style.near_best * best
    while first > 0 and worth[first - 1] > floor:
        first -= 1
    total, moment = 1e-9, 0.0
    for k in range(first, DIRECTIONS):
        if worth[k] <= floor:
            break
        total += worth[k] - floor
        moment += (worth[k] - floor) * BEARINGS[k]
    return moment / total, best


@inline
def _must_back_off(cockpit: Cockpit, style: Style, motion: Motion, room: float) -> bool:
    speed, lengths = motion.forward / cockpit.length, room / cockpit.length
    return speed < 2 * _CRAWL and lengths < (style.back_off if speed < -_CRAWL else style.last_gap)


@inline
def _steer(cockpit: Cockpit, style: Style, motion: Motion, curvature: float) -> float:
    sharpest = style.steering_grip * cockpit.grip / max(motion.forward**2, 1e-6)
    wanted = steering_for(cockpit, clamp(curvature, -sharpest, sharpest))
    return wanted + (motion.steering - wanted) * style.easing ** (cockpit.period / 0.04)


@inline
def _speed(cockpit: Cockpit, style: Style, curvature: float, sight: float, room: float) -> float:
    """The most at which it can take the turn, slow for what is in sight, and stop in its room."""
    sight = max(sight - style.stop_short * cockpit.length, 0.1 * cockpit.length)
    room = max(room - 0.8 * style.last_gap * cockpit.length, 0.0)
    return min(
        style.cruise * cockpit.top_speed,
        cornering_speed(style.cornering * cockpit.grip, curvature),
        math.sqrt(2 * cockpit.grip * min(style.braking * sight, style.hard_braking * room)),
    )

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
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import clamp

DEPTH_ROW: Mapping[str, Any] = {
    "backend": "depth_row",
    "spacing": "pinhole",
    "beams": 256,
    "fov": 2.7,
}

_DIRECTIONS = 97
_AHEAD = 1.6  # rad to either side: a wider scan would also show the road behind
_STEP = 2 * _AHEAD / (_DIRECTIONS - 1)


class Style(NamedTuple):
    """How it drives. Lengths are in car lengths, and accelerations in shares of the tyres' grip."""

    least_margin: float = 0.12  # beside the car, to get through at all
    good_margin: float = 0.5  # beside the car, where there is room
    speed_margin: float = 0.1  # more of that at top speed
    tight_worth: float = 0.2  # what a way without the good margin counts for
    push_off: float = 0.8  # rad of turning away from a wall at no distance
    horizon: float = 16.0  # further is no better
    turn_cost: float = 0.2  # share of a direction's worth lost per rad^2
    near_best: float = 0.75  # directions worth this share of the best are averaged
    lookahead: float = 1.5
    lookahead_per_speed: float = 1.5  # more of that at top speed
    cruise: float = 0.75  # share of the top speed that it never exceeds
    cornering: float = 0.75
    braking: float = 0.5
    stop_short: float = 0.7
    turn_credit: float = 0.3  # how far the way round a corner adds to the room to brake
    steering_grip: float = 1.1  # never steer for more than this
    pedal_grip: float = 0.9
    easing: float = 0.3  # share of the wheels' present angle that is kept over 40 ms


class FurthestPixel(RuleDriver):
    """Drives from its observation alone: no map, no pose, no memory.

    Every point of the scan is widened by the car's half width and a margin. It aims at the middle
    of the directions that then reach furthest, and goes as fast as it can turn and stop.
    """

    name = "furthest-pixel"
    env_options = DEPTH_ROW

    def __init__(self, **style: float) -> None:
        self.style = Style(**{name: float(value) for name, value in style.items()})

    def _decide(self, observations: np.ndarray, actions: np.ndarray) -> None:
        scratch = np.empty((3, _DIRECTIONS), np.float32)
        _drive(self._cockpit, self.style, self._angles, observations, scratch, actions)


@kernel
def _drive(
    cockpit: Cockpit,
    style: Style,
    angles: np.ndarray,
    observations: np.ndarray,
    scratch: np.ndarray,
    actions: np.ndarray,
) -> None:
    nearest, tight, roomy = scratch[0], scratch[1], scratch[2]
    for car in range(len(observations)):
        motion = read_motion(cockpit, observations[car])
        pace = max(motion.forward, 0.0) / cockpit.top_speed
        _gather(cockpit, angles, observations[car, cockpit.scan :], nearest)
        margin = style.good_margin + style.speed_margin * pace
        _widen(nearest, cockpit.half_width + style.least_margin * cockpit.length, 0.0, tight)
        _widen(nearest, cockpit.half_width + margin * cockpit.length, style.push_off, roomy)
        bearing, reach = _aim(cockpit, style, tight, roomy, nearest)
        _pursue(cockpit, style, motion, bearing, reach, tight, actions[car])


@inline
def _bearing(direction: int) -> float:
    return direction * _STEP - _AHEAD


@inline
def _direction(bearing: float) -> int:
    return int(clamp((bearing + _AHEAD) / _STEP + 0.5, 0.0, _DIRECTIONS - 1))


@inline
def _gather(cockpit: Cockpit, angles: np.ndarray, scan: np.ndarray, nearest: np.ndarray) -> None:
    """The range in each of our even directions, whatever the scan's spacing; 0 where unseen."""
    nearest[:] = 0.0
    before = -1
    for beam in range(len(angles)):
        if abs(angles[beam]) > _AHEAD + _STEP:
            continue
        here, distance = _direction(angles[beam]), scan[beam] * cockpit.max_range
        nearest[here] = min(nearest[here], distance) if here == before else distance
        if before >= 0:
            for skipped in range(before + 1, here):
                nearest[skipped] = min(nearest[before], distance)
        before = here


@kernel
def _widen(nearest: np.ndarray, radius: float, push_off: float, reach: np.ndarray) -> None:
    """How far a disc can go in each direction, as each point shades its neighbours."""
    for direction in range(_DIRECTIONS):
        reach[direction] = nearest[direction]
    for direction in range(_DIRECTIONS):
        distance = nearest[direction]
        if distance > 0:
            ratio = radius / distance
            shade = math.asin(ratio) if ratio < 1 else math.pi / 2 + push_off * (1 - 1 / ratio)
            spread = int(shade / _STEP + 0.5)
            shaded = reach[max(direction - spread, 0) : direction + spread + 1]
            for k in range(len(shaded)):
                shaded[k] = min(shaded[k], distance)


@inline
def _aim(
    cockpit: Cockpit, style: Style, tight: np.ndarray, roomy: np.ndarray, worth: np.ndarray
) -> tuple[float, float]:
    """The bearing to head for, and how far the way is free there."""
    horizon = style.horizon * cockpit.length
    best = _DIRECTIONS // 2
    for k in range(_DIRECTIONS):
        free, easy = min(tight[k], horizon), min(roomy[k], horizon)
        worth[k] = (easy + style.tight_worth * (free - easy)) / (
            1 + style.turn_cost * _bearing(k) ** 2
        )
    for k in range(_DIRECTIONS):
        best = k if worth[k] > worth[best] else best
    floor, first = style.near_best * worth[best], best
    while first > 0 and worth[first - 1] > floor:
        first -= 1
    total, moment = 1e-9, 0.0
    for k in range(first, _DIRECTIONS):
        if worth[k] <= floor:
            break
        total += worth[k] - floor
        moment += (worth[k] - floor) * _bearing(k)
    return moment / total, worth[best]


@inline
def _pursue(
    cockpit: Cockpit,
    style: Style,
    motion: Motion,
    bearing: float,
    reach: float,
    tight: np.ndarray,
    action: np.ndarray,
) -> None:
    """Turn towards the bearing, at a speed that leaves room to turn and to stop."""
    pace = max(motion.forward, 0.0) / cockpit.top_speed
    lookahead = (style.lookahead + style.lookahead_per_speed * pace) * cockpit.length
    curvature = 2 * math.sin(bearing) / lookahead
    ahead = tight[_DIRECTIONS // 2]
    room = min(reach, ahead + style.turn_credit * reach) - style.stop_short * cockpit.length
    speed = min(
        style.cruise * cockpit.top_speed,
        cornering_speed(style.cornering * cockpit.grip, curvature),
        math.sqrt(2 * style.braking * cockpit.grip * max(room, 0.1 * cockpit.length)),
    )
    sharpest = style.steering_grip * cockpit.grip / max(motion.forward**2, 1e-6)
    wanted = steering_for(cockpit, clamp(curvature, -sharpest, sharpest))
    steering = wanted + (motion.steering - wanted) * style.easing ** (cockpit.period / 0.04)
    command(cockpit, motion, steering, speed, style.pedal_grip * cockpit.grip, action)

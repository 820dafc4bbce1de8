"""The follow-the-gap rule of F1TENTH racing."""

import math

import numpy as np

from raycar_gym.drivers.classical.rule_driver import (
    CarSpec,
    RuleDriver,
    command,
    cornering_speed,
    read_motion,
    steering_for,
)
from raycar_gym.support.jit import inline, kernel

# Lengths are in car lengths, and accelerations in shares of the tyres' grip.
_AHEAD = 1.6  # rad to either side
_BUBBLE = 0.6
_OPEN = 4.0
_LOOKAHEAD = 2.5
_CORNERING = 0.6
_BRAKING = 0.3


class FollowTheGap(RuleDriver):
    """Blanks a bubble round the nearest point, and heads for the middle of the largest gap."""

    name = "follow-the-gap"

    def _decide(self, observations: np.ndarray, actions: np.ndarray, aims: np.ndarray) -> None:
        _drive(self._spec, self._angles, observations, actions, aims)


@kernel
def _drive(
    spec: CarSpec,
    angles: np.ndarray,
    observations: np.ndarray,
    actions: np.ndarray,
    aims: np.ndarray,
) -> None:
    first, stop = 0, len(angles)
    while first < stop - 1 and angles[first] < -_AHEAD:
        first += 1
    while first < stop - 1 and angles[stop - 1] > _AHEAD:
        stop -= 1
    middle = (first + stop) // 2
    for car in range(len(observations)):
        scan = observations[car, spec.scan :]
        bearing = _largest_gap(spec, angles[first:stop], scan[first:stop])
        curvature = 2 * math.sin(bearing) / (_LOOKAHEAD * spec.length)
        speed = min(
            cornering_speed(_CORNERING * spec.grip, curvature),
            math.sqrt(2 * _BRAKING * spec.grip * scan[middle] * spec.max_range),
        )
        aims[car] = bearing
        motion = read_motion(spec, observations[car])
        steering = steering_for(spec, curvature)
        command(spec, motion, steering, speed, _CORNERING * spec.grip, actions[car])


@inline
def _largest_gap(spec: CarSpec, angles: np.ndarray, scan: np.ndarray) -> float:
    """The bearing of the middle of the widest run of open beams outside the bubble."""
    nearest, furthest = 0, 0
    for beam in range(len(angles)):
        nearest = beam if scan[beam] < scan[nearest] else nearest
        furthest = beam if scan[beam] > scan[furthest] else furthest
    length = spec.length / spec.max_range
    bubble = math.atan2(_BUBBLE * length, scan[nearest])
    open_range = min(_OPEN * length, 0.7 * scan[furthest])
    start, widest, bearing = 0, -1.0, angles[furthest]
    for beam in range(len(angles)):
        if scan[beam] < open_range or abs(angles[beam] - angles[nearest]) < bubble:
            start = beam + 1
        elif angles[beam] - angles[start] > widest:
            widest, bearing = angles[beam] - angles[start], (angles[beam] + angles[start]) / 2
    return bearing

"""The baseline: steer at the furthest place that the whole car can get to."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from raycar_gym.drivers.classical.rule_driver import (
    CarSpec,
    Motion,
    RuleDriver,
    command,
    cornering_speed,
    read_motion,
    steering_for,
)
from raycar_gym.drivers.classical.scan_clearance import (
    BEARINGS,
    DIRECTIONS,
    Scratch,
    beams_by_direction,
    inflate,
    least_of,
    make_scratch,
    read_scan,
    room_on_arc,
)
from raycar_gym.race.observation.seats import Seats
from raycar_gym.support.jit import bind, inline, kernel
from raycar_gym.support.simd import WIDTH, load, spread, store, where
from raycar_gym.support.vectors import clamp
from raycar_gym.vehicle.records import CRUISE_TIME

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
    good_margin: float = 0.19  # beside the car, where there is room
    speed_margin: float = 0.16  # more of that at top speed
    tight_worth: float = 0.18  # what a way without the good margin counts for
    push_off: float = 0.81  # rad of turning away from a wall at no distance
    horizon: float = 17.0  # further is no better
    turn_cost: float = 0.4  # per rad^2 between a direction and the turn that it is in
    commitment: float = 1.8  # rad of that turn per rad of steering
    edge_worth: float = 0.6  # share added per length of a depth edge, behind which the road may go
    least_edge: float = 1.0  # a smaller step in depth hides nothing
    deepest_edge: float = 6.9  # and a larger one is no better
    edge_fade: float = 0.96  # share of that worth which passes to the next direction
    rim_worth: float = 0.66  # the rim of the view is an edge too, of this share of the range there
    near_best: float = 0.51  # directions worth this share of the best are averaged
    # How to steer
    lookahead: float = 1.7
    lookahead_per_speed: float = 1.9  # more of that at top speed
    steering_grip: float = 0.95  # never steer for more than this
    easing: float = 0.3  # share of the wheels' present angle that is kept over 40 ms
    # How fast
    cruise: float = 0.75  # share of the top speed that it never exceeds
    cornering: float = 0.58
    braking: float = 0.45
    pedal_grip: float = 0.9
    turn_credit: float = 0.29  # how far the way round a corner adds to the room to brake
    stop_short: float = 0.61
    hard_braking: float = 0.54  # for what lies on its very path
    closing_time: float = 0.48  # s: brakes fade at a crawl, so it nears a wall no faster than this
    turning_brakes: float = 0.5  # what is left for that in the sharpest turn
    path_margin: float = 0.048  # beside that path
    last_gap: float = 0.11  # with no more room than this, it backs off
    back_off: float = 0.97  # until it has this much


class _Fans(NamedTuple):
    """A number for each direction."""

    nearest: np.ndarray  # m to the nearest point
    tight: np.ndarray  # m that the car can go with the least margin
    easy: np.ndarray  # m that it can go with the good margin
    right_edges: np.ndarray  # lengths hidden behind a depth edge to the right
    left_edges: np.ndarray
    reach: np.ndarray  # m: between tight and easy, and less for a change of course
    worth: np.ndarray


class FurthestPixel(RuleDriver):
    """Drives from its observation alone: no map, no pose, no memory.

    Every point of the scan is widened by the car's half width and a margin. It aims at the middle
    of the directions that then reach furthest, favouring those just past a depth edge, at a speed
    from which it can turn and stop.
    """

    name = "furthest-pixel"
    env_options = DEPTH_ROW

    def __init__(self, **style: float) -> None:
        self.style = Style(**{name: float(value) for name, value in style.items()})

    def start(self, seats: Seats) -> None:
        super().start(seats)
        fans = _Fans(*np.empty((len(_Fans._fields), DIRECTIONS), np.float32))
        style = self.style._replace(easing=self.style.easing ** (seats.control_period / 0.04))
        known = (
            self._spec,
            style,
            _reaction_time(seats, self._spec),
            beams_by_direction(self._angles),
            fans,
            make_scratch(),
        )
        rows = np.empty((0, 0), np.float32)
        self._drive = bind(_drive, *known, more=(rows, rows, self.aims))

    def _decide(self, observations: np.ndarray, actions: np.ndarray, aims: np.ndarray) -> None:
        self._drive(observations, actions, aims)


def _reaction_time(seats: Seats, spec: CarSpec) -> float:
    """The most seconds by which a late scan and a slow drive put off braking."""
    settings = seats.settings
    sensing = settings.scan_delay[1] + (1 / settings.scan_hz if settings.scan_hz else 0.0)
    acting = max(seats.car.drive_delay + settings.randomize.drive_delay[1], 0.0)
    return sensing + acting + max(spec.speed_lag - CRUISE_TIME, 0.0) * spec.commands_speed


@kernel
def _drive(
    spec: CarSpec,
    style: Style,
    reaction_time: float,
    beams: np.ndarray,
    fans: _Fans,
    scratch: Scratch,
    observations: np.ndarray,
    actions: np.ndarray,
    aims: np.ndarray,
) -> None:
    lock = math.tan(spec.max_steer) / spec.wheelbase
    least_radius = spec.half_width + style.least_margin * spec.length
    path_margin = style.path_margin * spec.length
    for car in range(len(observations)):
        motion = read_motion(spec, observations[car])
        pace = max(motion.forward, 0.0) / spec.top_speed
        radius = spec.half_width + (style.good_margin + style.speed_margin * pace) * spec.length
        read_scan(spec, beams, observations[car, spec.scan :], fans.nearest)
        inflate(fans.nearest, least_radius, 0.0, scratch, fans.tight)
        inflate(fans.nearest, radius, style.push_off, scratch, fans.easy)
        _find_edges(spec, style, fans)
        best = _weigh(spec, style, motion, fans, scratch)
        aims[car] = bearing = _aim(style, fans.worth, best)

        lookahead = (style.lookahead + style.lookahead_per_speed * pace) * spec.length
        curvature = clamp(2 * math.sin(bearing) / lookahead, -lock, lock)
        room = room_on_arc(spec, fans.nearest, curvature, path_margin, scratch)
        if _must_back_off(spec, style, motion, room):
            # Opposite lock swings the nose towards the way out.
            steering, speed = -math.copysign(spec.max_steer, bearing), -_BACKING * spec.length
        else:
            reach = fans.reach[best]
            sight = min(reach, fans.tight[DIRECTIONS // 2] + style.turn_credit * reach)
            taken, clear = _safe_arc(spec, style, motion, curvature, room, fans, scratch)
            wanted = steering_for(spec, taken)
            steering = wanted + (motion.steering - wanted) * style.easing
            unbraked = reaction_time * max(motion.forward, 0.0)
            speed = _speed(spec, style, curvature, sight - unbraked, min(room, clear) - unbraked)
        command(spec, motion, steering, speed, style.pedal_grip * spec.grip, actions[car])


@inline
def _find_edges(spec: CarSpec, style: Style, fans: _Fans) -> None:
    """Mark the far side of each depth edge, more faintly with each direction away from it.

    An unbroken wall is a dead end however far away it is: the road goes on where some is hidden.
    """
    right, left, last = fans.right_edges, fans.left_edges, DIRECTIONS - 1
    for k in range(last):
        left[k], right[k + 1] = fans.tight[k + 1], fans.tight[k]
    right[0] = left[last] = 0
    horizon = style.horizon * spec.length
    for block in range(0, DIRECTIONS, WIDTH):
        here = min(load(fans.tight, block), horizon)
        for side in (right, left):
            beside = load(side, block)
            depth = where(beside > 0, here - beside, here * style.rim_worth) * (1 / spec.length)
            store(side, block, min(max(depth - style.least_edge, 0.0), style.deepest_edge))
    fade, from_right, from_left = np.float32(style.edge_fade), right[0], left[last]
    for k in range(DIRECTIONS):
        from_right, from_left = from_right * fade, from_left * fade
        right[k] = from_right = right[k] if right[k] > from_right else from_right
        left[last - k] = from_left = left[last - k] if left[last - k] > from_left else from_left


@inline
def _weigh(spec: CarSpec, style: Style, motion: Motion, fans: _Fans, scratch: Scratch) -> int:
    """Fill in each direction's reach and worth, and return the best direction."""
    horizon = style.horizon * spec.length
    # Keeping to the turn that it is in stops it from dithering in front of an obstacle.
    turn = style.commitment * motion.steering * math.copysign(1.0, motion.forward)
    most = spread(0.0)
    for block in range(0, DIRECTIONS, WIDTH):
        tight, easy = min(load(fans.tight, block), horizon), min(load(fans.easy, block), horizon)
        change = load(BEARINGS, block) - turn
        reach = (easy + style.tight_worth * (tight - easy)) / (
            1 + style.turn_cost * change * change
        )
        edge = max(load(fans.right_edges, block), load(fans.left_edges, block))
        worth = reach * (1 + style.edge_worth * edge)
        store(fans.reach, block, reach)
        store(fans.worth, block, worth)
        most = max(worth, most)
    highest, best = -least_of(0 - most, scratch), 0
    while best < DIRECTIONS - 1 and fans.worth[best] < highest:
        best += 1
    return best


@inline
def _aim(style: Style, worth: np.ndarray, best: int) -> float:
    """The bearing of the middle of the run of good directions round the best."""
    first, floor = best, style.near_best * worth[best]
    while first > 0 and worth[first - 1] > floor:
        first -= 1
    total, moment = 1e-9, 0.0
    for k in range(first, DIRECTIONS):
        if worth[k] <= floor:
            break
        total += worth[k] - floor
        moment += (worth[k] - floor) * BEARINGS[k]
    return moment / total


@inline
def _must_back_off(spec: CarSpec, style: Style, motion: Motion, room: float) -> bool:
    speed, lengths = motion.forward / spec.length, room / spec.length
    return speed < 2 * _CRAWL and lengths < (style.back_off if speed < -_CRAWL else style.last_gap)


@inline
def _safe_arc(
    spec: CarSpec,
    style: Style,
    motion: Motion,
    wanted: float,
    room: float,
    fans: _Fans,
    scratch: Scratch,
) -> tuple[float, float]:
    """The curvature nearest to the wanted one that it can take at this speed, and its room.

    Half of a turn that comes too late would hit the corner, so then it brakes in a straight line.
    """
    margin, squared = style.path_margin * spec.length, max(motion.forward**2, 1e-6)
    sharpest = style.steering_grip * spec.grip / squared
    if abs(wanted) <= sharpest:
        return wanted, room
    curvature = math.copysign(sharpest, wanted)
    room = room_on_arc(spec, fans.nearest, curvature, margin, scratch)
    if squared > 2 * style.turning_brakes * spec.grip * room:
        straight = room_on_arc(spec, fans.nearest, 0.0, margin, scratch)
        if straight > room:
            return 0.0, straight
    return curvature, room


@inline
def _speed(spec: CarSpec, style: Style, curvature: float, sight: float, room: float) -> float:
    """The most at which it can take the turn, slow for what is in sight, and stop in its room."""
    sight = max(sight - style.stop_short * spec.length, 0.1 * spec.length)
    room = max(room - 0.8 * style.last_gap * spec.length, 0.0)
    return min(
        style.cruise * spec.top_speed,
        cornering_speed(style.cornering * spec.grip, curvature),
        math.sqrt(2 * spec.grip * min(style.braking * sight, style.hard_braking * room)),
        room / style.closing_time,
    )

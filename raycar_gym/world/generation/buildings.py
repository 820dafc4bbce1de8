"""A lap through the corridors of a building, past junctions, rooms and dead ends."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import shapely

from raycar_gym.support.errors import InputError
from raycar_gym.world.centerline_fit import SPACING, measure_widths
from raycar_gym.world.generation.circuit_plan import Limits, grow_plan, lap_length, round_corners
from raycar_gym.world.generation.corridors import (
    WALL,
    Bounds,
    Corridor,
    add_corridors,
    floor_grid,
    spread,
)
from raycar_gym.world.track import Track

DEAD_ENDS = (2.0, 30.0)  # m that a corridor may run on past a corner, unless told otherwise
NARROWEST_TYPICAL = 1.5  # m, the least `width`

_DEAD_END_LIMITS = (1.0, 50.0)  # m
_LAP_LENGTHS = (60.0, 180.0)  # m
_STRETCH = (1.2, 2.8)  # of a circuit's plan, which has more corners than a building
_WIDEST = (1.8, 5.5)  # m, of a building's corridors
_NARROWEST = 1.4  # m
_CORNER_RADIUS = 0.7  # m, of the centreline
_CELL = 0.08  # m
_LEAST_TURN = 0.6  # rad. At a gentler fork nothing tells the lap from the dead end.

_STRAIGHT_ON, _OTHER_WAY, _ROOM = 0.7, 0.3, 0.2  # the chance of each at a corner
_OTHER_WAY_REACH = (1.0, 10.0)  # m
_ROOM_EXCESS = (1.0, 4.0)  # m beyond the corridor's width
_RECESS_EVERY, _RECESS_DEPTHS, _RECESS_WIDTHS = 10.0, (0.2, 3.5), (0.6, 4.0)  # m


def check_dead_ends(style: str | None, dead_ends: Bounds) -> None:
    least, most = _DEAD_END_LIMITS
    if not least <= dead_ends[0] <= dead_ends[1] <= most:
        raise InputError(f"dead_ends must lie within {[least, most]}, not {list(dead_ends)}.")
    if style != "building" and dead_ends != DEAD_ENDS:
        raise InputError('Only style = "building" has dead_ends.')


def building_track(
    rng: np.random.Generator, length: float | None, dead_ends: Bounds, width: float | None = None
) -> Track:
    """A building with one way round, of roughly `length` metres, and corridors about `width` wide.

    Where the lap turns, the corridor may run straight on for a number of metres within `dead_ends`.
    """
    widest = width / 0.75 if width else rng.uniform(*_WIDEST)  # each is from half to all of this
    plan = _draw_plan(rng, length or spread(rng, _LAP_LENGTHS), widest)
    corners = plan[:, :2] @ (1, 1j)
    legs = [
        Corridor(start, step / abs(step), abs(step), max(widest * rng.uniform(0.5, 1), _NARROWEST))
        for start, step in zip(corners, np.roll(corners, -1) - corners, strict=True)
    ]
    floor = shapely.union_all([*(leg.floor() for leg in legs), *_joints(legs)])
    island = max(floor.interiors, key=lambda ring: ring.length)  # other holes are slivers
    floor = shapely.Polygon(floor.exterior, [island])
    floor, branches = add_corridors(floor, _junctions(rng, legs, dead_ends))
    floor, _ = add_corridors(floor, _recesses(rng, legs + branches))

    grid = floor_grid(floor, _CELL)
    line = round_corners(plan, SPACING, _CORNER_RADIUS)
    assert line is not None  # the plan was checked
    return Track("building", line, measure_widths(grid, line), grid=grid)


def _draw_plan(rng: np.random.Generator, length: float, widest: float) -> np.ndarray:
    """A plan as `grow_plan` makes them, with sharp corners, either way round."""
    limits = Limits(_CORNER_RADIUS, gap=widest + 2 * WALL)
    while True:
        stretch = rng.uniform(*_STRETCH)
        plan = grow_plan(rng, length / stretch, limits, square=rng.random() < 0.6) * stretch
        plan[:, 2] = _CORNER_RADIUS
        plan[:, 1] *= rng.choice([-1, 1])
        if lap_length(plan, limits):
            return plan


def _joints(legs: list[Corridor]) -> Iterator[shapely.Polygon]:
    """The floor outside each corner, where two rectangles leave a wedge."""
    for before, after in pairwise([legs[-1], *legs]):
        corner = after.start
        points = np.array([corner - before.heading / 10, corner, corner + after.heading / 10])
        bend = shapely.LineString(np.column_stack([points.real, points.imag]))
        half = min(before.width, after.width) / 2
        yield bend.buffer(half, cap_style="flat", join_style="mitre", mitre_limit=1.5)


def _junctions(
    rng: np.random.Generator, legs: list[Corridor], dead_ends: Bounds
) -> Iterator[Corridor]:
    for before, after in pairwise([legs[-1], *legs]):
        if abs(np.angle(after.heading / before.heading)) < _LEAST_TURN:
            continue
        corner = after.start
        if rng.random() < _STRAIGHT_ON:
            yield Corridor(corner, before.heading, spread(rng, dead_ends), before.width)
        if rng.random() < _OTHER_WAY:
            reach = before.width / 2 + spread(rng, _OTHER_WAY_REACH)
            yield Corridor(corner, -after.heading, reach, after.width)
        if rng.random() < _ROOM:
            size = before.width + rng.uniform(*_ROOM_EXCESS, 2)
            yield Corridor(corner - before.heading * size[0] / 2, before.heading, *size)


def _recesses(rng: np.random.Generator, corridors: list[Corridor]) -> Iterator[Corridor]:
    every = _RECESS_EVERY * rng.uniform(0.4, 2)
    for start, heading, length, width in corridors:
        for along in rng.uniform(0, length, rng.poisson(length / every)):
            side = heading * rng.choice([-1j, 1j])
            depth = width / 2 + spread(rng, _RECESS_DEPTHS)
            yield Corridor(start + heading * along, side, depth, spread(rng, _RECESS_WIDTHS))

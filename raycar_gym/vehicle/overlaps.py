"""Where a car's hull, seen from above, overlaps a segment or another hull."""

import math
from typing import NamedTuple

from raycar_gym.support.jit import inline
from raycar_gym.support.vectors import clamp, rotation_of, to_world, vector
from raycar_gym.vehicle.records import Record
from raycar_gym.world.footprints import Segment
from raycar_gym.world.walls.proximity import leftness


class Hull(NamedTuple):
    """A car's rectangle."""

    x: float
    y: float
    cos: float
    sin: float
    half_length: float
    half_width: float


class Contact(NamedTuple):
    depth: float  # m; 0 where there is none
    normal_x: float  # the way out for the car
    normal_y: float
    x: float
    y: float


@inline
def hull_of(model: Record, car: Record) -> Hull:
    rotation = rotation_of(car.orientation)
    offset, forward = to_world(rotation, vector(model.hull_centre)), rotation[0]
    level = 1 / math.sqrt(forward[0] ** 2 + forward[1] ** 2 + 1e-30)
    x, y = car.position[0] + offset[0], car.position[1] + offset[1]
    return Hull(
        x, y, forward[0] * level, forward[1] * level, model.half_size[0], model.half_size[1]
    )


@inline
def hull_contact(hull: Hull, other: Hull) -> Contact:
    """The shallowest way out of an overlap of two rectangles, along one of their four axes."""
    dx, dy = hull.x - other.x, hull.y - other.y
    depth, normal_x, normal_y = math.inf, 0.0, 0.0
    for x, y in (
        (hull.cos, hull.sin),
        (-hull.sin, hull.cos),
        (other.cos, other.sin),
        (-other.sin, other.cos),
    ):
        apart = dx * x + dy * y
        overlap = _extent(hull, x, y) + _extent(other, x, y) - abs(apart)
        if overlap < depth:
            side = math.copysign(1.0, apart)
            depth, normal_x, normal_y = overlap, side * x, side * y
    # Alternating projections settle on a point that the two have in common.
    x, y = (hull.x + other.x) / 2, (hull.y + other.y) / 2
    for _ in range(4):
        x, y = _nearest_inside(hull, x, y)
        x, y = _nearest_inside(other, x, y)
    return Contact(depth, normal_x, normal_y, x, y)


@inline
def segment_contact(hull: Hull, line: Segment) -> Contact:
    """How far a rectangle has crossed a one-sided segment, and the shortest way back."""
    none = Contact(0.0, 0.0, 0.0, 0.0, 0.0)
    (x0, y0), (x1, y1) = _to_hull(hull, line[0], line[1]), _to_hull(hull, line[2], line[3])
    ahead, behind = hull.half_length - min(x0, x1), hull.half_length + max(x0, x1)
    left, right = hull.half_width - min(y0, y1), hull.half_width + max(y0, y1)
    if min(min(ahead, behind), min(left, right)) <= 0:
        return none
    dx, dy = line[2] - line[0], line[3] - line[1]
    length = math.sqrt(dx * dx + dy * dy) + 1e-30
    normal_x, normal_y = -dy / length, dx / length
    gap = leftness(line, hull.x, hull.y) / length
    depth = _extent(hull, normal_x, normal_y) - gap
    if gap < 0 or depth <= 0:
        return none

    # An end of the segment may poke in by less, but no way out leads through the wall.
    for poke, x, y in (
        (ahead, -hull.cos, -hull.sin),
        (behind, hull.cos, hull.sin),
        (left, hull.sin, -hull.cos),
        (right, -hull.sin, hull.cos),
    ):
        if poke < depth and y * dx - x * dy > 0:
            depth, normal_x, normal_y = poke, x, y

    enter_x, leave_x = _inside(x0, x1, hull.half_length)
    enter_y, leave_y = _inside(y0, y1, hull.half_width)
    middle = (max(enter_x, enter_y) + min(leave_x, leave_y)) / 2
    return Contact(depth, normal_x, normal_y, line[0] + middle * dx, line[1] + middle * dy)


@inline
def deeper(first: Contact, second: Contact) -> Contact:
    return second if second.depth > first.depth else first


@inline
def _extent(hull: Hull, x: float, y: float) -> float:
    """How far the rectangle reaches from its middle along a direction."""
    along, across = abs(x * hull.cos + y * hull.sin), abs(y * hull.cos - x * hull.sin)
    return hull.half_length * along + hull.half_width * across


@inline
def _to_hull(hull: Hull, x: float, y: float) -> tuple[float, float]:
    dx, dy = x - hull.x, y - hull.y
    return dx * hull.cos + dy * hull.sin, dy * hull.cos - dx * hull.sin


@inline
def _nearest_inside(hull: Hull, x: float, y: float) -> tuple[float, float]:
    along, across = _to_hull(hull, x, y)
    along = clamp(along, -hull.half_length, hull.half_length)
    across = clamp(across, -hull.half_width, hull.half_width)
    return (
        hull.x + along * hull.cos - across * hull.sin,
        hull.y + along * hull.sin + across * hull.cos,
    )


@inline
def _inside(start: float, end: float, half: float) -> tuple[float, float]:
    """The fractions of the way from `start` to `end` that lie within ±`half`."""
    if abs(end - start) < 1e-12:
        return 0.0, 1.0
    first, second = (-half - start) / (end - start), (half - start) / (end - start)
    return max(min(first, second), 0.0), min(max(first, second), 1.0)

"""Where a point is along a track's centreline, for kernels."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from raycar_gym.support.jit import inline, kernel
from raycar_gym.world import loop
from raycar_gym.world.footprints import Segment
from raycar_gym.world.index import Walls
from raycar_gym.world.proximity import is_blocked, leftness, nearest_on

if TYPE_CHECKING:
    from raycar_gym.world.track import Track

_LAP = np.dtype([("first", "i8"), ("count", "i8"), ("length", "f8"), ("bounds", "f8", 4)])
_POINT = np.dtype(
    [(name, "f4") for name in ("x", "y", "yaw", "station", "right", "left", "curvature")]
)


class Courses(NamedTuple):
    """The centrelines of several tracks. In free roam the length is 0 and the points are starts."""

    laps: np.ndarray  # (tracks,) records
    points: np.ndarray  # records; a lap has `count` of them, and then its first again


class Place(NamedTuple):
    point: int  # the row of `points` that begins the nearest stretch
    station: float  # m along the lap
    offset: float  # m to the left of the centreline


def pack_courses(tracks: Sequence["Track"]) -> Courses:
    laps, points = np.zeros(len(tracks), _LAP), [_points(track) for track in tracks]
    counts = np.array([len(each) for each in points])
    laps["first"], laps["count"] = np.cumsum(counts) - counts, counts - 1
    laps["length"] = [track.length for track in tracks]
    laps["bounds"] = [track.bounds for track in tracks]
    return Courses(laps, np.concatenate(points))


def _points(track: "Track") -> np.ndarray:
    if track.is_circuit:
        line, steps = track.centerline, loop.steps(track.centerline)
        ahead = np.roll(line, -1, axis=0) - line
        yaw, station = np.arctan2(ahead[:, 1], ahead[:, 0]), np.cumsum(steps) - steps
        table = np.column_stack([line, yaw, station, track.widths, loop.curvature(line)])
    else:
        table = np.pad(track.start_poses, ((0, 0), (0, 4)))
    points = np.vstack([table, table[:1]]).astype(np.float32).view(_POINT)[:, 0]
    points["station"][-1] = track.length
    return points


@inline
def _stretch(courses: Courses, point: int) -> Segment:
    start, end = courses.points[np.uint64(point)], courses.points[np.uint64(point + 1)]
    return np.float64(start.x), np.float64(start.y), np.float64(end.x), np.float64(end.y)


@inline
def _place(courses: Courses, point: int, x: float, y: float) -> Place:
    line = _stretch(courses, point)
    along, squared = nearest_on(line, x, y)
    start, end = courses.points[point].station, courses.points[point + 1].station
    offset = math.copysign(math.sqrt(squared), leftness(line, x, y))
    return Place(point, start + along * (end - start), offset)


@inline
def follow(courses: Courses, walls: Walls, track: int, point: int, x: float, y: float) -> Place:
    """The place of a car that was last near `point`.

    It is sought along the line from there, so a neighbouring stretch is never taken for this one.
    Only a car that has left the road's width, by cutting a corner, is sought everywhere.
    """
    lap = courses.laps[track]
    along, least = nearest_on(_stretch(courses, point), x, y)
    way = 1 if along > 0.5 else -1
    for _ in range(lap.count):
        beside = point + way
        beside += lap.count * ((beside < lap.first) - (beside == lap.first + lap.count))
        squared = nearest_on(_stretch(courses, beside), x, y)[1]
        if not squared < least:
            break
        point, least = beside, squared
    road = courses.points[point]
    if least > (1.2 * max(road.left, road.right)) ** 2:
        point = _nearest_in_sight(courses, walls, track, x, y, point, least)
    return _place(courses, point, x, y)


@kernel
def find(courses: Courses, walls: Walls, track: int, x: float, y: float) -> Place:
    """The nearest place with no wall in between, or failing that the nearest."""
    lap = courses.laps[track]
    point, least = lap.first, math.inf
    for other in range(lap.first, lap.first + lap.count):
        squared = nearest_on(_stretch(courses, other), x, y)[1]
        if squared < least:
            point, least = other, squared
    if _is_hidden(courses, walls, track, x, y, point):
        point = _nearest_in_sight(courses, walls, track, x, y, point, math.inf)
    return _place(courses, point, x, y)


@kernel
def _nearest_in_sight(
    courses: Courses, walls: Walls, track: int, x: float, y: float, point: int, least: float
) -> int:
    lap = courses.laps[track]
    for other in range(lap.first, lap.first + lap.count):
        squared = nearest_on(_stretch(courses, other), x, y)[1]
        if squared < least and not _is_hidden(courses, walls, track, x, y, other):
            point, least = other, squared
    return point


@inline
def _is_hidden(courses: Courses, walls: Walls, track: int, x: float, y: float, point: int) -> bool:
    line = _stretch(courses, point)
    return is_blocked(walls, track, (x, y, line[0], line[1]))


@kernel
def point_at(courses: Courses, track: int, station: float) -> int:
    """The row of `points` that begins the stretch at a station, which may be on any lap."""
    lap = courses.laps[track]
    station %= lap.length
    low, high = lap.first, lap.first + lap.count
    while high - low > 1:
        middle = (low + high) // 2
        if courses.points[middle].station <= station:
            low = middle
        else:
            high = middle
    return low


@kernel
def pose_at(
    courses: Courses, track: int, station: float, offset: float
) -> tuple[float, float, float]:
    """The x, y and yaw at a station, `offset` metres to the left of the centreline."""
    point = courses.points[point_at(courses, track, station)]
    ahead, yaw = station % courses.laps[track].length - point.station, np.float64(point.yaw)
    cos, sin = math.cos(yaw), math.sin(yaw)
    return point.x + ahead * cos - offset * sin, point.y + ahead * sin + offset * cos, yaw


@inline
def wrap(value: float, period: float) -> float:
    """The value within half a period of zero that differs from `value` by whole periods."""
    return value - period * np.floor(value / period + 0.5)

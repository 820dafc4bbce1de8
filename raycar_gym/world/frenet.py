"""The centrelines of tracks, for kernels."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from raycar_gym.support.by_reference import by_reference
from raycar_gym.support.jit import inline, kernel
from raycar_gym.world import loop
from raycar_gym.world.footprints import Segment
from raycar_gym.world.walls.index import Walls, inside_wall
from raycar_gym.world.walls.passable_islands import find_islands
from raycar_gym.world.walls.proximity import is_blocked, leftness, nearest_on, wall_distance

if TYPE_CHECKING:
    from raycar_gym.world.track import Track

_LAP = np.dtype(
    [("first", "i8"), ("count", "i8"), ("length", "f8"), ("width", "f8"), ("bounds", "f8", 4)]
)
_POINT = np.dtype(
    [
        *((name, "f4") for name in ("x", "y", "yaw", "station", "right", "left", "curvature")),
        ("clearance", "f4"),  # m to the nearest wall, or -1 where the line grazes one
    ]
)


@by_reference
class Centerlines(NamedTuple):
    """The centrelines of several tracks. In free roam the length is 0 and the points are starts."""

    laps: np.ndarray  # (tracks,) records
    points: np.ndarray  # records; a lap has `count` of them, and then its first again
    passable: np.ndarray  # for each of `Walls.segments`: whether a lap may go by on either side
    encircled: np.ndarray  # for each track, as in `Islands`


class Place(NamedTuple):
    point: int  # the row of `points` that begins the nearest stretch
    station: float  # m along the lap
    offset: float  # m to the left of the centreline


def pack_centerlines(tracks: Sequence["Track"], walls: Walls) -> Centerlines:
    laps, points = np.zeros(len(tracks), _LAP), [_points(track) for track in tracks]
    counts = np.array([len(each) for each in points])
    laps["first"], laps["count"] = np.cumsum(counts) - counts, counts - 1
    laps["length"] = [track.length for track in tracks]
    laps["width"] = [_usual_width(track) for track in tracks]
    laps["bounds"] = [track.bounds for track in tracks]
    islands = [
        find_islands(track.index.segments, track.centerline, width)
        for track, width in zip(tracks, laps["width"], strict=True)
    ]
    passable, encircled = zip(*islands, strict=True)
    centerlines = Centerlines(
        laps, np.concatenate(points), np.concatenate(passable), np.stack(encircled)
    )
    _measure_clearance(centerlines, walls)
    return centerlines


def _usual_width(track: "Track") -> float:
    return float(np.median(track.widths.sum(axis=1))) if track.is_circuit else 0.0


def _points(track: "Track") -> np.ndarray:
    if track.is_circuit:
        line, steps = track.centerline, loop.steps(track.centerline)
        ahead = np.roll(line, -1, axis=0) - line
        yaw, station = np.arctan2(ahead[:, 1], ahead[:, 0]), np.cumsum(steps) - steps
        table = np.column_stack([line, yaw, station, track.widths, loop.curvature(line)])
    else:
        table = track.start_poses
    points = np.zeros((len(table) + 1, len(_POINT.names or ())), np.float32)
    points[:, : table.shape[1]] = np.vstack([table, table[:1]])
    records = points.view(_POINT)[:, 0]
    records["station"][-1] = track.length
    return records


@kernel
def _measure_clearance(centerlines: Centerlines, walls: Walls) -> None:
    for track in range(len(centerlines.laps)):
        lap = centerlines.laps[track]
        for point in range(lap.first, lap.first + lap.count * (lap.length > 0)):
            line = stretch(centerlines, point)
            if inside_wall(walls, track, line[0], line[1]) or is_blocked(walls, track, line):
                for near in (neighbour(lap, point, -1), point, neighbour(lap, point, 1)):
                    centerlines.points[near].clearance = -1.0
            elif centerlines.points[point].clearance == 0:
                centerlines.points[point].clearance = wall_distance(walls, track, line[0], line[1])


@inline
def stretch(centerlines: Centerlines, point: int) -> Segment:
    """The centreline from a point to the next."""
    start, end = centerlines.points[np.uint64(point)], centerlines.points[np.uint64(point + 1)]
    return np.float64(start.x), np.float64(start.y), np.float64(end.x), np.float64(end.y)


@inline
def neighbour(lap: Any, point: int, way: int) -> int:
    """The point after this one (`way` 1) or before it (-1), round the lap."""
    beside = point + way
    return beside + lap.count * ((beside < lap.first) - (beside == lap.first + lap.count))


@inline
def place_on(centerlines: Centerlines, point: int, x: float, y: float) -> Place:
    line = stretch(centerlines, point)
    along, squared = nearest_on(line, x, y)
    start, end = centerlines.points[point].station, centerlines.points[point + 1].station
    offset = math.copysign(math.sqrt(squared), leftness(line, x, y))
    return Place(point, start + along * (end - start), offset)


@kernel
def point_at(centerlines: Centerlines, track: int, station: float) -> int:
    """The row of `points` that begins the stretch at a station, which may be on any lap."""
    lap = centerlines.laps[track]
    station %= lap.length
    low, high = lap.first, lap.first + lap.count
    while high - low > 1:
        middle = (low + high) // 2
        if centerlines.points[middle].station <= station:
            low = middle
        else:
            high = middle
    return low


@kernel
def pose_at(
    centerlines: Centerlines, track: int, station: float, offset: float
) -> tuple[float, float, float]:
    """The x, y and yaw at a station, `offset` metres to the left of the centreline."""
    point = centerlines.points[point_at(centerlines, track, station)]
    ahead, yaw = station % centerlines.laps[track].length - point.station, np.float64(point.yaw)
    cos, sin = math.cos(yaw), math.sin(yaw)
    return point.x + ahead * cos - offset * sin, point.y + ahead * sin + offset * cos, yaw


@inline
def wrap(value: float, period: float) -> float:
    """The value within half a period of zero that differs from `value` by whole periods."""
    return value - period * np.floor(value / period + 0.5)

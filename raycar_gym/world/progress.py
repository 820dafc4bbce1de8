"""A car's place on the centreline, which moves only along road that the car has driven.

There is one rule. The place moves from one point of the line to another only if no wall stands
between that part of the line and the way that the car went. So the car's path can be slid onto the
line without crossing a wall, and a lap winds round all that the line winds round.

A car for which no such move exists has left the road. Its place waits until the car is back.
"""

import math

from raycar_gym.support.jit import inline, kernel
from raycar_gym.world.frenet import Centerlines, Place, neighbour, place_on, stretch, wrap
from raycar_gym.world.walls.index import Walls, candidates, inside_wall
from raycar_gym.world.walls.proximity import Point, Pose, meets_triangle, nearest_on, wall

OFF_ROAD = -1  # in place of a point
_FURTHEST = 2.0  # widths of the road from the line, beyond which open floor is not road
_CUTTING = 1.2  # of the wider half of the road: beyond it, a car may be nearer another stretch
_BACKWARDS = 0.15  # rad: what it counts against a stretch that a car would start backwards on


@inline
def follow(
    centerlines: Centerlines, walls: Walls, track: int, point: int, was: Point, now: Point
) -> int:
    """The point nearest to a car that has gone from `was`, beside `point`, to `now`; or OFF_ROAD.

    It is sought along the line from `point`, so a neighbouring stretch is never taken for this one.
    """
    nearest, squared = _slide(centerlines, track, point, now)
    is_on_the_road = squared <= (_CUTTING * _wider_half(centerlines, nearest)) ** 2
    if is_on_the_road and _is_in_the_clear(centerlines, point, nearest, was, now):
        return nearest
    return _follow_past_walls(centerlines, walls, track, point, was, now)


@inline
def _slide(centerlines: Centerlines, track: int, point: int, car: Point) -> tuple[int, float]:
    """Go along the line for as long as it nears the car. Returns where, and the distance²."""
    lap = centerlines.laps[track]
    along, least = nearest_on(stretch(centerlines, point), car[0], car[1])
    way = 1 if along > 0.5 else -1
    for _ in range(lap.count):
        beside = neighbour(lap, point, way)
        squared = _squared_distance(centerlines, beside, car)
        if not squared < least:
            break
        point, least = beside, squared
    return point, least


@inline
def _is_in_the_clear(
    centerlines: Centerlines, point: int, nearest: int, was: Point, now: Point
) -> bool:
    """Whether the whole move lies within one disc that holds no wall, as nearly all do."""
    centre, points = centerlines.points[nearest], centerlines.points
    along = max(
        abs(points[point].station - centre.station),
        points[max(point, nearest) + 1].station - centre.station,
    )
    furthest = max(
        (was[0] - centre.x) ** 2 + (was[1] - centre.y) ** 2,
        (now[0] - centre.x) ** 2 + (now[1] - centre.y) ** 2,
    )
    return along < centre.clearance and furthest < centre.clearance**2


@kernel
def _follow_past_walls(
    centerlines: Centerlines, walls: Walls, track: int, point: int, was: Point, now: Point
) -> int:
    """Try the line each way, as far as it can be swept from `was` without meeting a wall."""
    lap = centerlines.laps[track]
    best, least = OFF_ROAD, math.inf
    first_way = 1 if nearest_on(stretch(centerlines, point), now[0], now[1])[0] > 0.5 else -1
    for way in (first_way, -first_way):
        other, swept_to = point, _foot(centerlines, point, was)
        while (
            way * wrap(_between(centerlines, point, other), lap.length) >= 0
        ):  # half a lap at most
            squared, foot = (
                _squared_distance(centerlines, other, now),
                _foot(centerlines, other, now),
            )
            if (
                squared < least
                and _is_a_place(centerlines, track, other, now)
                and _is_open(centerlines, walls, track, other, (was, swept_to, foot))
                and _is_open(centerlines, walls, track, other, (was, now, foot))
            ):
                if squared <= (_CUTTING * _wider_half(centerlines, other)) ** 2:
                    return other
                best, least = other, squared
            line = stretch(centerlines, other)
            end = (line[2], line[3]) if way > 0 else (line[0], line[1])
            if not _is_open(centerlines, walls, track, other, (was, swept_to, end)):
                break
            other, swept_to = neighbour(lap, other, way), end
    return best


@kernel
def join(centerlines: Centerlines, walls: Walls, track: int, pose: Pose) -> tuple[Place, bool]:
    """The place of a car that has none yet, and whether the car is on the road.

    Where roads cross, it is on the one that it faces along. Off the road, it is the nearest.
    """
    lap, car = centerlines.laps[track], (pose[0], pose[1])
    is_free = not inside_wall(walls, track, car[0], car[1])
    best, best_rank = lap.first, (3, math.inf)
    for point in range(lap.first, lap.first + lap.count):
        distance = math.sqrt(_squared_distance(centerlines, point, car))
        rank = (2, distance)
        if is_free and _is_a_place(centerlines, track, point, car):
            if _is_open(
                centerlines, walls, track, point, (car, car, _foot(centerlines, point, car))
            ):
                rank = (1, distance)
            if rank[0] == 1 and distance <= _wider_half(centerlines, point):
                turn = abs(wrap(pose[2] - centerlines.points[point].yaw, 2 * math.pi))
                rank = (0, distance + lap.width * min(turn, math.pi - turn + _BACKWARDS))
        if rank < best_rank:
            best, best_rank = point, rank
    return place_on(centerlines, best, car[0], car[1]), best_rank[0] < 2


@kernel
def in_sight_of(
    centerlines: Centerlines, walls: Walls, track: int, point: int, car: Point
) -> Point:
    """A car's position, or the nearest spot on its stretch if a wall stands between the two."""
    foot = _foot(centerlines, point, car)
    return car if _is_open(centerlines, walls, track, point, (car, car, foot)) else foot


@kernel
def _is_a_place(centerlines: Centerlines, track: int, point: int, car: Point) -> bool:
    """Whether a stretch is near enough to a car, and no further than the two beside it."""
    lap, squared = centerlines.laps[track], _squared_distance(centerlines, point, car)
    furthest = max(_FURTHEST * lap.width, _CUTTING * _wider_half(centerlines, point))
    before = _squared_distance(centerlines, neighbour(lap, point, -1), car)
    after = _squared_distance(centerlines, neighbour(lap, point, 1), car)
    return squared <= min(furthest**2, before, after)


@kernel
def _is_open(
    centerlines: Centerlines,
    walls: Walls,
    track: int,
    point: int,
    triangle: tuple[Point, Point, Point],
) -> bool:
    """Whether no wall that a lap must go round meets a triangle from a car to a stretch."""
    if centerlines.points[point].clearance < 0:  # the line itself is in the wall here
        return True
    start, stop = candidates(walls, track, triangle[0][0], triangle[0][1])
    for k in range(start, stop):
        if meets_triangle(wall(walls, k), triangle) and not centerlines.passable[walls.listed[k]]:
            return False
    return True


@inline
def _squared_distance(centerlines: Centerlines, point: int, car: Point) -> float:
    return nearest_on(stretch(centerlines, point), car[0], car[1])[1]


@inline
def _foot(centerlines: Centerlines, point: int, car: Point) -> Point:
    """The nearest spot on a stretch."""
    x0, y0, x1, y1 = line = stretch(centerlines, point)
    along = nearest_on(line, car[0], car[1])[0]
    return x0 + along * (x1 - x0), y0 + along * (y1 - y0)


@inline
def _between(centerlines: Centerlines, point: int, other: int) -> float:
    return centerlines.points[other].station - centerlines.points[point].station


@inline
def _wider_half(centerlines: Centerlines, point: int) -> float:
    return max(centerlines.points[point].left, centerlines.points[point].right)

"""A car's place on the centreline, which moves only along road that the car has driven.

There is one rule. The place moves from one point of the line to another only if no wall stands
between that part of the line and the way that the car went. So the car's path can be slid onto the
line without crossing a wall, and a lap winds round all that the line winds round.

A car for which no such move exists has left the road. Its place waits until the car is back.
"""

import math

from raycar_gym.support.jit import inline, kernel
from raycar_gym.world.course import Courses, Place, neighbour, place_on, stretch, wrap
from raycar_gym.world.index import Walls, candidates, inside_wall
from raycar_gym.world.proximity import Point, Pose, meets_triangle, nearest_on, wall

OFF_ROAD = -1  # in place of a point
_FURTHEST = 2.0  # widths of the road from the line, beyond which open floor is not road
_CUTTING = 1.2  # of the wider half of the road: beyond it, a car may be nearer another stretch
_BACKWARDS = 0.15  # rad: what it counts against a stretch that a car would start backwards on


@inline
def follow(courses: Courses, walls: Walls, track: int, point: int, was: Point, now: Point) -> int:
    """The point nearest to a car that has gone from `was`, beside `point`, to `now`; or OFF_ROAD.

    It is sought along the line from `point`, so a neighbouring stretch is never taken for this one.
    """
    nearest, squared = _slide(courses, track, point, now)
    is_on_the_road = squared <= (_CUTTING * _wider_half(courses, nearest)) ** 2
    if is_on_the_road and _is_in_the_clear(courses, point, nearest, was, now):
        return nearest
    return _follow_past_walls(courses, walls, track, point, was, now)


@inline
def _slide(courses: Courses, track: int, point: int, car: Point) -> tuple[int, float]:
    """Go along the line for as long as it nears the car. Returns where, and the distance²."""
    lap = courses.laps[track]
    along, least = nearest_on(stretch(courses, point), car[0], car[1])
    way = 1 if along > 0.5 else -1
    for _ in range(lap.count):
        beside = neighbour(lap, point, way)
        squared = _squared_distance(courses, beside, car)
        if not squared < least:
            break
        point, least = beside, squared
    return point, least


@inline
def _is_in_the_clear(courses: Courses, point: int, nearest: int, was: Point, now: Point) -> bool:
    """Whether the whole move lies within one disc that holds no wall, as nearly all do."""
    centre, points = courses.points[nearest], courses.points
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
    courses: Courses, walls: Walls, track: int, point: int, was: Point, now: Point
) -> int:
    """Try the line each way, as far as it can be swept from `was` without meeting a wall."""
    lap = courses.laps[track]
    best, least = OFF_ROAD, math.inf
    first_way = 1 if nearest_on(stretch(courses, point), now[0], now[1])[0] > 0.5 else -1
    for way in (first_way, -first_way):
        other, swept_to = point, _foot(courses, point, was)
        while way * wrap(_between(courses, point, other), lap.length) >= 0:  # half a lap at most
            squared, foot = _squared_distance(courses, other, now), _foot(courses, other, now)
            if (
                squared < least
                and _is_a_place(courses, track, other, now)
                and _is_open(courses, walls, track, other, (was, swept_to, foot))
                and _is_open(courses, walls, track, other, (was, now, foot))
            ):
                if squared <= (_CUTTING * _wider_half(courses, other)) ** 2:
                    return other
                best, least = other, squared
            line = stretch(courses, other)
            end = (line[2], line[3]) if way > 0 else (line[0], line[1])
            if not _is_open(courses, walls, track, other, (was, swept_to, end)):
                break
            other, swept_to = neighbour(lap, other, way), end
    return best


@kernel
def join(courses: Courses, walls: Walls, track: int, pose: Pose) -> tuple[Place, bool]:
    """The place of a car that has none yet, and whether the car is on the road.

    Where roads cross, it is on the one that it faces along. Off the road, it is the nearest.
    """
    lap, car = courses.laps[track], (pose[0], pose[1])
    is_free = not inside_wall(walls, track, car[0], car[1])
    best, best_rank = lap.first, (3, math.inf)
    for point in range(lap.first, lap.first + lap.count):
        distance = math.sqrt(_squared_distance(courses, point, car))
        rank = (2, distance)
        if is_free and _is_a_place(courses, track, point, car):
            if _is_open(courses, walls, track, point, (car, car, _foot(courses, point, car))):
                rank = (1, distance)
            if rank[0] == 1 and distance <= _wider_half(courses, point):
                turn = abs(wrap(pose[2] - courses.points[point].yaw, 2 * math.pi))
                rank = (0, distance + lap.width * min(turn, math.pi - turn + _BACKWARDS))
        if rank < best_rank:
            best, best_rank = point, rank
    return place_on(courses, best, car[0], car[1]), best_rank[0] < 2


@kernel
def _is_a_place(courses: Courses, track: int, point: int, car: Point) -> bool:
    """Whether a stretch is near enough to a car, and no further than the two beside it."""
    lap, squared = courses.laps[track], _squared_distance(courses, point, car)
    furthest = max(_FURTHEST * lap.width, _CUTTING * _wider_half(courses, point))
    before = _squared_distance(courses, neighbour(lap, point, -1), car)
    after = _squared_distance(courses, neighbour(lap, point, 1), car)
    return squared <= min(furthest**2, before, after)


@kernel
def _is_open(
    courses: Courses, walls: Walls, track: int, point: int, triangle: tuple[Point, Point, Point]
) -> bool:
    """Whether no wall that a lap must go round meets a triangle from a car to a stretch."""
    if courses.points[point].clearance < 0:  # the line itself is in the wall here
        return True
    start, stop = candidates(walls, track, triangle[0][0], triangle[0][1])
    for k in range(start, stop):
        if meets_triangle(wall(walls, k), triangle) and not courses.passable[walls.listed[k]]:
            return False
    return True


@inline
def _squared_distance(courses: Courses, point: int, car: Point) -> float:
    return nearest_on(stretch(courses, point), car[0], car[1])[1]


@inline
def _foot(courses: Courses, point: int, car: Point) -> Point:
    """The nearest spot on a stretch."""
    x0, y0, x1, y1 = line = stretch(courses, point)
    along = nearest_on(line, car[0], car[1])[0]
    return x0 + along * (x1 - x0), y0 + along * (y1 - y0)


@inline
def _between(courses: Courses, point: int, other: int) -> float:
    return courses.points[other].station - courses.points[point].station


@inline
def _wider_half(courses: Courses, point: int) -> float:
    return max(courses.points[point].left, courses.points[point].right)

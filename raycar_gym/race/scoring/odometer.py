"""The metres of road that a control step is worth to a car."""

import math

import numpy as np

from raycar_gym.race.batch import Batch
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import clamp
from raycar_gym.vehicle.records import Record, model_of
from raycar_gym.world.footprints import Segment
from raycar_gym.world.frenet import Place, place_on, wrap
from raycar_gym.world.progress import OFF_ROAD, follow, in_sight_of, join
from raycar_gym.world.walls.proximity import Point, Pose, leftness

MOST_PER_METRE = 4.0  # metres of progress that a step may pay for each metre that the car moved
_LONGEST_CHORD = 2.0  # car widths: a longer step might seem to cut through a corner


@inline
def road_driven(batch: Batch, world: int, racer: Record, before: Pose, now: Pose) -> float:
    """Move a car's place along with the car. Returns the signed metres to pay for.

    Inside a tight corner the place moves far faster than the car. The excess is paid over the next
    few steps, so a lap is still worth exactly its length.
    """
    track = batch.physics.track_of[world]
    moved = math.sqrt((now[0] - before[0]) ** 2 + (now[1] - before[1]) ** 2)
    if racer.needs_place:
        take_place(batch, track, racer, now)
        return 0.0
    longest = _LONGEST_CHORD * 2 * model_of(batch.physics, world).half_size[1]
    pieces = 1 if moved < longest else 1 + int(moved / longest)
    last = before[0], before[1]
    for piece in range(1, pieces + 1):
        car = (now[0], now[1]) if piece == pieces else _on_arc(before, now, piece / pieces)
        _move_place(batch, track, racer, last, car)
        last = car
    metres = clamp(racer.unpaid, -MOST_PER_METRE * moved, MOST_PER_METRE * moved)
    racer.unpaid -= metres
    return metres


@kernel
def take_place(batch: Batch, track: int, racer: Record, pose: Pose) -> None:
    """Find a car's place afresh, with nothing paid for the move."""
    place, is_on_the_road = join(batch.centerlines, batch.physics.walls, track, pose)
    _note_place(racer, place)
    racer.last_on_road[0], racer.last_on_road[1] = pose[0], pose[1]
    racer.needs_place = not is_on_the_road


@inline
def _move_place(batch: Batch, track: int, racer: Record, last: Point, car: Point) -> None:
    centerlines, was = batch.centerlines, (racer.last_on_road[0], racer.last_on_road[1])
    point = follow(centerlines, batch.physics.walls, track, racer.point, was, car)
    if point == OFF_ROAD and not racer.on_detour:
        # A car that began behind a wall from its place, as in an old saved state, needs a way back.
        last = in_sight_of(centerlines, batch.physics.walls, track, racer.point, was)
        racer.last_on_road[0], racer.last_on_road[1] = last
    if point == OFF_ROAD or racer.on_detour:
        _note_detour(centerlines.encircled[track], racer, last, car, point != OFF_ROAD)
    if point == OFF_ROAD:
        racer.offset = place_on(centerlines, racer.point, car[0], car[1]).offset
        return
    place = place_on(centerlines, point, car[0], car[1])
    racer.unpaid += wrap(place.station - racer.station, centerlines.laps[track].length)
    _note_place(racer, place)
    racer.last_on_road[0], racer.last_on_road[1] = car


@kernel
def _note_detour(islands: np.ndarray, racer: Record, last: Point, car: Point, ends: bool) -> None:
    """A detour earns nothing. But each loop against the lap's way round an island undoes a lap."""
    was, undone = (racer.last_on_road[0], racer.last_on_road[1]), 0
    for k in range(len(islands)):
        x, y, lap_turns = islands[k]
        turns = racer.detour_turns[k] * racer.on_detour + _crossings(last + car, x, y)
        racer.detour_turns[k] = turns
        if ends and lap_turns:
            turns += _crossings(car + was, x, y)
            undone = max(undone, math.ceil(-turns / lap_turns))
    racer.laps_void += undone
    racer.on_detour = not ends


@inline
def _crossings(path: Segment, x: float, y: float) -> int:
    """1 if a path passes due east of a point going north, -1 going south. These sum to turns."""
    northward = (path[3] > y) - (path[1] > y)
    return northward if northward * leftness(path, x, y) > 0 else 0


@inline
def _note_place(racer: Record, place: Place) -> None:
    racer.point, racer.station, racer.offset = place.point, place.station, place.offset


@kernel
def _on_arc(start: Pose, end: Pose, share: float) -> Point:
    """A point on the way between two poses, for a car that steered evenly."""
    half_turn = wrap(end[2] - start[2], 2 * math.pi) / 2 + 1e-9
    scale, turn = math.sin(share * half_turn) / math.sin(half_turn), (share - 1) * half_turn
    dx, dy = scale * (end[0] - start[0]), scale * (end[1] - start[1])
    cos, sin = math.cos(turn), math.sin(turn)
    return start[0] + cos * dx - sin * dy, start[1] + sin * dx + cos * dy

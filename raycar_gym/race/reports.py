"""The parts of a car's report that hold both at the start and after each step."""

import math

from raycar_gym.race.arena import Arena
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import dot, rotation_of, store, vector
from raycar_gym.vehicle.state import Record


@inline
def note_motion(car: Record, report: Record) -> None:
    forward = rotation_of(car.orientation)[0]
    store(report.pose, (car.position[0], car.position[1], math.atan2(forward[1], forward[0])))
    report.speed = dot(vector(car.velocity), forward)


@kernel
def note_places(arena: Arena, world: int) -> None:
    """Rank a world's cars: finishers by time, then running cars, then crashed ones, by distance."""
    for seat in range(arena.reports.shape[1]):
        standing, place = _standing(arena, world, seat), 1
        for other in range(arena.reports.shape[1]):
            place += _standing(arena, world, other) > standing
        arena.reports[world, seat].place = place


@inline
def _standing(arena: Arena, world: int, seat: int) -> tuple[int, float, int]:
    report = arena.reports[world, seat]
    if report.finished:
        return 2, -arena.racers[world, seat].lap_began, -seat
    return 0 if report.terminated else 1, report.distance, -seat

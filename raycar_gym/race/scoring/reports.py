"""The parts of a car's report that hold both at the start and after each step."""

import math

from raycar_gym.race.batch import Batch
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import dot, rotation_of, store, vector
from raycar_gym.vehicle.records import Record


@inline
def note_motion(car: Record, report: Record) -> None:
    forward = rotation_of(car.orientation)[0]
    store(report.pose, (car.position[0], car.position[1], math.atan2(forward[1], forward[0])))
    report.speed = dot(vector(car.velocity), forward)


@kernel
def note_places(batch: Batch, world: int) -> None:
    """Rank a world's cars: finishers by time, then running cars, then crashed ones, by distance."""
    for seat in range(batch.reports.shape[1]):
        standing, place = _standing(batch, world, seat), 1
        for other in range(batch.reports.shape[1]):
            place += _standing(batch, world, other) > standing
        batch.reports[world, seat].place = place


@inline
def _standing(batch: Batch, world: int, seat: int) -> tuple[int, float, int]:
    report = batch.reports[world, seat]
    if report.finished:
        return 2, -batch.racers[world, seat].lap_began, -seat
    return 0 if report.terminated else 1, report.distance, -seat

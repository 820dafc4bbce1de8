"""After each control step: progress, laps, places, rewards, and whose episode has ended."""

import math

from raycar_gym.race.arena import Arena
from raycar_gym.race.odometer import road_driven
from raycar_gym.race.reports import note_motion, note_places
from raycar_gym.race.rewards import Events, pay
from raycar_gym.race.starting import start_at_random
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import rotation_of, vector
from raycar_gym.vehicle.contacts import is_buried
from raycar_gym.vehicle.state import TOUCHED_CAR, TOUCHED_WALL, Record

_OVERTURNED = math.cos(math.radians(75))


@kernel
def judge(arena: Arena, restart_done: bool, start: int, stop: int) -> None:
    """Judge a range of worlds. With `restart_done`, those that had ended begin again instead."""
    for world in range(start, stop):
        if restart_done and arena.worlds[world].done:
            start_at_random(arena, world)
        else:
            _judge_world(arena, world)


@inline
def _judge_world(arena: Arena, world: int) -> None:
    state, seats = arena.worlds[world], arena.racers.shape[1]
    state.steps += 1
    for seat in range(seats):
        if arena.racers[world, seat].retired:
            _leave_the_track(arena, world, seat)
        else:
            _judge_car(arena, world, seat)
    if seats > 1:
        note_places(arena, world)
    state.done = True
    for seat in range(arena.rules[0].players):
        state.done &= arena.reports[world, seat].terminated | arena.reports[world, seat].truncated


@inline
def _judge_car(arena: Arena, world: int, seat: int) -> None:
    racer, report = arena.racers[world, seat], arena.reports[world, seat]
    report.time = arena.worlds[world].steps * arena.rules[0].period
    metres, laps = _measure_progress(arena, world, seat)

    was_in_trouble = report.collision | report.overturned | report.off_map
    _note_contacts(arena, world, seat)
    _note_ending(arena, world, seat)
    # A crash is paid for even if it comes in the middle of a harmless contact.
    collided = (report.collision and not was_in_trouble) or report.terminated

    places = 0
    if arena.racers.shape[1] > 1:
        racer.retired = report.terminated | report.truncated
        places = _count_passes(arena, world, seat)
    pay(arena, world, seat, Events(metres, collided, laps, places))


@inline
def _measure_progress(arena: Arena, world: int, seat: int) -> tuple[float, int]:
    """Returns the metres and the laps that this step has added."""
    track, period = arena.physics.track_of[world], arena.rules[0].period
    racer, report = arena.racers[world, seat], arena.reports[world, seat]
    length, before = arena.courses.laps[track].length, vector(report.pose)
    note_motion(arena.physics.cars[world, seat], report)
    metres, laps = 0.0, 0
    if length > 0:
        racer.needs_place |= racer.in_wall
        unpaid = racer.unpaid
        metres = road_driven(arena, track, racer, before, vector(report.pose))
        to_go = (report.lap + racer.laps_void + 1) * length - report.distance
        _time_the_line(racer, report, to_go - unpaid, metres + racer.unpaid - to_go, period)
        if metres >= to_go:
            laps = _count_lap(racer, report)
        report.progress = (report.distance + metres) / length
    elif not racer.in_wall:
        metres = report.speed * period
    report.distance += metres
    return metres, laps


@inline
def _note_contacts(arena: Arena, world: int, seat: int) -> None:
    car, racer = arena.physics.cars[world, seat], arena.racers[world, seat]
    report = arena.reports[world, seat]
    if racer.in_wall:  # an integrator feels only the surface of a wall
        car.touched |= TOUCHED_WALL
        racer.in_wall = is_buried(arena.physics, world, car)
    touching_car = bool(car.touched & TOUCHED_CAR)
    report.contacts += touching_car and not report.touching_car
    report.touching_car, report.collision = touching_car, car.touched != 0


@inline
def _note_ending(arena: Arena, world: int, seat: int) -> None:
    rules, track = arena.rules[0], arena.physics.track_of[world]
    car, report = arena.physics.cars[world, seat], arena.reports[world, seat]
    x, y, bounds = car.position[0], car.position[1], arena.courses.laps[track].bounds
    report.overturned = rotation_of(car.orientation)[2][2] < _OVERTURNED
    report.off_map = not (bounds[0] <= x <= bounds[2] and bounds[1] <= y <= bounds[3])
    report.finished = report.lap >= rules.laps

    has_crashed = bool(car.touched & rules.ending_touches)
    is_out_of_time = arena.worlds[world].steps >= arena.step_limits[track]
    report.terminated = has_crashed | report.overturned | report.off_map
    report.truncated = not report.terminated and (report.finished or is_out_of_time)
    if report.off_map and car.solid:  # on PyBullet it might wander into another world
        car.solid, car.displaced = False, True


@inline
def _time_the_line(racer: Record, report: Record, short: float, past: float, period: float) -> None:
    """Note when a car's place crossed the line, given the metres to it at each end of the step."""
    if short > 0 and past >= 0:
        racer.crossed_at = report.time - period * past / (short + past)


@inline
def _count_lap(racer: Record, report: Record) -> int:
    """A lap is done each time that the car is a whole length further than it has been before."""
    report.lap_time, racer.lap_began = racer.crossed_at - racer.lap_began, racer.crossed_at
    if report.lap == 0 or report.lap_time < report.best_lap_time:
        report.best_lap_time = report.lap_time
    report.lap += 1
    return 1


@kernel
def _count_passes(arena: Arena, world: int, seat: int) -> int:
    """Places gained, less places lost. A pass takes a whole car's length, so none flickers."""
    racer, report = arena.racers[world, seat], arena.reports[world, seat]
    car_length, gained = 2 * arena.physics.model[0].half_size[0], 0
    for other in range(arena.racers.shape[1]):
        if arena.racers[world, other].retired:
            continue
        lead = report.distance - arena.reports[world, other].distance
        was_ahead = bool(racer.ahead_of >> other & 1)
        has_passed = not was_ahead and lead > car_length
        was_passed = was_ahead and lead < -car_length
        if has_passed or was_passed:
            racer.ahead_of ^= 1 << other
            report.overtakes += has_passed
            gained += 1 if has_passed else -1
    return gained


@inline
def _leave_the_track(arena: Arena, world: int, seat: int) -> None:
    """A retired car becomes a ghost that nothing sees or hits. Its report stands, unpaid."""
    car, report = arena.physics.cars[world, seat], arena.reports[world, seat]
    if car.solid:
        car.solid, car.displaced = False, True
    report.reward = 0.0
    report.terms[:] = 0.0

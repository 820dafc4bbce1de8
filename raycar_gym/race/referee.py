"""After each control step: progress, laps, places, rewards, and whose episode has ended."""

import math

from raycar_gym.race.arena import Arena
from raycar_gym.race.reports import note_motion, note_places
from raycar_gym.race.rewards import Events, pay
from raycar_gym.race.starting import start_at_random
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import rotation_of
from raycar_gym.vehicle.state import TOUCHED_CAR, Record
from raycar_gym.world.course import follow, wrap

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
    rules, track = arena.rules[0], arena.physics.track_of[world]
    car, racer = arena.physics.cars[world, seat], arena.racers[world, seat]
    report, steps = arena.reports[world, seat], arena.worlds[world].steps
    length, bounds = arena.courses.laps[track].length, arena.courses.laps[track].bounds
    x, y = car.position[0], car.position[1]

    note_motion(car, report)
    report.time = steps * rules.period
    metres, laps = report.speed * rules.period, 0
    if length > 0:
        place = follow(arena.courses, arena.physics.walls, track, racer.point, x, y)
        metres = wrap(place.station - racer.station, length)
        racer.point, racer.station, racer.offset = place.point, place.station, place.offset
        laps = _count_lap(racer, report, metres, length, rules.period)
        report.progress = (report.distance + metres) / length
    report.distance += metres

    was_in_trouble = report.collision | report.overturned | report.off_map
    touching_car = bool(car.touched & TOUCHED_CAR)
    report.contacts += touching_car and not report.touching_car
    report.touching_car, report.collision = touching_car, car.touched != 0
    report.overturned = rotation_of(car.orientation)[2][2] < _OVERTURNED
    report.off_map = not (bounds[0] <= x <= bounds[2] and bounds[1] <= y <= bounds[3])
    report.finished = report.lap >= rules.laps
    lost = report.overturned | report.off_map
    report.terminated = lost or bool(car.touched & rules.ending_touches)
    report.truncated = not report.terminated and (
        report.finished or steps >= arena.step_limits[track]
    )
    if report.off_map and car.solid:  # on PyBullet it might wander into another world
        car.solid, car.displaced = False, True

    places = 0
    if arena.racers.shape[1] > 1:
        racer.retired = report.terminated | report.truncated
        places = _count_passes(arena, world, seat)
    # A crash is paid for even if it comes in the middle of a harmless contact.
    collided = (report.collision and not was_in_trouble) or report.terminated
    pay(arena, world, seat, Events(metres, collided, laps, places))


@inline
def _count_lap(racer: Record, report: Record, metres: float, length: float, period: float) -> int:
    """A lap is done each time that the car is a whole length further than it has been before."""
    beyond = report.distance + metres - (report.lap + 1) * length
    if beyond < 0:
        return 0
    crossed_at = report.time - period * beyond / metres
    report.lap_time, racer.lap_began = crossed_at - racer.lap_began, crossed_at
    if report.lap == 0 or report.lap_time < report.best_lap_time:
        report.best_lap_time = report.lap_time
    report.lap += 1
    return 1


@kernel
def _count_passes(arena: Arena, world: int, seat: int) -> int:
    """Places gained, less places lost. A pass takes a whole car's length, so none flickers."""
    racer, report = arena.racers[world, seat], arena.reports[world, seat]
    margin, gained = 2 * arena.physics.model[0].half_size[0], 0
    for other in range(arena.racers.shape[1]):
        if arena.racers[world, other].retired:
            continue
        lead, led = (
            report.distance - arena.reports[world, other].distance,
            racer.ahead_of >> other & 1,
        )
        if (lead < -margin and led) or (lead > margin and not led):
            racer.ahead_of ^= 1 << other
            report.overtakes += not led
            gained += -1 if led else 1
    return gained


@inline
def _leave_the_track(arena: Arena, world: int, seat: int) -> None:
    """A retired car becomes a ghost that nothing sees or hits. Its report stands, unpaid."""
    car, report = arena.physics.cars[world, seat], arena.reports[world, seat]
    if car.solid:
        car.solid, car.displaced = False, True
    report.reward = 0.0
    report.terms[:] = 0.0

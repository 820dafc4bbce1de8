"""After each control step: progress, laps, places, rewards, and whose episode has ended."""

import math

import numpy as np

from raycar_gym.race.batch import Batch, rules_of
from raycar_gym.race.scoring.odometer import road_driven
from raycar_gym.race.scoring.reports import note_motion, note_places
from raycar_gym.race.scoring.rewards import Events, write_reward
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import rotation_of, vector
from raycar_gym.vehicle.contacts import is_inside_solid
from raycar_gym.vehicle.records import TOUCHED_CAR, TOUCHED_WALL, Record, model_of

_OVERTURNED = math.cos(math.radians(75))
_ROUNDING = 1e-9  # of a step
_LONGEST_BACKDATING = 1.0  # s before the step that pays for a lap's last metre


@kernel
def judge(batch: Batch, restarts: np.ndarray, restart_done: bool, start: int, stop: int) -> int:
    """Judge a range of worlds. With `restart_done`, those that had ended are listed instead.

    Returns how many it has listed, in the START_REQUEST records from `restarts[start]` on.
    """
    listed = 0
    for world in range(start, stop):
        if restart_done and batch.worlds[world].done:
            restarts[start + listed].world = world
            listed += 1
        else:
            _judge_world(batch, world)
    return listed


@inline
def _judge_world(batch: Batch, world: int) -> None:
    state, seats = batch.worlds[world], batch.racers.shape[1]
    state.steps += 1
    for seat in range(seats):
        if batch.racers[world, seat].retired:
            _leave_the_track(batch, world, seat)
        else:
            _judge_car(batch, world, seat)
    if seats > 1:
        note_places(batch, world)
    state.done = True
    for seat in range(batch.rules[0].players):
        state.done &= batch.reports[world, seat].terminated | batch.reports[world, seat].truncated


@inline
def _judge_car(batch: Batch, world: int, seat: int) -> None:
    racer, report = batch.racers[world, seat], batch.reports[world, seat]
    report.time = batch.worlds[world].steps * batch.rules[0].period
    metres, laps = _measure_progress(batch, world, seat)

    was_in_trouble = report.collision | report.overturned | report.off_map
    _note_contacts(batch, world, seat)
    has_crashed = _note_ending(batch, world, seat)
    # A crash is paid for even if it comes in the middle of a harmless contact.
    collided = (report.collision and not was_in_trouble) or has_crashed

    places = 0
    if batch.racers.shape[1] > 1:
        racer.retired = report.terminated | report.truncated
        places = _count_passes(batch, world, seat)
    write_reward(batch, world, seat, Events(metres, collided, laps, places))


@inline
def _measure_progress(batch: Batch, world: int, seat: int) -> tuple[float, int]:
    """Returns the metres and the laps that this step has added."""
    track, period = batch.physics.track_of[world], batch.rules[0].period
    racer, report = batch.racers[world, seat], batch.reports[world, seat]
    length, before = batch.centerlines.laps[track].length, vector(report.pose)
    note_motion(batch.physics.cars[world, seat], report)
    metres, laps = 0.0, 0
    if length > 0:
        racer.needs_place |= racer.in_wall
        unpaid = racer.unpaid
        metres = road_driven(batch, world, racer, before, vector(report.pose))
        to_go = (report.lap + racer.laps_void + 1) * length - report.distance
        _time_the_line(racer, report, to_go - unpaid, metres + racer.unpaid - to_go, period)
        if metres >= to_go:
            laps = _count_lap(racer, report, period)
        report.progress = (report.distance + metres) / length
    elif not racer.in_wall:
        metres = report.speed * period
    report.distance += metres
    return metres, laps


@inline
def _note_contacts(batch: Batch, world: int, seat: int) -> None:
    car, racer = batch.physics.cars[world, seat], batch.racers[world, seat]
    report = batch.reports[world, seat]
    if racer.in_wall:  # an integrator feels only the surface of a wall
        car.touched |= TOUCHED_WALL
        racer.in_wall = is_inside_solid(batch.physics, world, car)
    touching_car = bool(car.touched & TOUCHED_CAR)
    report.contacts += touching_car and not report.touching_car
    report.touching_car, report.collision = touching_car, car.touched != 0


@inline
def _note_ending(batch: Batch, world: int, seat: int) -> bool:
    """Decide whether a car's episode is over. Returns whether it has crashed."""
    rules, lap = rules_of(batch, world), batch.centerlines.laps[batch.physics.track_of[world]]
    car, report = batch.physics.cars[world, seat], batch.reports[world, seat]
    x, y, bounds = car.position[0], car.position[1], lap.bounds
    report.overturned = rotation_of(car.orientation)[2][2] < _OVERTURNED
    report.off_map = not (bounds[0] <= x <= bounds[2] and bounds[1] <= y <= bounds[3])
    has_crashed = bool(car.touched & rules.ending_touches) | report.overturned | report.off_map
    report.finished = report.lap >= rules.laps
    report.is_success = report.finished and not has_crashed
    _note_stalling(batch, world, seat)

    has_given_up = report.stuck | report.wrong_way
    is_out_of_time = batch.worlds[world].steps >= _step_limit(rules, lap.length) - _ROUNDING
    report.terminated = has_crashed | has_given_up | (report.finished & rules.finish_terminates)
    report.truncated = not report.terminated and (report.finished or is_out_of_time)
    if report.off_map and car.solid:  # on PyBullet it might wander into another world
        car.solid, car.displaced = False, True
    return has_crashed


@inline
def _note_stalling(batch: Batch, world: int, seat: int) -> None:
    """Whether a car has stood still or gone backwards for longer than `end_when` allows."""
    rules, steps = rules_of(batch, world), batch.worlds[world].steps
    racer, report = batch.racers[world, seat], batch.reports[world, seat]
    x, y, half_length = report.pose[0], report.pose[1], model_of(batch.physics, world).half_size[0]
    if (x - racer.stood_at[0]) ** 2 + (y - racer.stood_at[1]) ** 2 > half_length**2:
        racer.stood_at[0], racer.stood_at[1], racer.stood_since = x, y, steps
    racer.furthest = max(racer.furthest, report.distance)
    report.stuck = steps - racer.stood_since >= rules.stuck_after - _ROUNDING
    report.wrong_way = racer.furthest - report.distance >= rules.wrong_way_after


@inline
def _step_limit(rules: Record, length: float) -> float:
    by_time = rules.time_limit + rules.time_per_metre * length
    return min(by_time if length > 0 else rules.free_roam_limit, rules.most_steps)


@inline
def _time_the_line(racer: Record, report: Record, short: float, past: float, period: float) -> None:
    """Note when a car's place crossed the line, given the metres to it at each end of the step."""
    if short > 0 and past >= 0:
        racer.crossed_at = report.time - period * past / (short + past)


@inline
def _count_lap(racer: Record, report: Record, period: float) -> int:
    """A lap is done each time that the car is a whole length further than it has been before."""
    # A car that circles a lone post sends its place round far ahead of what it has driven.
    racer.crossed_at = max(racer.crossed_at, report.time - period - _LONGEST_BACKDATING)
    report.lap_time, racer.lap_began = racer.crossed_at - racer.lap_began, racer.crossed_at
    if report.lap == 0 or report.lap_time < report.best_lap_time:
        report.best_lap_time = report.lap_time
    report.lap += 1
    return 1


@kernel
def _count_passes(batch: Batch, world: int, seat: int) -> int:
    """Places gained, less places lost. A pass takes a whole car's length, so none flickers."""
    racer, report = batch.racers[world, seat], batch.reports[world, seat]
    car_length, gained = 2 * model_of(batch.physics, world).half_size[0], 0
    for other in range(batch.racers.shape[1]):
        if batch.racers[world, other].retired:
            continue
        lead = report.distance - batch.reports[world, other].distance
        was_ahead = bool(racer.ahead_of >> other & 1)
        has_passed = not was_ahead and lead > car_length
        was_passed = was_ahead and lead < -car_length
        if has_passed or was_passed:
            racer.ahead_of ^= 1 << other
            report.overtakes += has_passed
            gained += 1 if has_passed else -1
    return gained


@inline
def _leave_the_track(batch: Batch, world: int, seat: int) -> None:
    """A retired car becomes a ghost that nothing sees or hits. Its report stands, unpaid."""
    car, report = batch.physics.cars[world, seat], batch.reports[world, seat]
    if car.solid:
        car.solid, car.displaced = False, True
    report.reward = 0.0
    report.terms[:] = 0.0

"""The reward: a weighted sum of named terms."""

import math
from typing import NamedTuple

from raycar_gym.race.batch import Batch, rules_of
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.settings import Settings
from raycar_gym.vehicle.actuators import past_action
from raycar_gym.vehicle.overlaps import hull_of
from raycar_gym.vehicle.records import Record, model_of
from raycar_gym.world import footprints
from raycar_gym.world.bodies import ABSENT
from raycar_gym.world.walls.proximity import wall_distance


class RewardSettings(Settings):
    """The weight of each term. Penalties take a negative one."""

    progress: float = 1.0  # per metre along the centreline, or per metre forward in free roam
    collision: float = -10.0  # per contact or crash, as it begins
    time: float = 0.0  # per second
    steering_change: float = 0.0  # per square of the change in the steering action
    slip: float = 0.0  # per metre slid sideways
    clearance: float = 0.0  # per step: 0 at half a car's width from a wall, 1 on touching
    proximity: float = 0.0  # per step: 0 at one and a half widths from another car, 1 on touching
    lap: float = 0.0  # per lap
    overtake: float = 0.0  # per place gained, and the opposite per place lost


class Events(NamedTuple):
    """What a control step brought one car."""

    metres: float
    collided: bool
    laps: int
    places: int


@inline
def write_reward(batch: Batch, world: int, seat: int, events: Events) -> None:
    """Write a car's weighted terms, and their sum, to its report."""
    rules, model = rules_of(batch, world), model_of(batch.physics, world)
    car, report = batch.physics.cars[world, seat], batch.reports[world, seat]
    weights = rules.weights
    terms = (  # in the order of TERMS; the costly ones only if they count
        events.metres,
        1.0 * events.collided,
        rules.period,
        _steering_change(model, car) if weights[3] else 0.0,
        _sideways_speed(model, car) * rules.period if weights[4] else 0.0,
        _wall_closeness(batch, world, car) if weights[5] else 0.0,
        _car_closeness(batch, world, seat) if weights[6] else 0.0,
        1.0 * events.laps,
        1.0 * events.places,
    )
    report.reward = 0.0
    for k in range(len(terms)):
        report.terms[k] = weights[k] * terms[k]
        report.reward += report.terms[k]


@inline
def _steering_change(model: Record, car: Record) -> float:
    return (past_action(model, car, 1)[0] - past_action(model, car, 1 + model.substeps)[0]) ** 2


@inline
def _sideways_speed(model: Record, car: Record) -> float:
    hull = hull_of(model, car)
    return abs(car.velocity[1] * hull.cos - car.velocity[0] * hull.sin)


@inline
def _discs(model: Record, car: Record) -> tuple[tuple[float, float], tuple[float, float]]:
    """The centres of two discs as wide as the car, which stand in for its nose and its tail."""
    hull = hull_of(model, car)
    reach = max(hull.half_length - 0.75 * hull.half_width, 0.0)
    dx, dy = reach * hull.cos, reach * hull.sin
    return (hull.x + dx, hull.y + dy), (hull.x - dx, hull.y - dy)


@kernel
def _wall_closeness(batch: Batch, world: int, car: Record) -> float:
    physics = batch.physics
    half_width, nearest = model_of(physics, world).half_size[1], math.inf
    for x, y in _discs(model_of(physics, world), car):
        nearest = min(nearest, wall_distance(physics.walls, physics.track_of[world], x, y))
        for k in range(physics.cars.shape[1], physics.bodies.shape[1]):
            body = physics.bodies[world, k]
            if body.shape != ABSENT:
                nearest = min(nearest, footprints.distance_to(body, x, y) - footprints.radius(body))
    return min(max(2 - nearest / half_width, 0.0), 1.0)


@kernel
def _car_closeness(batch: Batch, world: int, seat: int) -> float:
    model, cars = model_of(batch.physics, world), batch.physics.cars
    width, nearest = 2 * model.half_size[1], math.inf
    for other in range(cars.shape[1]):
        if other != seat and cars[world, other].solid:
            for x, y in _discs(model, cars[world, seat]):
                for other_x, other_y in _discs(model, cars[world, other]):
                    nearest = min(nearest, math.sqrt((x - other_x) ** 2 + (y - other_y) ** 2))
    return min(max(1 - (nearest - width) / (1.5 * width), 0.0), 1.0)

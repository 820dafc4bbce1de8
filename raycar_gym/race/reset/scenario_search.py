"""The search for a start at which the first car sees, or cannot see, what a scenario says."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from raycar_gym.race.batch import Batch, rules_of
from raycar_gym.race.observation.visible_objects import SightContext, surroundings
from raycar_gym.race.reset.episode_start import start_as_requested
from raycar_gym.race.reset.obstacle_placement import (
    draw_place,
    has_room,
    obstacle_pattern,
    place_obstacle,
)
from raycar_gym.race.reset.scenario_options import Goal, Scenario
from raycar_gym.sensors.visibility.line_of_sight import eye_of, look_at_body
from raycar_gym.sensors.visibility.occluders import Occluders
from raycar_gym.support.errors import InputError
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.random_streams import uniform
from raycar_gym.support.vectors import scale, store, vector
from raycar_gym.vehicle.placement import place_car, update_car_bodies
from raycar_gym.vehicle.records import model_of
from raycar_gym.world.bodies import ABSENT
from raycar_gym.world.footprints import distance_to, radius

if TYPE_CHECKING:
    from raycar_gym.race.observation.observer import Observer

STARTS = 200  # of the car, for each world
PLACES = 40  # for each body, at each start
_HIDDEN_SCALE = 1.2  # it must be hidden even at this size, so that no sliver shows between rays


def start_with_scenarios(
    batch: Batch,
    observer: "Observer",
    requests: np.ndarray,
    motions: np.ndarray,
    scenarios: list[Scenario],
) -> None:
    """Do as `start_as_requested` does, and make each world's scenario true."""
    cars = batch.racers.shape[1]
    for row, (world, _, posed) in enumerate(requests.tolist()):
        scenario, request = scenarios[world], (requests[row : row + 1], motions[row : row + 1])
        if any(goal.body < posed for goal in scenario.goals):
            raise InputError("An opponent cannot both have a pose and be visible or hidden.")
        for _ in range(STARTS):
            if (unmet := _attempt(batch, observer, *request, scenario)) is None:
                break
        if unmet is not None:
            raise InputError(
                f"Found no place for an {'opponent' if unmet.body < cars else 'obstacle'} that is "
                f"{'visible' if unmet.is_visible else 'hidden'} from the car, "
                f"{scenario.ahead[0]:.3g} to {scenario.ahead[1]:.3g} m ahead, in "
                f"{STARTS * PLACES:,} tries. Widen `ahead`, or change the car's pose or `sight`."
            )


def _attempt(
    batch: Batch, observer: "Observer", request: np.ndarray, motion: np.ndarray, scenario: Scenario
) -> Goal | None:
    """Start one world and look for places. Returns the first goal that is not met."""
    world, cars, streams = int(request["world"][0]), batch.racers.shape[1], batch.worlds["stream"]
    before = streams[world].copy()
    start_as_requested(batch, request, motion)
    update_car_bodies(batch.physics, world, world + 1)
    looking = (
        observer.visible_objects.context,
        observer.views_in(world),
        observer.visible_objects.make_scratch(),
    )
    poses = batch.reports["pose"][world].copy()

    def place(goal: Goal) -> bool:
        return _place(batch, *looking, goal, scenario.ahead, poses)

    opponents = [goal for goal in scenario.goals if goal.body < cars]
    for goal in opponents:
        if not place(goal):
            return goal
    if opponents:  # the same start again with these poses, so that places and progress follow them
        request, motion = request.copy(), motion.copy()
        request["posed"], motion[0, :, :3] = cars, poses
        after, streams[world] = streams[world].copy(), before
        start_as_requested(batch, request, motion)
        streams[world] = after
        update_car_bodies(batch.physics, world, world + 1)
    for goal in scenario.goals[len(opponents) :]:
        if not place(goal):
            return goal
    # A body placed later may hide an earlier one, or have moved from in front of it.
    return next((goal for goal in scenario.goals if not _is_met(batch, *looking, goal)), None)


@kernel
def _place(
    batch: Batch,
    context: SightContext,
    views: np.ndarray,
    scratch: Occluders,
    goal: Goal,
    ahead: tuple[float, float],
    poses: np.ndarray,
) -> bool:
    """Move a body until its goal is met. An opponent's x, y and yaw are noted in `poses`."""
    world: Any = np.int64(views[0].world)
    physics, k = batch.physics, goal.body
    track, cars = physics.track_of[world], physics.cars.shape[1]
    size = (
        model_of(physics, world).reach
        if k < cars
        else radius(obstacle_pattern(batch, world, k - cars))
    )
    station, car = batch.racers[world, 0].station, physics.bodies[world, 0]
    for _ in range(PLACES):
        x, y, yaw, fits = draw_place(batch, world, size, station + ahead[0], station + ahead[1])
        if k < cars:  # it will drive on, so it needs no way past
            fits = has_room(batch, track, x, y, size)
        if batch.centerlines.laps[track].length == 0:
            fits &= ahead[0] <= distance_to(car, x, y) <= ahead[1]
        if not (fits and _is_apart(batch, world, k, x, y, size)):
            continue
        if k < cars:
            store(poses[k], (x, y, yaw))
            place_car(physics, world, physics.cars[world, k], (x, y, yaw), 0.0)
            update_car_bodies(physics, world, world + 1)
        else:
            yaw = uniform(batch.worlds[world].stream, -math.pi, math.pi)
            place_obstacle(batch, world, k - cars, x, y, yaw)
        if _is_met(batch, context, views, scratch, goal):
            return True
    return False


@kernel
def _is_met(
    batch: Batch, context: SightContext, views: np.ndarray, scratch: Occluders, goal: Goal
) -> bool:
    around = surroundings(batch.physics, context, views[0].world)
    half_size = around.bodies[goal.body].half_size
    true_size = vector(half_size)
    store(half_size, scale(true_size, 1.0 if goal.is_visible else _HIDDEN_SCALE))
    is_seen = look_at_body(around, eye_of(views[0], context.optics), goal.body, scratch)[0]
    store(half_size, true_size)
    return is_seen == goal.is_visible


@inline
def _is_apart(batch: Batch, world: int, k: int, x: float, y: float, size: float) -> bool:
    """Whether a car could pass between body k, were it here, and every other."""
    for other, body in enumerate(batch.physics.bodies[world]):
        least = size + radius(body) + rules_of(batch, world).obstacle_gap
        if other != k and body.shape != ABSENT and distance_to(body, x, y) < least:
            return False
    return True

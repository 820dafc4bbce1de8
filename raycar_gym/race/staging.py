"""The search for a start at which the first car sees, or cannot see, what a scenario says."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from raycar_gym.race.arena import Arena
from raycar_gym.race.lookout import Watch, surroundings
from raycar_gym.race.obstacles import draw_place, has_room, stand
from raycar_gym.race.scenario import Scenario, Wish
from raycar_gym.race.starting import start_as_ordered
from raycar_gym.sensors.visibility.looking import eye_of, look_at_body
from raycar_gym.sensors.visibility.occluders import Suspects
from raycar_gym.support.chance import uniform
from raycar_gym.support.errors import InputError
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import scale, store, vector
from raycar_gym.vehicle.placing import set_down, show_cars
from raycar_gym.world.bodies import ABSENT
from raycar_gym.world.footprints import distance_to, radius

if TYPE_CHECKING:
    from raycar_gym.race.observer import Observer

STARTS = 200  # of the car, for each world
PLACES = 40  # for each body, at each start
_HIDDEN_SCALE = 1.2  # it must be hidden even at this size, so that no sliver shows between rays


def stage(
    arena: Arena,
    observer: "Observer",
    orders: np.ndarray,
    motions: np.ndarray,
    scenarios: list[Scenario],
) -> None:
    """Do as `start_as_ordered` does, and make each world's scenario true."""
    cars = arena.racers.shape[1]
    for row, (world, _, posed) in enumerate(orders.tolist()):
        scenario, order = scenarios[world], (orders[row : row + 1], motions[row : row + 1])
        if any(wish.body < posed for wish in scenario.wishes):
            raise InputError("An opponent cannot both have a pose and be visible or hidden.")
        for _ in range(STARTS):
            if (unmet := _attempt(arena, observer, *order, scenario)) is None:
                break
        if unmet is not None:
            raise InputError(
                f"Found no place for an {'opponent' if unmet.body < cars else 'obstacle'} that is "
                f"{'visible' if unmet.is_visible else 'hidden'} from the car, "
                f"{scenario.ahead[0]:.3g} to {scenario.ahead[1]:.3g} m ahead, in "
                f"{STARTS * PLACES:,} tries. Widen `ahead`, or change the car's pose or `sight`."
            )


def _attempt(
    arena: Arena, observer: "Observer", order: np.ndarray, motion: np.ndarray, scenario: Scenario
) -> Wish | None:
    """Start one world and look for places. Returns the first wish that is not met."""
    world, cars, streams = int(order["world"][0]), arena.racers.shape[1], arena.worlds["stream"]
    before = streams[world].copy()
    start_as_ordered(arena, order, motion)
    show_cars(arena.physics, world, world + 1)
    looking = observer.lookout.watch, observer.views_in(world), observer.lookout.make_room()
    poses = arena.reports["pose"][world].copy()

    def place(wish: Wish) -> bool:
        return _place(arena, *looking, wish, scenario.ahead, poses)

    opponents = [wish for wish in scenario.wishes if wish.body < cars]
    for wish in opponents:
        if not place(wish):
            return wish
    if opponents:  # the same start again with these poses, so that places and progress follow them
        order, motion = order.copy(), motion.copy()
        order["posed"], motion[0, :, :3] = cars, poses
        after, streams[world] = streams[world].copy(), before
        start_as_ordered(arena, order, motion)
        streams[world] = after
        show_cars(arena.physics, world, world + 1)
    for wish in scenario.wishes[len(opponents) :]:
        if not place(wish):
            return wish
    # A body placed later may hide an earlier one, or have moved from in front of it.
    return next((wish for wish in scenario.wishes if not _is_met(arena, *looking, wish)), None)


@kernel
def _place(
    arena: Arena,
    watch: Watch,
    views: np.ndarray,
    room: Suspects,
    wish: Wish,
    ahead: tuple[float, float],
    poses: np.ndarray,
) -> bool:
    """Move a body until its wish is met. An opponent's x, y and yaw are noted in `poses`."""
    world: Any = np.int64(views[0].world)
    physics, k = arena.physics, wish.body
    track, cars = physics.track_of[world], physics.cars.shape[1]
    size = physics.model[0].reach if k < cars else radius(arena.obstacles[k - cars])
    station, car = arena.racers[world, 0].station, physics.bodies[world, 0]
    for _ in range(PLACES):
        x, y, yaw, fits = draw_place(arena, world, size, station + ahead[0], station + ahead[1])
        if k < cars:  # it will drive on, so it needs no way past
            fits = has_room(arena, track, x, y, size)
        if arena.courses.laps[track].length == 0:
            fits &= ahead[0] <= distance_to(car, x, y) <= ahead[1]
        if not (fits and _is_apart(arena, world, k, x, y, size)):
            continue
        if k < cars:
            store(poses[k], (x, y, yaw))
            set_down(physics, world, physics.cars[world, k], (x, y, yaw), 0.0)
            show_cars(physics, world, world + 1)
        else:
            yaw = uniform(arena.worlds[world].stream, -math.pi, math.pi)
            stand(arena, world, k - cars, x, y, yaw)
        if _is_met(arena, watch, views, room, wish):
            return True
    return False


@kernel
def _is_met(arena: Arena, watch: Watch, views: np.ndarray, room: Suspects, wish: Wish) -> bool:
    around = surroundings(arena.physics, watch, views[0].world)
    half_size = around.bodies[wish.body].half_size
    true_size = vector(half_size)
    store(half_size, scale(true_size, 1.0 if wish.is_visible else _HIDDEN_SCALE))
    is_seen = look_at_body(around, eye_of(views[0], watch.optics), wish.body, room)[0]
    store(half_size, true_size)
    return is_seen == wish.is_visible


@inline
def _is_apart(arena: Arena, world: int, k: int, x: float, y: float, size: float) -> bool:
    """Whether a car could pass between body k, were it here, and every other."""
    for other, body in enumerate(arena.physics.bodies[world]):
        least = size + radius(body) + arena.rules[0].obstacle_gap
        if other != k and body.shape != ABSENT and distance_to(body, x, y) < least:
            return False
    return True

"""Collisions for the Numba integrator: walls, obstacles and other cars, as seen from above."""

import math

from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import clamp
from raycar_gym.vehicle.overlaps import (
    Contact,
    Hull,
    deeper,
    hull_contact,
    hull_of,
    segment_contact,
)
from raycar_gym.vehicle.records import (
    LONGEST_STEP,
    TOUCHED_CAR,
    TOUCHED_WALL,
    Physics,
    Record,
    model_of,
)
from raycar_gym.vehicle.wall_gaps import least_wall_distance, may_touch_a_wall
from raycar_gym.world import footprints
from raycar_gym.world.bodies import ABSENT
from raycar_gym.world.walls.index import Walls, candidates, inside_wall
from raycar_gym.world.walls.proximity import is_blocked, leftness, wall, wall_distance

SCRAPE_FRICTION = 0.25  # between the hull and whatever it touches
_PASSES = 4  # a corner between two walls needs more than one


@inline
def collide_with_track(physics: Physics, world: int, car: Record) -> None:
    """Stop a car that has moved into a wall or an obstacle."""
    model, track = model_of(physics, world), physics.track_of[world]
    x, y = car.position[0], car.position[1]
    car.clearance -= model.period * math.sqrt(car.velocity[0] ** 2 + car.velocity[1] ** 2)
    if car.clearance > 0:
        return
    to_wall, to_obstacle = least_wall_distance(physics.walls, track, x, y), math.inf
    for k in range(physics.cars.shape[1], physics.bodies.shape[1]):
        body = physics.bodies[world, k]
        if body.shape != ABSENT:
            gap = footprints.distance_to(body, x, y) - footprints.radius(body)
            to_obstacle = min(to_obstacle, gap)
    car.clearance = min(to_wall, to_obstacle) - model.reach
    if (
        car.touched
        or to_obstacle <= model.reach
        or (to_wall <= model.reach and may_touch_a_wall(physics.walls, track, hull_of(model, car)))
    ):
        leave_walls(physics, world, car)


@kernel
def leave_walls(physics: Physics, world: int, car: Record) -> None:
    """Move a car out of the walls and obstacles that it overlaps, and stop its way into them."""
    for _ in range(_PASSES):
        contact = track_contact(physics, world, car)
        if contact.depth <= 0:
            break
        car.touched |= TOUCHED_WALL
        _separate(model_of(physics, world), car, car, 0.0, contact)
    if car.touched and _is_forced_into_a_wall(physics, world, car):
        for axis in range(2):
            car.position[axis], car.velocity[axis] = car.came_from[axis], 0.0
        car.touched |= TOUCHED_WALL
        car.clearance = 0.0


@inline
def _is_forced_into_a_wall(physics: Physics, world: int, car: Record) -> bool:
    """Whether an obstacle or a car has pushed its centre through a wall, or within a step of it."""
    walls, track, hull = (
        physics.walls,
        physics.track_of[world],
        hull_of(model_of(physics, world), car),
    )
    path = car.came_from[0], car.came_from[1], car.position[0], car.position[1]
    step = LONGEST_STEP * 2 * min(hull.half_length, hull.half_width)
    return is_blocked(walls, track, path) or wall_distance(walls, track, hull.x, hull.y) < step


@kernel
def track_contact(physics: Physics, world: int, car: Record) -> Contact:
    """A car's deepest overlap with a wall or an obstacle."""
    model = model_of(physics, world)
    hull = hull_of(model, car)
    deepest = _wall_contact(physics.walls, physics.track_of[world], hull)
    for k in range(physics.cars.shape[1], physics.bodies.shape[1]):
        body = physics.bodies[world, k]
        if body.shape != ABSENT and _level_with(model, car, body.position[2], body.half_size[2]):
            for side in range(footprints.edge_count(body)):
                deepest = deeper(deepest, segment_contact(hull, footprints.edge(body, side)))
    return deepest


@kernel
def is_inside_solid(physics: Physics, world: int, car: Record) -> bool:
    """Whether the middle of a car is inside a wall or an obstacle, where it may touch no face."""
    hull = hull_of(model_of(physics, world), car)
    for k in range(physics.cars.shape[1], physics.bodies.shape[1]):
        body = physics.bodies[world, k]
        is_inside = body.shape != ABSENT
        for side in range(footprints.edge_count(body)):
            is_inside &= leftness(footprints.edge(body, side), hull.x, hull.y) <= 0
        if is_inside and _level_with(
            model_of(physics, world), car, body.position[2], body.half_size[2]
        ):
            return True
    return inside_wall(physics.walls, physics.track_of[world], hull.x, hull.y)


@inline
def _wall_contact(walls: Walls, track: int, hull: Hull) -> Contact:
    deepest = Contact(0.0, 0.0, 0.0, 0.0, 0.0)
    start, stop = candidates(walls, track, hull.x, hull.y)
    for k in range(start, stop):
        deepest = deeper(deepest, segment_contact(hull, wall(walls, k)))
    return deepest


@inline
def collide_cars(physics: Physics, world: int) -> None:
    """Part the cars of a world that have run into each other."""
    model, count = model_of(physics, world), physics.cars.shape[1]
    for first in range(count):
        for second in range(first + 1, count):
            car, other = physics.cars[world, first], physics.cars[world, second]
            dx, dy = car.position[0] - other.position[0], car.position[1] - other.position[1]
            if dx * dx + dy * dy < 4 * model.reach**2 and car.solid and other.solid:
                _part(model, car, other)


@kernel
def _part(model: Record, car: Record, other: Record) -> None:
    if not _level_with(model, car, other.position[2] + model.hull_centre[2], model.half_size[2]):
        return
    contact = hull_contact(hull_of(model, car), hull_of(model, other))
    if contact.depth > 0:
        car.touched |= TOUCHED_CAR
        other.touched |= TOUCHED_CAR
        car.clearance = other.clearance = 0.0  # either may have been pushed towards a wall
        _separate(model, car, other, 1.0, contact)


@kernel
def _separate(model: Record, car: Record, other: Record, give: float, contact: Contact) -> None:
    """Resolve a contact with no bounce. `give` is 1 if `other` is a car, and 0 if it is fixed."""
    normal_x, normal_y = contact.normal_x, contact.normal_y
    share = contact.depth / (1 + give)
    for axis, component in enumerate((normal_x, normal_y)):
        car.position[axis] += component * share
        other.position[axis] -= component * share * give

    push = max(_impulse_to_stop(model, car, other, give, contact, (normal_x, normal_y)), 0.0)
    _apply_impulse(model, car, contact, (normal_x, normal_y), push)
    _apply_impulse(model, other, contact, (normal_x, normal_y), -push * give)

    drag = _impulse_to_stop(model, car, other, give, contact, (-normal_y, normal_x))
    drag = clamp(drag, -SCRAPE_FRICTION * push, SCRAPE_FRICTION * push)
    _apply_impulse(model, car, contact, (-normal_y, normal_x), drag)
    _apply_impulse(model, other, contact, (-normal_y, normal_x), -drag * give)


Direction = tuple[float, float]


@inline
def _impulse_to_stop(
    model: Record, car: Record, other: Record, give: float, contact: Contact, way: Direction
) -> float:
    speed, mobility = _response(model, car, contact, way)
    other_speed, other_mobility = _response(model, other, contact, way)
    return (give * other_speed - speed) / (mobility + give * other_mobility)


@inline
def _response(model: Record, car: Record, contact: Contact, way: Direction) -> tuple[float, float]:
    """The contact point's speed along a direction, and what a unit of impulse adds to it."""
    lever = _lever(car, contact, way)
    speed = car.velocity[0] * way[0] + car.velocity[1] * way[1] + car.spin[2] * lever
    return speed, (1 / model.mass + lever**2 / model.inertia[2]) / car.mass


@inline
def _apply_impulse(
    model: Record, car: Record, contact: Contact, way: Direction, impulse: float
) -> None:
    car.velocity[0] += way[0] * impulse / (model.mass * car.mass)
    car.velocity[1] += way[1] * impulse / (model.mass * car.mass)
    car.spin[2] += _lever(car, contact, way) * impulse / (model.inertia[2] * car.mass)


@inline
def _lever(car: Record, contact: Contact, way: Direction) -> float:
    return (contact.x - car.position[0]) * way[1] - (contact.y - car.position[1]) * way[0]


@inline
def _level_with(model: Record, car: Record, middle: float, half_height: float) -> bool:
    return abs(car.position[2] + model.hull_centre[2] - middle) < model.half_size[2] + half_height

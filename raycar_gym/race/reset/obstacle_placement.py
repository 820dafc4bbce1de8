"""Placing the obstacles of a world on its track."""

import math

import numpy as np

from raycar_gym.race.batch import Batch, configuration_of, rules_of
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.random_streams import index_below, uniform
from raycar_gym.support.vectors import store, store_rotation
from raycar_gym.vehicle.records import Record, model_of
from raycar_gym.world.bodies import ABSENT
from raycar_gym.world.footprints import distance_to, radius
from raycar_gym.world.frenet import point_at, pose_at
from raycar_gym.world.ground import surface
from raycar_gym.world.walls.index import inside_wall
from raycar_gym.world.walls.proximity import wall_distance

SPACING = 5.0  # car lengths from a random obstacle to any other, and to any car at the start
_TRIES = 200


@inline
def settle_fixed_obstacles(batch: Batch, world: int) -> None:
    """Rest the fixed obstacles on this track's ground, and clear the random ones away."""
    for k in range(batch.obstacles.shape[1]):
        body, pattern = _body(batch, world, k), obstacle_pattern(batch, world, k)
        body.shape = ABSENT
        if k < batch.rules[0].fixed_obstacles:
            yaw = math.atan2(pattern.rotation[1, 0], pattern.rotation[0, 0])
            x, y = np.float64(pattern.position[0]), np.float64(pattern.position[1])
            place_obstacle(batch, world, k, x, y, np.float64(yaw))


@kernel
def scatter_obstacles(batch: Batch, world: int) -> None:
    """Give each random obstacle a place with a way past it. One that finds none is left out."""
    stream = batch.worlds[world].stream
    lap = batch.centerlines.laps[batch.physics.track_of[world]].length
    for k in range(batch.rules[0].fixed_obstacles, batch.obstacles.shape[1]):
        for _ in range(_TRIES):
            x, y, _, has_way_past = draw_place(
                batch, world, radius(obstacle_pattern(batch, world, k)), 0.0, lap
            )
            if has_way_past and _is_apart(batch, world, x, y):
                place_obstacle(batch, world, k, x, y, uniform(stream, -math.pi, math.pi))
                break


@kernel
def place_obstacle(batch: Batch, world: int, k: int, x: float, y: float, yaw: float) -> None:
    """Put obstacle k on the ground."""
    body, pattern = _body(batch, world, k), obstacle_pattern(batch, world, k)
    below = surface(batch.physics.grounds, batch.physics.track_of[world], x, y)[0]
    cos, sin = math.cos(yaw), math.sin(yaw)
    body.shape = pattern.shape
    store(body.half_size, (pattern.half_size[0], pattern.half_size[1], pattern.half_size[2]))
    store(body.position, (x, y, below + pattern.half_size[2]))
    store_rotation(body.rotation, ((cos, sin, 0.0), (-sin, cos, 0.0), (0.0, 0.0, 1.0)))


@inline
def obstacle_pattern(batch: Batch, world: int, k: int) -> Record:
    return batch.obstacles[configuration_of(batch, world), k]


@inline
def _body(batch: Batch, world: int, k: int) -> Record:
    return batch.physics.bodies[world, batch.physics.cars.shape[1] + k]


@inline
def draw_place(
    batch: Batch, world: int, size: float, first: float, last: float
) -> tuple[float, float, float, bool]:
    """A place between two stations, the road's yaw there, and whether a car could get past it."""
    centerlines, stream = batch.centerlines, batch.worlds[world].stream
    track, gap = batch.physics.track_of[world], rules_of(batch, world).obstacle_gap
    lap = centerlines.laps[track]
    if lap.length == 0:
        place = centerlines.points[lap.first + index_below(stream, lap.count)]
        x: float = np.float64(place.x)
        y: float = np.float64(place.y)
        return x, y, np.float64(place.yaw), has_room(batch, track, x, y, size + gap)

    station = uniform(stream, first, last)
    road = centerlines.points[point_at(centerlines, track, station)]
    offset = uniform(stream, size - road.right, road.left - size)
    wider_side = 1.0 if road.left - offset > road.right + offset else -1.0
    x, y, yaw = pose_at(centerlines, track, station, offset)
    way_x, way_y, _ = pose_at(centerlines, track, station, offset + wider_side * (size + gap / 2))
    # Widths in a CSV are only claims, so the walls themselves are asked.
    fits = has_room(batch, track, x, y, size) and has_room(batch, track, way_x, way_y, gap / 2)
    return x, y, yaw, fits


@inline
def has_room(batch: Batch, track: int, x: float, y: float, room: float) -> bool:
    walls = batch.physics.walls
    return not inside_wall(walls, track, x, y) and wall_distance(walls, track, x, y) >= room


@inline
def _is_apart(batch: Batch, world: int, x: float, y: float) -> bool:
    physics = batch.physics
    apart = SPACING * 2 * model_of(physics, world).half_size[0]
    for seat in range(physics.cars.shape[1]):
        position = physics.cars[world, seat].position
        if math.hypot(position[0] - x, position[1] - y) < apart:
            return False
    for k in range(batch.obstacles.shape[1]):
        body = _body(batch, world, k)
        if body.shape != ABSENT and distance_to(body, x, y) < apart + radius(body):
            return False
    return True

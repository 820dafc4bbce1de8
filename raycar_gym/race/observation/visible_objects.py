"""The opponents and obstacles that a car can see, and the observation that lists them."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from raycar_gym.sensors.visibility.line_of_sight import Eye, Optics, eye_of, look_at_body, optics_of
from raycar_gym.sensors.visibility.occluders import (
    Occluders,
    Surroundings,
    Terrain,
    make_occluders,
    pack_terrain,
)
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import axes_of, clamp, norm, subtract, to_body, vector
from raycar_gym.vehicle.placement import update_car_bodies
from raycar_gym.vehicle.records import Physics, model_of
from raycar_gym.world.bodies import ABSENT, Scene
from raycar_gym.world.footprints import radius

if TYPE_CHECKING:
    from raycar_gym.race.settings import RaceSettings
    from raycar_gym.sensors.visibility.objects import Object

COLUMNS = ("mask", "is_car", "x", "y", "cos", "sin", "vx", "vy", "radius")
_WIDTH = len(COLUMNS)
RADIUS_SCALE = 4.0  # car lengths


class SightContext(NamedTuple):
    """What kernels need to look about in any world."""

    terrain: Terrain
    occluding: np.ndarray  # (bodies,) bool
    optics: Optics


class VisibleObjects:
    """Sees from the scanners' VIEW records, as the option `sight` says."""

    def __init__(self, physics: Physics, scene: Scene, settings: "RaceSettings") -> None:
        self._physics, self._slots = physics, settings.sight.slots
        self.sight = settings.sight.beside_scan(settings.fov, settings.max_range)
        occluding = np.ones(physics.bodies.shape[1], bool)
        for k, obstacle in enumerate(settings.obstacles.fixed, physics.cars.shape[1]):
            occluding[k] = obstacle.occluding
        self.context = SightContext(pack_terrain(scene.tracks), occluding, optics_of(self.sight))

    def make_scratch(self) -> Occluders:
        return make_occluders(self.context.terrain, len(self.context.occluding))

    def read(self, views: np.ndarray, out: np.ndarray, column: int) -> None:
        """Fill (N, D) observations from `column` on. Several threads may do so at once."""
        ranges = np.empty(len(self.context.occluding))
        _list_seen(
            self._physics,
            self.context,
            views,
            self.make_scratch(),
            ranges,
            out,
            column,
            self._slots,
        )

    def objects(self, views: np.ndarray) -> dict[str, "Object"]:
        """What stands in one world, by name, given the views of all its cars."""
        from raycar_gym.sensors.visibility.objects import Object

        objects, world = {}, int(views["world"][0])
        update_car_bodies(self._physics, world, world + 1)
        for k, body in enumerate(self._physics.bodies[world]):
            if body["shape"] == ABSENT:
                continue
            if k < len(views):
                eye = (views["position"][k] - body["position"]) @ body["rotation"]
                objects[f"car_{k}"] = Object.of_body(body, eye=eye, sight=self.sight)
            else:
                occluding = bool(self.context.occluding[k])
                objects[f"obstacle_{k - len(views)}"] = Object.of_body(body, occluding=occluding)
        return objects


@inline
def surroundings(physics: Physics, context: SightContext, world: int) -> Surroundings:
    track: Any = np.int64(physics.track_of[world])
    return Surroundings(context.terrain, track, physics.bodies[world], context.occluding)


@kernel
def _list_seen(
    physics: Physics,
    context: SightContext,
    views: np.ndarray,
    scratch: Occluders,
    ranges: np.ndarray,
    out: np.ndarray,
    column: int,
    slots: int,
) -> None:
    """Nearest first, so that the looking can stop when the slots are full."""
    for row in range(len(views)):
        world, eye = views[row].world, eye_of(views[row], context.optics)
        around, filled = surroundings(physics, context, world), 0
        listing = out[row, column : column + slots * _WIDTH]
        listing[:] = 0
        for k, body in enumerate(around.bodies):
            distance = norm(subtract(vector(body.position), eye.position))
            ranges[k] = math.inf if body.shape == ABSENT or k == eye.body else distance
        while filled < slots:
            k = _least(ranges)
            if ranges[k] == math.inf:
                break
            ranges[k] = math.inf
            if look_at_body(around, eye, k, scratch)[0]:
                _describe(physics, world, eye, k, listing[filled * _WIDTH :])
                filled += 1


@inline
def _least(values: np.ndarray) -> int:
    least = 0
    for k in range(len(values)):
        least = k if values[k] < values[least] else least
    return least


@inline
def _describe(physics: Physics, world: int, eye: Eye, k: int, slot: np.ndarray) -> None:
    """Write the COLUMNS of body k, in the scanner's frame."""
    model, body, is_car = (
        model_of(physics, world),
        physics.bodies[world, k],
        k < physics.cars.shape[1],
    )
    velocity: Any = vector(physics.cars[world, k].velocity) if is_car else (0.0, 0.0, 0.0)
    closing = subtract(velocity, vector(physics.cars[world, eye.body].velocity))
    x, y, _ = to_body(eye.axes, subtract(vector(body.position), eye.position))
    cos, sin, _ = to_body(eye.axes, axes_of(body.rotation)[0])
    vx, vy, _ = to_body(eye.axes, closing)
    far, fast = eye.optics.distance, 2 * model.top_speed
    size = radius(body) / (RADIUS_SCALE * 2 * model.half_size[0])
    values = 1.0, 1.0 * is_car, x / far, y / far, cos, sin, vx / fast, vy / fast, size
    for column, value in enumerate(values):
        slot[column] = clamp(value, -1.0, 1.0)

"""The PyBullet bodies of a range of worlds, laid out side by side in one physics server."""

import math
from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from raycar_gym.support.bullet_client import Client
from raycar_gym.vehicle.car import GRAVITY
from raycar_gym.vehicle.contacts import SCRAPE_FRICTION
from raycar_gym.vehicle.integrators import bullet_scenery as scenery
from raycar_gym.vehicle.integrators.bullet_scenery import Placed
from raycar_gym.vehicle.records import TOUCHED_CAR, TOUCHED_WALL, Physics, Record
from raycar_gym.world.bodies import ABSENT
from raycar_gym.world.bullet_shapes import box_shape
from raycar_gym.world.track import Track

# Collision groups. PyBullet puts its rays in group 1, and only the ground lets them hit it.
_RAYS, _FLOOR, _HILLS, _WALLS, _CARS, _GHOSTS = 1, 2, 4, 8, 16, 32
_MOVING, _FIXED = _CARS | _GHOSTS, _FLOOR | _HILLS | _WALLS
_ACCEPTS = {
    _FLOOR: _MOVING | _RAYS,
    _HILLS: _MOVING | _RAYS,
    _WALLS: _MOVING,
    _CARS: _CARS | _FIXED,
    _GHOSTS: _FIXED,
}
_APART = 200.0  # m between worlds

CAR_BODY = np.dtype(
    [
        ("id", "i8"),
        ("world", "i8"),
        ("seat", "i8"),
        ("group", "i4"),
        ("accepted_groups", "i4"),
        ("offset", "f8", 3),  # m to add to its world's coordinates to get the server's
        ("ray_offset", "f8", 3),  # the same for its wheel rays
    ]
)
ROLE = np.dtype(
    [
        ("car_row", "i4"),  # its place among the CAR_BODY records, or -1
        ("touch", "u1"),  # the TOUCHED_ flag that a car raises by hitting it
    ],
    align=True,
)
_TOUCH = {_WALLS: TOUCHED_WALL, _CARS: TOUCHED_CAR}


class BulletBodies:
    """Builds each world from the arrays, and again when they are changed from outside.

    Attributes:
        cars: (cars,) CAR_BODY, world by world.
        roles: A ROLE for each body, by its id. A longer array replaces it as bodies are added.
    """

    def __init__(self, physics: Physics, tracks: Sequence[Track], worlds: range) -> None:
        self._physics, self._tracks, self._worlds = physics, tracks, worlds
        self.client = client = Client()
        model, (batch_size, seats) = physics.models[0], physics.cars.shape
        _set_up_simulation(client, float(model["period"]))
        self._hull_shape = cache(partial(_hull_shape, client))
        hull = self._hull_shape(*model["half_size"].tolist(), *model["hull_centre"].tolist())
        self.roles = np.zeros(1, ROLE)
        self._add(scenery.floor(client), _FLOOR)

        # A world has the same plot in whichever server, so that it rounds the same way.
        bounds = np.array([track.bounds for track in tracks])
        pitch = (bounds[:, 2:] - bounds[:, :2]).max() + _APART
        places = np.divmod(np.arange(batch_size), math.isqrt(batch_size))
        self._plots = pitch * np.stack(places, axis=1)
        self._empty_plot = np.array([-pitch, -pitch])
        self._offsets = np.zeros((batch_size, 3))
        self.cars = np.zeros(len(worlds) * seats, CAR_BODY)
        self.cars["world"] = np.repeat(worlds, seats)
        self.cars["seat"] = np.tile(np.arange(seats), len(worlds))
        self._car_ids = self.cars["id"]
        for world in worlds:
            for row in self._rows(world):
                self._add_car(row, world, hull)
        self._hulls = dict.fromkeys(worlds, hull)
        self._masses: dict[int, list[float]] = {}  # and the inertia
        self._built_track = dict.fromkeys(worlds, (-1, 0.0))  # its index, and the reach of the car
        self._track_bodies: dict[int, list[int]] = {world: [] for world in worlds}
        self._obstacles: dict[int, dict[int, int]] = {world: {} for world in worlds}
        self._track_shapes: dict[tuple[int, float], list[tuple[Placed, int]]] = {}
        self._obstacle_shape = cache(partial(scenery.obstacle_shape, client))

    def sync(self, world: int) -> None:
        """Put a world's bodies where the arrays say, at rest, with no contact of the past left."""
        physics, seats = self._physics, self._physics.cars.shape[1]
        model = physics.models[physics.model_index[world]]
        hull = self._hull_shape(*model["half_size"].tolist(), *model["hull_centre"].tolist())
        if hull != self._hulls[world]:
            self._replace_cars(world, hull)
        track = int(physics.track_of[world]), float(model["reach"])
        if track != self._built_track[world]:
            self._lay_track(world, *track)
        offset, obstacles = self._offsets[world], self._obstacles[world]
        for slot, body in enumerate(physics.bodies[world, seats:]):
            if body["shape"] != ABSENT:
                shape = self._obstacle_shape(int(body["shape"]), *body["half_size"].tolist())
                placed = scenery.obstacle(shape, body)
                if slot not in obstacles:
                    obstacles[slot] = self._add(placed, _WALLS)
                self._move(obstacles[slot], placed, offset, _WALLS)
            elif slot in obstacles:
                self._remove([obstacles.pop(slot)])
        for row, car in zip(self._rows(world), physics.cars[world], strict=True):
            self._set_car(row, model, hull, car, offset)

    def _rows(self, world: int) -> range:
        seats, index = self._physics.cars.shape[1], world - self._worlds.start
        return range(index * seats, (index + 1) * seats)

    def _lay_track(self, world: int, index: int, reach: float) -> None:
        track = self._tracks[index]
        if (index, reach) not in self._track_shapes:
            shapes = [(wall, _WALLS) for wall in scenery.walls(self.client, track, reach)]
            if track.ground is not None:
                tiles = scenery.hills(self.client, track.ground, track.bounds)
                shapes += [(tile, _HILLS) for tile in tiles]
            self._track_shapes[index, reach] = shapes
        # Hills stand above the floor that all the flat worlds share.
        lift = 0.0 if track.ground is None else 1 - float(track.ground.height.min())
        self._offsets[world] = (*self._plots[world] - track.bounds[:2], lift)
        rows = self._rows(world)
        self.cars["offset"][rows] = self.cars["ray_offset"][rows] = self._offsets[world]
        if track.ground is None:
            # Rays meet the same floor there, without a search through the other bodies' boxes.
            self.cars["ray_offset"][rows, :2] = self._empty_plot - track.bounds[:2]
        self._remove(self._track_bodies[world])
        self._track_bodies[world] = [
            self._add(placed, group, self._offsets[world])
            for placed, group in self._track_shapes[index, reach]
        ]
        self._built_track[world] = index, reach

    def _set_car(self, row: int, model: Record, hull: int, car: Record, offset: np.ndarray) -> None:
        body, factor = int(self._car_ids[row]), float(car["mass"])
        masses = [factor * each for each in (float(model["mass"]), *model["inertia"].tolist())]
        if self._masses.get(row) != masses:
            self._masses[row] = masses
            self.client.set_mass(body, masses[0], masses[1:])  # the force law has its own damping
        placed = Placed(hull, car["position"], car["orientation"].tolist())
        group = _CARS if car["solid"] else _GHOSTS
        self.cars["group"][row], self.cars["accepted_groups"][row] = group, _ACCEPTS[group]
        self._move(body, placed, offset, group)

    def _replace_cars(self, world: int, hull: int) -> None:
        """PyBullet cannot change a body's shape. It solves contacts in the order that the bodies
        were made, so the scenery is made again after the cars, as in a new env."""
        for row in self._rows(world):
            self._remove([int(self._car_ids[row])])
            self._add_car(row, world, hull)
            self._masses.pop(row, None)
        self._remove(list(self._obstacles[world].values()))
        self._obstacles[world].clear()
        self._hulls[world], self._built_track[world] = hull, (-1, 0.0)

    def _add_car(self, row: int, world: int, hull: int) -> None:
        self._car_ids[row] = body = self._add(Placed(hull, (*self._plots[world], 0.0)), _CARS)
        self.roles["car_row"][body] = row

    def _add(self, placed: Placed, group: int, offset: np.ndarray | float = 0.0) -> int:
        client, mass = self.client, 1.0 if group == _CARS else 0.0
        # PyBullet smooths the edges between the hills' triangles only on a multibody.
        body = client.add_body(placed.shape, mass=mass, plain=group != _HILLS)
        # The friction of a contact is the product of its two bodies'.
        client.set_friction(body, math.sqrt(SCRAPE_FRICTION))
        if not mass:
            client.put_to_sleep(body)
        self._move(body, placed, offset, group)
        if body >= len(self.roles):
            self.roles = np.resize(self.roles, 2 * body)
        self.roles[body] = -1, _TOUCH.get(group, 0)
        return body

    def _move(self, body: int, placed: Placed, offset: np.ndarray | float, group: int) -> None:
        _, position, orientation = placed
        self.client.move(body, np.add(position, offset, dtype=float).tolist(), orientation)
        self.client.set_group(body, group, _ACCEPTS[group])

    def _remove(self, bodies: list[int]) -> None:
        for body in bodies:
            self.client.remove_body(body)


def _set_up_simulation(client: Client, period: float) -> None:
    api = client.api
    command = api.b3InitPhysicsParamCommand(client.handle)
    api.b3PhysicsParamSetGravity(command, 0, 0, -GRAVITY)
    api.b3PhysicsParamSetTimeStep(command, period)
    api.b3PhysicsParamSetCollisionFilterMode(command, 0)  # both bodies must accept each other
    api.b3PhysicsParameterSetDeterministicOverlappingPairs(command, 1)
    api.b3PhysicsParamSetUseSplitImpulse(command, 1)  # leaving a wall gives a car no speed
    api.b3PhysicsParamSetSplitImpulsePenetrationThreshold(command, 0)
    api.b3PhysicsParamSetDefaultContactERP(command, 0.8)
    client.submit(command)


def _hull_shape(client: Client, *box: float) -> int:
    """`box` is the half size, and then the centre."""
    return box_shape(client, box[:3], box[3:])

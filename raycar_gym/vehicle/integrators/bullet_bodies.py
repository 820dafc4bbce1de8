"""The PyBullet bodies of a batch of worlds, laid out side by side in one physics server."""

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
from raycar_gym.world.bullet_shapes import token_visual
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


class BulletBodies:
    """Builds each world from the arrays, and again when they are changed from outside.

    Attributes:
        offsets: (worlds, 3) what to add to a world's coordinates to get the server's.
        car_ids: The body of each car, world by world. `car_rows` is the reverse.
        touch: For each body that a car can crash into, the TOUCHED_ flag that it raises.
    """

    def __init__(self, physics: Physics, tracks: Sequence[Track]) -> None:
        self._physics, self._tracks = physics, tracks
        self.client = client = Client()
        model, worlds = physics.models[0], len(physics.cars)
        client.setGravity(0, 0, -GRAVITY)
        client.setPhysicsEngineParameter(
            fixedTimeStep=model["period"],
            collisionFilterMode=0,  # both bodies must accept each other
            deterministicOverlappingPairs=1,
            useSplitImpulse=1,  # leaving a wall gives a car no speed
            splitImpulsePenetrationThreshold=0.0,
            contactERP=0.8,
        )
        self._visual = token_visual(client)
        self._hull_shape = cache(partial(_hull_shape, client))
        hull = self._hull_shape(*model["half_size"].tolist(), *model["hull_centre"].tolist())
        self._add(scenery.floor(client), _FLOOR)

        bounds = np.array([track.bounds for track in tracks])
        pitch = (bounds[:, 2:] - bounds[:, :2]).max() + _APART
        self._plots = pitch * np.stack(np.divmod(np.arange(worlds), math.isqrt(worlds)), axis=1)
        self.offsets = np.zeros((worlds, 3))
        self.touch: dict[int, int] = {}
        spots = np.repeat(np.pad(self._plots, ((0, 0), (0, 1))), physics.cars.shape[1], axis=0)
        self.car_ids = [self._add(Placed(hull, spot), _CARS) for spot in spots]
        self.car_rows = {body: row for row, body in enumerate(self.car_ids)}
        self._hulls = [hull] * worlds
        self._masses: dict[int, list[float]] = {}  # and the inertia
        self._built_track = [(-1, 0.0)] * worlds  # its index, and the reach of the car
        self._track_bodies: list[list[int]] = [[] for _ in range(worlds)]
        self._obstacles: list[dict[int, int]] = [{} for _ in range(worlds)]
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
        offset, obstacles = self.offsets[world], self._obstacles[world]
        for slot, body in enumerate(physics.bodies[world, seats:]):
            if body["shape"] != ABSENT:
                shape = self._obstacle_shape(int(body["shape"]), *body["half_size"].tolist())
                placed = scenery.obstacle(shape, body)
                if slot not in obstacles:
                    obstacles[slot] = self._add(placed, _WALLS)
                self._move(obstacles[slot], placed, offset, _WALLS)
            elif slot in obstacles:
                self._remove([obstacles.pop(slot)])
        for row, car in enumerate(physics.cars[world], world * seats):
            self._set_car(row, model, hull, car, offset)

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
        self.offsets[world] = (*self._plots[world] - track.bounds[:2], lift)
        self._remove(self._track_bodies[world])
        self._track_bodies[world] = [
            self._add(placed, group, self.offsets[world])
            for placed, group in self._track_shapes[index, reach]
        ]
        self._built_track[world] = index, reach

    def _set_car(self, row: int, model: Record, hull: int, car: Record, offset: np.ndarray) -> None:
        client, body, factor = self.client, self.car_ids[row], float(car["mass"])
        masses = [factor * each for each in (float(model["mass"]), *model["inertia"].tolist())]
        if self._masses.get(row) != masses:
            self._masses[row] = masses
            client.changeDynamics(
                body,
                -1,
                mass=masses[0],
                localInertiaDiagonal=masses[1:],
                linearDamping=0,  # the force law has its own
                angularDamping=0,
                activationState=client.ACTIVATION_STATE_DISABLE_SLEEPING,
            )
        placed = Placed(hull, car["position"], car["orientation"].tolist())
        self._move(body, placed, offset, _CARS if car["solid"] else _GHOSTS)

    def _replace_cars(self, world: int, hull: int) -> None:
        """PyBullet cannot change a body's shape. It solves contacts in the order that the bodies
        were made, so the scenery is made again after the cars, as in a new env."""
        seats, spot = self._physics.cars.shape[1], np.append(self._plots[world], 0)
        for row in range(world * seats, (world + 1) * seats):
            self._remove([self.car_ids[row]])
            del self.car_rows[self.car_ids[row]]
            self.car_ids[row] = body = self._add(Placed(hull, spot), _CARS)
            self.car_rows[body] = row
            self._masses.pop(row, None)
        self._remove(list(self._obstacles[world].values()))
        self._obstacles[world].clear()
        self._hulls[world], self._built_track[world] = hull, (-1, 0.0)

    def _add(self, placed: Placed, group: int, offset: np.ndarray | float = 0.0) -> int:
        client, mass = self.client, 1.0 if group == _CARS else 0.0
        # With maximal coordinates it is a plain rigid body, which is several times quicker to step.
        # But PyBullet smooths the edges between the hills' triangles only on a multibody.
        plain = group != _HILLS
        body = client.createMultiBody(mass, placed.shape, self._visual, useMaximalCoordinates=plain)
        # The friction of a contact is the product of its two bodies'.
        client.changeDynamics(body, -1, lateralFriction=math.sqrt(SCRAPE_FRICTION))
        if not mass:
            asleep = client.ACTIVATION_STATE_ENABLE_SLEEPING | client.ACTIVATION_STATE_SLEEP
            client.changeDynamics(body, -1, activationState=asleep)
        self._move(body, placed, offset, group)
        if group not in (_FLOOR, _HILLS):
            self.touch[body] = TOUCHED_WALL if group == _WALLS else TOUCHED_CAR
        return body

    def _move(self, body: int, placed: Placed, offset: np.ndarray | float, group: int) -> None:
        _, position, orientation = placed
        position = np.add(position, offset, dtype=float).tolist()
        self.client.resetBasePositionAndOrientation(body, position, orientation)
        # This also makes PyBullet forget the body's contacts.
        self.client.setCollisionFilterGroupMask(body, -1, group, _ACCEPTS[group])

    def _remove(self, bodies: list[int]) -> None:
        for body in bodies:
            self.client.removeBody(body)
            self.touch.pop(body, None)


def _hull_shape(client: Client, *box: float) -> int:
    """`box` is the half size, and then the centre."""
    return client.createCollisionShape(
        client.GEOM_BOX, halfExtents=box[:3], collisionFramePosition=box[3:]
    )

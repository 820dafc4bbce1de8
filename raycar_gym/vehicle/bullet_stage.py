"""The PyBullet bodies of a batch of worlds, laid out side by side in one physics server."""

import math
from collections.abc import Sequence

import numpy as np

from raycar_gym.support.bullet import connect
from raycar_gym.vehicle.car import GRAVITY
from raycar_gym.vehicle.contacts import SCRAPE_FRICTION
from raycar_gym.vehicle.state import CAR, TOUCHED_CAR, TOUCHED_WALL, Physics, Record
from raycar_gym.world.bodies import ABSENT, CONE
from raycar_gym.world.bullet_shapes import mesh_shapes, token_visual
from raycar_gym.world.footprints import CONE_CORNERS
from raycar_gym.world.ground import Ground
from raycar_gym.world.track import Track

# Collision groups. PyBullet's rays are in group 1, so whatever they should hit must accept it.
_CARS, GROUND, _WALLS, _GHOSTS = 1, 2, 4, 8
_APART = 200.0  # m between worlds
_WALL_APEX = 1e4  # m

Placed = tuple[int, Sequence[float], Sequence[float]]  # a shape, its position, its orientation
_UPRIGHT = (0.0, 0.0, 0.0, 1.0)


class Stage:
    """Builds each world from the arrays, and rebuilds it when they are changed from outside.

    Attributes:
        offsets: (worlds, 3) what to add to a world's coordinates to get the server's.
        car_ids: The body of each car, world by world.
        touch: For each body that a car can crash into, the TOUCHED_ flag that it raises.
        first_torque_gain: (3,) what a rebuilt car's first torque must be scaled by, per axis.
    """

    def __init__(self, physics: Physics, tracks: Sequence[Track]) -> None:
        self._physics, self._tracks = physics, tracks
        self.client = client = connect()
        model, worlds = physics.model[0], len(physics.cars)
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
        self._hull = client.createCollisionShape(
            client.GEOM_BOX,
            halfExtents=model["half_size"],
            collisionFramePosition=model["hull_centre"],
        )
        self._add((client.createCollisionShape(client.GEOM_PLANE), (0, 0, 0), _UPRIGHT), GROUND)

        bounds = np.array([track.bounds for track in tracks])
        pitch = (bounds[:, 2:] - bounds[:, :2]).max() + _APART
        self._plots = pitch * np.stack(np.divmod(np.arange(worlds), math.isqrt(worlds)), axis=1)
        self.offsets = np.zeros((worlds, 3))
        self.car_ids = [-1] * physics.cars.size
        self.touch: dict[int, int] = {}
        self._built_track = [-1] * worlds
        self._scenery: list[list[int]] = [[] for _ in range(worlds)]
        self._obstacles: list[list[int]] = [[] for _ in range(worlds)]
        self._track_shapes: dict[int, list[tuple[Placed, int]]] = {}
        self._obstacle_shapes: dict[tuple[float, ...], int] = {}
        self.first_torque_gain = self._measure_first_step()

    def rebuild(self, world: int) -> None:
        """Make a world's bodies anew, so that no contact or inertia of the past lingers in them."""
        physics, seats = self._physics, self._physics.cars.shape[1]
        if (track := int(physics.track_of[world])) != self._built_track[world]:
            self._lay_track(world, track)
        self._remove(self._obstacles[world])
        self._obstacles[world] = [
            self._add(self._obstacle(body), _WALLS, self.offsets[world])
            for body in physics.bodies[world, seats:]
            if body["shape"] != ABSENT
        ]
        rows = slice(world * seats, (world + 1) * seats)
        self._remove([body for body in self.car_ids[rows] if body >= 0])
        self.car_ids[rows] = [
            self._add_car(car, self.offsets[world]) for car in physics.cars[world]
        ]

    def _lay_track(self, world: int, index: int) -> None:
        track = self._tracks[index]
        if index not in self._track_shapes:
            self._track_shapes[index] = [(mesh, _WALLS) for mesh in self._wall_meshes(track)]
            if track.ground is not None:
                self._track_shapes[index].append((self._hills(track.ground, track), GROUND))
        # Hills stand above the plane that all the flat worlds share.
        lift = 0.0 if track.ground is None else 1 - float(track.ground.height.min())
        self.offsets[world] = (*self._plots[world] - track.bounds[:2], lift)
        self._remove(self._scenery[world])
        self._scenery[world] = [
            self._add(placed, group, self.offsets[world])
            for placed, group in self._track_shapes[index]
        ]
        self._built_track[world] = index

    def _wall_meshes(self, track: Track) -> list[Placed]:
        """One very tall triangle per segment: a quad's diagonal would snag a car that scrapes by."""
        foot = -1.0 if track.ground is None else float(track.ground.height.min()) - 1
        starts, ends = track.outline[:, :2], track.outline[:, 2:]
        corners = np.empty((len(starts), 3, 3))
        corners[..., :2] = np.stack([starts, ends, (starts + ends) / 2], axis=1)
        corners[..., 2] = foot, foot, foot + _WALL_APEX
        return [(shape, (0, 0, 0), _UPRIGHT) for shape in mesh_shapes(self.client, corners)]

    def _hills(self, ground: Ground, track: Track) -> Placed:
        origin, size = np.array(ground.origin), np.array(ground.height.shape[::-1]) - 1
        before = np.ceil((origin - track.bounds[:2]) / ground.spacing).clip(0).astype(int)
        after = np.ceil((track.bounds[2:] - origin) / ground.spacing - size).clip(0).astype(int)
        height = np.pad(ground.height, np.column_stack([before, after])[::-1], mode="edge")
        middle = origin + ground.spacing * (size + after - before) / 2
        # PyBullet splits cells along the other diagonal, so it gets the lattice a quarter turn round.
        turned = np.rot90(height)
        shape = self.client.createCollisionShape(
            self.client.GEOM_HEIGHTFIELD,
            meshScale=(ground.spacing, ground.spacing, 1),
            heightfieldData=turned.ravel().tolist(),
            numHeightfieldRows=turned.shape[1],
            numHeightfieldColumns=turned.shape[0],
        )
        level = (float(height.min()) + float(height.max())) / 2
        return shape, (*middle, level), _about_vertical(math.pi / 2)

    def _obstacle(self, body: Record) -> Placed:
        """A box, or for a cone the prism over its base, which is what a planar scan sees."""
        client, half = self.client, body["half_size"].tolist()
        key = (int(body["shape"]), *half)
        if key not in self._obstacle_shapes:
            if body["shape"] == CONE:
                prism = [(x, y, z) for x, y in CONE_CORNERS[:-1] for z in (-1, 1)]
                vertices = np.multiply(prism, half).tolist()
                shape = client.createCollisionShape(client.GEOM_MESH, vertices=vertices)
            else:
                shape = client.createCollisionShape(client.GEOM_BOX, halfExtents=half)
            self._obstacle_shapes[key] = shape
        yaw = math.atan2(body["rotation"][1, 0], body["rotation"][0, 0])
        return self._obstacle_shapes[key], body["position"], _about_vertical(yaw)

    def _measure_first_step(self) -> np.ndarray:
        """A new body takes its first step with its shape's inertia, not the one that it is given."""
        client, model = self.client, self._physics.model[0]
        probe = np.zeros((), CAR)
        probe["position"][2], probe["orientation"][3], probe["mass"] = _APART, 1, 1
        body = self._add_car(probe, np.zeros(3))
        torque = 1e-9 * model["inertia"] / model["period"]
        client.applyExternalTorque(body, -1, torque.tolist(), client.WORLD_FRAME)
        client.stepSimulation()
        spin = np.array(client.getBaseVelocity(body)[1])
        self._remove([body])
        return 1e-9 / spin

    def _add_car(self, car: Record, offset: np.ndarray) -> int:
        model = self._physics.model[0]
        body = self._add(
            (self._hull, car["position"], car["orientation"].tolist()),
            _CARS if car["solid"] else _GHOSTS,
            offset,
            mass=model["mass"] * car["mass"],
            localInertiaDiagonal=(model["inertia"] * car["mass"]).tolist(),
            linearDamping=0,  # the force law has its own
            angularDamping=0,
            activationState=self.client.ACTIVATION_STATE_DISABLE_SLEEPING,
        )
        self.client.resetBaseVelocity(body, car["velocity"].tolist(), car["spin"].tolist())
        return body

    def _add(
        self,
        placed: Placed,
        group: int,
        offset: np.ndarray | float = 0.0,
        mass: float = 0.0,
        **dynamics: object,
    ) -> int:
        shape, position, orientation = placed
        client = self.client
        body = client.createMultiBody(
            mass,
            shape,
            self._visual,
            np.add(position, offset, dtype=float).tolist(),
            orientation,
            useMaximalCoordinates=True,  # a plain rigid body is several times quicker to step
        )
        # The friction of a contact is the product of its two bodies'.
        client.changeDynamics(
            body, -1, mass=mass, lateralFriction=math.sqrt(SCRAPE_FRICTION), **dynamics
        )
        accepts = {_CARS: _CARS | GROUND | _WALLS, _GHOSTS: GROUND | _WALLS}
        client.setCollisionFilterGroupMask(body, -1, group, accepts.get(group, _CARS | _GHOSTS))
        if group != GROUND:
            self.touch[body] = TOUCHED_WALL if group == _WALLS else TOUCHED_CAR
        return body

    def _remove(self, bodies: list[int]) -> None:
        for body in bodies:
            self.client.removeBody(body)
            self.touch.pop(body, None)


def _about_vertical(yaw: float) -> tuple[float, float, float, float]:
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)

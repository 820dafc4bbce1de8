"""Points, oriented points and objects. Each can look, and each can be looked at."""

import reprlib
from collections.abc import Iterable
from functools import lru_cache
from typing import Annotated, Any, Literal, Self
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy.spatial.transform import Rotation

from raycar_gym.sensors.visibility.line_of_sight import (
    MAX_RAYS,
    Eye,
    look_at_body,
    look_at_points,
    optics_of,
)
from raycar_gym.sensors.visibility.occluders import (
    NO_TRACK,
    Surroundings,
    Terrain,
    make_occluders,
    pack_terrain,
)
from raycar_gym.sensors.visibility.region import VisibleRegion, checked_points
from raycar_gym.sensors.visibility.settings import ALL_ROUND, Sight
from raycar_gym.support.errors import InputError
from raycar_gym.support.settings import Settings
from raycar_gym.support.vectors import Vector
from raycar_gym.world.bodies import BODY, BOX, CONE
from raycar_gym.world.track import Track

_Metres = Annotated[float, Field(ge=-1e6, le=1e6)]
_Side = Annotated[float, Field(ge=1e-6, le=1e6)]

_terrains: WeakKeyDictionary[Track, Terrain] = WeakKeyDictionary()


class Point(Settings):
    """A place with no orientation. It sees all round, so its visible region is a ball.

    Args:
        position: World x, y and z, in metres.
        sight: How far and how finely it sees: a `Sight`, or a dict of its arguments.
    """

    position: tuple[_Metres, _Metres, _Metres]
    sight: Sight = Sight()

    def __init__(self, position: ArrayLike, **options: Any) -> None:
        super().__init__(position=position, **options)

    @model_validator(mode="after")
    def _has_a_heading(self) -> Self:
        if self.sight.angles != ALL_ROUND and not isinstance(self, OrientedPoint):
            raise InputError("A Point sees all round. For view angles, use an OrientedPoint.")
        return self

    @property
    def rotation(self) -> np.ndarray:
        """(3, 3): the columns are forward, left and up."""
        return np.eye(3)

    @property
    def visible_region(self) -> VisibleRegion:
        """What it could see if nothing were in the way."""
        return VisibleRegion(self._eye(), self.rotation, self.sight.angles, self.sight.distance)

    def can_see(
        self,
        target: "Point | ArrayLike",
        objects: Iterable["Object"] = (),
        track: Track | None = None,
    ) -> Any:
        """Whether a ray within the visible region reaches the target before anything that occludes.

        Args:
            target: An object, a point, or (..., 3) positions, for which the answer is (...) bools.
            objects: What may be in the way. The viewer and the target may be among them.
            track: Adds its walls and its ground.
        """
        region, own = self.visible_region, self._bodies()
        others = [each for each in _checked_objects(objects) if each._bodies() != own]
        if isinstance(target, Object):
            others.append(target)
        around = _surroundings(others, track)
        scratch = make_occluders(around.terrain, len(others))
        axes = tuple(map(tuple, region.rotation.T.tolist()))
        eye = Eye(tuple(region.position.tolist()), axes, -1, optics_of(self.sight))  # type: ignore[arg-type]

        if isinstance(target, Object):
            is_seen, rays = look_at_body(around, eye, len(others) - 1, scratch)
            if rays > MAX_RAYS:
                raise InputError(
                    f"This target takes more than {MAX_RAYS:,} rays. Lower the ray_density or the "
                    "ray_count, or turn distance_scaling off."
                )
            return is_seen
        points = checked_points(target.position if isinstance(target, Point) else target)
        flat = np.array(points.reshape(-1, 3), order="C")
        seen = region.contains(flat)
        look_at_points(around, eye, flat, scratch, seen)
        return seen.reshape(points.shape[:-1]) if points.ndim > 1 else bool(seen[0])

    def _eye(self) -> np.ndarray:
        return np.array(self.position)

    def _bodies(self) -> bytes:
        """The BODY records of the space that it fills."""
        return b""


class OrientedPoint(Point):
    """A place and a way of facing: turned by the yaw, then the pitch, then the roll.

    Args:
        position: World x, y and z, in metres.
        sight: How far, how wide and how finely it sees: a `Sight`, or a dict of its arguments.
        yaw: Radians counter-clockwise from the x axis.
        pitch: Radians. Positive looks down.
        roll: Radians about its forward axis.
    """

    yaw: float = 0.0
    pitch: float = 0.0
    roll: float = 0.0

    @property
    def rotation(self) -> np.ndarray:
        """(3, 3): the columns are forward, left and up."""
        return Rotation.from_euler("ZYX", (self.yaw, self.pitch, self.roll)).as_matrix()


class Object(OrientedPoint):
    """A solid whose box is centred on `position`. A cone stands on the bottom of its box.

    Args:
        position: World x, y and z, in metres.
        sight: How far, how wide and how finely it sees: a `Sight`, or a dict of its arguments.
        yaw: Radians counter-clockwise from the x axis.
        pitch: Radians. Positive looks down.
        roll: Radians about its forward axis.
        shape: "box" or "cone".
        size: Its length, width and height, in metres.
        occluding: Whether it blocks sight.
        eye: Where it looks from: metres forward, left and up from `position`.
    """

    shape: Literal["box", "cone"] = "box"
    size: tuple[_Side, _Side, _Side] = (1.0, 1.0, 1.0)
    occluding: bool = True
    eye: tuple[_Metres, _Metres, _Metres] = (0.0, 0.0, 0.0)

    @classmethod
    def of_body(cls, body: np.void, **options: Any) -> Self:
        """The object that a car or an obstacle of a simulation stands for.

        Args:
            body: Its record. An env's `objects()` converts them all.
            **options: Any arguments of `Object`, in place of the record's.
        """
        yaw, pitch, roll = Rotation.from_matrix(body["rotation"]).as_euler("ZYX")
        shape, size = "cone" if body["shape"] == CONE else "box", 2 * body["half_size"]
        pose = {"position": body["position"], "yaw": yaw, "pitch": pitch, "roll": roll}
        return cls(**pose | {"shape": shape, "size": size} | options)

    def _eye(self) -> np.ndarray:
        return self.position + self.rotation @ self.eye

    def _bodies(self) -> bytes:
        return _record(self.shape, self.size, self.position, (self.yaw, self.pitch, self.roll))


@lru_cache(4096)  # questions about one scene bring the same objects again and again
def _record(shape: str, size: Vector, position: Vector, turns: Vector) -> bytes:
    body = np.zeros((), BODY)
    body["shape"], body["half_size"] = CONE if shape == "cone" else BOX, np.divide(size, 2)
    body["position"], body["rotation"] = position, Rotation.from_euler("ZYX", turns).as_matrix()
    return body.tobytes()


def _checked_objects(objects: Iterable[Object]) -> list[Object]:
    listed = list(objects) if isinstance(objects, Iterable) else [None]
    if not all(isinstance(each, Object) for each in listed):
        raise InputError(f"objects must be a list of `Object`s, not {reprlib.repr(objects)}.")
    return listed


def _surroundings(objects: list[Object], track: Track | None) -> Surroundings:
    bodies = np.frombuffer(bytearray().join(each._bodies() for each in objects), BODY)
    occluding = np.array([each.occluding for each in objects], bool)
    if track is None:
        return Surroundings(pack_terrain([]), NO_TRACK, bodies, occluding)
    if not isinstance(track, Track):
        raise InputError(f"track must be a Track, as load_track gives, not {reprlib.repr(track)}.")
    if track not in _terrains:
        _terrains[track] = pack_terrain([track])
    return Surroundings(_terrains[track], 0, bodies, occluding)

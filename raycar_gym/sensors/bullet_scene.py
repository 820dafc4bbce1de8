"""Scans in three dimensions: they tilt with the sensor, and meet the ground and other bodies."""

import numpy as np
from scipy.spatial.transform import Rotation

from raycar_gym.gl.solids import UNIT_BOX, UNIT_CONE
from raycar_gym.gl.track_mesh import track_mesh
from raycar_gym.rays.bullet_world import BulletWorld
from raycar_gym.sensors.views import checked_views
from raycar_gym.world.bodies import ABSENT, CONE, Scene

_FURTHEST = 5000.0  # m that any ray is followed
_STOREY = 3 * _FURTHEST  # m: tracks are stacked this far apart, and idle bodies wait below them
_PARKED = np.array([0.0, 0.0, -_STOREY])


class BulletScanner:
    """Casts with PyBullet against the very triangles that the cameras draw for walls and ground.

    Args:
        scene: Read afresh at each scan.
        angles: (B,) radians about the sensor's own up axis, from its forward axis.
        max_range: Metres, which a ray reads if it meets nothing sooner.
    """

    def __init__(self, scene: Scene, angles: np.ndarray, max_range: float) -> None:
        self.scene, self.max_range = scene, float(max_range)
        self.angles = np.array(angles, np.float64)
        self._fan = np.column_stack([np.cos(self.angles), np.sin(self.angles)])
        self._world = BulletWorld()
        self._built: set[int] = set()
        self._props: dict[tuple[float, ...], int] = {}  # stand-ins for bodies, shared by all worlds

    def scan(self, views: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """(N,) VIEW records -> (N, B) float32 metres."""
        views = checked_views(views, self.scene)
        out = np.empty((len(views), len(self._fan)), np.float32) if out is None else out
        for view, ranges in zip(views, out, strict=True):
            floor = self._storey_of(int(self.scene.track_of[view["world"]]))
            placed = self._place_bodies(view, floor)
            directions = self._fan @ view["rotation"][:, :2].T
            starts = np.broadcast_to(view["position"] + floor, directions.shape)
            found = self._world.cast(starts, directions, min(self.max_range, _FURTHEST))
            ranges[:] = found.clip(max=self.max_range)
            for prop in placed:
                self._world.move(prop, _PARKED)
        return out

    def close(self) -> None:
        self._world.close()

    def _storey_of(self, track: int) -> np.ndarray:
        """The (3,) offset of a track, which is built when first needed."""
        height = track * _STOREY
        if track not in self._built:
            for mesh in track_mesh(self.scene.tracks[track]):
                self._world.add(mesh.vertices["position"][mesh.triangles], (0.0, 0.0, height))
            self._built.add(track)
        return np.array([0.0, 0.0, height])

    def _place_bodies(self, view: np.void, floor: np.ndarray) -> list[int]:
        """Bring in the bodies of a view's world, but for the one that carries it."""
        bodies = self.scene.bodies[view["world"]]
        present = np.flatnonzero(bodies["shape"] != ABSENT).tolist()
        slots = [slot for slot in present if slot != view["body"]]
        props = [self._prop(slot, bodies[slot]) for slot in slots]
        if props:
            turns = Rotation.from_matrix(bodies["rotation"][slots]).as_quat()
            for prop, position, turn in zip(props, bodies["position"][slots], turns, strict=True):
                self._world.move(prop, position + floor, turn)
        return props

    def _prop(self, slot: int, body: np.void) -> int:
        key = (slot, body["shape"] == CONE, *body["half_size"].tolist())
        if key not in self._props:
            solid = UNIT_CONE if body["shape"] == CONE else UNIT_BOX
            (self._props[key],) = self._world.add(solid * body["half_size"], tuple(_PARKED))
        return self._props[key]

"""Scans in three dimensions: they tilt with the sensor, and meet the ground and other bodies."""

import numpy as np
from scipy.spatial.transform import Rotation

from raycar_gym.gl.meshes.solids import UNIT_BOX, UNIT_CONE
from raycar_gym.gl.meshes.track_mesh import track_mesh
from raycar_gym.rays.bullet_world import BulletWorld
from raycar_gym.sensors.view_checks import checked_views
from raycar_gym.world.bodies import ABSENT, CONE, Scene

_FURTHEST = 5000.0  # m that any ray is followed
_TRACK_SPACING = (
    3 * _FURTHEST
)  # m: tracks are stacked this far apart, and idle bodies wait below them
_PARKED = np.array([0.0, 0.0, -_TRACK_SPACING])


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
        self._proxies: dict[
            tuple[float, ...], int
        ] = {}  # stand-ins for bodies, shared by all worlds

    def scan(self, views: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """(N,) VIEW records -> (N, B) float32 metres."""
        views = checked_views(views, self.scene)
        out = np.empty((len(views), len(self._fan)), np.float32) if out is None else out
        for view, ranges in zip(views, out, strict=True):
            floor = self._offset_of(int(self.scene.track_of[view["world"]]))
            placed = self._place_bodies(view, floor)
            directions = self._fan @ view["rotation"][:, :2].T
            starts = np.broadcast_to(view["position"] + floor, directions.shape)
            found = self._world.cast(starts, directions, min(self.max_range, _FURTHEST))
            ranges[:] = found.clip(max=self.max_range)
            for proxy in placed:
                self._world.move(proxy, _PARKED)
        return out

    def close(self) -> None:
        self._world.close()

    def _offset_of(self, track: int) -> np.ndarray:
        """The (3,) offset of a track, which is built when first needed."""
        height = track * _TRACK_SPACING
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
        proxies = [self._proxy(slot, bodies[slot]) for slot in slots]
        if proxies:
            turns = Rotation.from_matrix(bodies["rotation"][slots]).as_quat()
            for proxy, position, turn in zip(
                proxies, bodies["position"][slots], turns, strict=True
            ):
                self._world.move(proxy, position + floor, turn)
        return proxies

    def _proxy(self, slot: int, body: np.void) -> int:
        key = (slot, body["shape"] == CONE, *body["half_size"].tolist())
        if key not in self._proxies:
            solid = UNIT_CONE if body["shape"] == CONE else UNIT_BOX
            (self._proxies[key],) = self._world.add(solid * body["half_size"], tuple(_PARKED))
        return self._proxies[key]

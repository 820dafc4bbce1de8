"""Every backend behind one call: views in, ranges out, for a batch of worlds."""

import math
import threading
from typing import Protocol

import numpy as np

from raycar_gym.rays.methods import make_caster
from raycar_gym.rays.sweep import Beams, Scratch, make_beams, make_scratch, sweep_facing
from raycar_gym.sensors.scans.body_overlay import overlay_bodies
from raycar_gym.sensors.scans.depth_row import DepthRow
from raycar_gym.sensors.scans.settings import ScanSettings
from raycar_gym.support.errors import InputError
from raycar_gym.support.jit import bind, inline, kernel
from raycar_gym.support.simd import prefetch
from raycar_gym.world.bodies import VIEW, Scene
from raycar_gym.world.walls.index import Walls, candidates

MOST_TABLE_BYTES = 4 * 2**30  # for all the tracks of an env together
_ROWS_AHEAD = 16


class Scanner(Protocol):
    def scan(self, views: np.ndarray, out: np.ndarray) -> object:
        """(N,) VIEW records -> (N, B) float32 metres in `out`. Both are contiguous."""

    def close(self) -> None: ...


def make_scanner(settings: ScanSettings, scene: Scene, walls: Walls, threads: int) -> Scanner:
    if not settings.beams:
        return NoScanner()
    if settings.backend == "sweep":
        return SweepScanner(settings, scene, walls)
    if settings.backend == "depth_row":
        return DepthRow(scene, settings.beams, settings.fov, settings.max_range, settings.depth)
    if settings.backend == "bullet":
        from raycar_gym.sensors.scans.bullet_scanner import BulletScanner

        return BulletScanner(scene, settings.scan_angles, settings.max_range)
    return GridScanner(settings, scene, threads)


class NoScanner:
    """For `beams=0`, whatever the backend."""

    def scan(self, views: np.ndarray, out: np.ndarray) -> None:
        """There is no range to write."""

    def close(self) -> None:
        """Nothing to release."""


class _PlanarScanner:
    """Scans the walls in the plane, and then lets cars and obstacles hide them."""

    def __init__(self, settings: ScanSettings, scene: Scene) -> None:
        self._scene, self._angles = scene, settings.scan_angles
        self._fan = np.array([self._angles, np.cos(self._angles), np.sin(self._angles)])

    def scan(self, views: np.ndarray, out: np.ndarray) -> None:
        self._scan_walls(views, out)
        if self._scene.bodies.shape[1] > 1:
            overlay_bodies(self._scene.bodies, views, self._fan, out)

    def _scan_walls(self, views: np.ndarray, out: np.ndarray) -> None:
        raise NotImplementedError


class SweepScanner(_PlanarScanner):
    """All the tracks in one kernel. Several threads may scan at once."""

    def __init__(self, settings: ScanSettings, scene: Scene, walls: Walls) -> None:
        super().__init__(settings, scene)
        self._walls, self._beams = walls, make_beams(self._angles, settings.max_range)
        self._per_thread = threading.local()

    def _scan_walls(self, views: np.ndarray, out: np.ndarray) -> None:
        if not hasattr(self._per_thread, "sweep"):
            fixed = self._walls, self._beams, make_scratch(self._walls, self._beams)
            self._per_thread.sweep = bind(_sweep, *fixed, self._scene.track_of, more=(views, out))
        self._per_thread.sweep(views, out)

    def close(self) -> None:
        """Nothing to release."""


def compile_sweep_early() -> None:
    """Let another core compile the scan now, before there is a track. Only the types matter."""
    cells, indices = np.zeros((1, 3), np.int32), np.zeros(1, np.int32)
    walls = Walls(np.zeros((1, 4), np.float32), np.zeros((1, 6)), cells, indices)
    beams, rows = make_beams(np.array([-1.0, 1.0]), 1.0), np.zeros((1, 2), np.float32)
    bind(_sweep, walls, beams, make_scratch(walls, beams), indices, np.zeros(1, VIEW), rows)


@kernel
def _sweep(
    walls: Walls,
    beams: Beams,
    scratch: Scratch,
    track_of: np.ndarray,
    views: np.ndarray,
    out: np.ndarray,
) -> None:
    turn_cos, turn_sin = math.cos(beams.middle), math.sin(beams.middle)
    for row in range(len(views)):
        if row % _ROWS_AHEAD == 0:
            _prefetch_candidates(walls, track_of, views, row)
        view = views[row]
        x, y = np.float64(view.position[0]), np.float64(view.position[1])
        east, north = np.float64(view.rotation[0, 0]), np.float64(view.rotation[1, 0])
        level = math.sqrt(east * east + north * north)
        cos, sin = (east / level, north / level) if level else (1.0, 0.0)
        facing = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
        sweep_facing(walls, track_of[view.world], x, y, facing, beams, scratch, out[row])


@inline
def _prefetch_candidates(walls: Walls, track_of: np.ndarray, views: np.ndarray, first: int) -> None:
    """The index of many tracks outgrows the cache. Asked for together, its rows arrive together."""
    for row in range(first, min(first + _ROWS_AHEAD, len(views))):
        view = views[row]
        x, y = np.float64(view.position[0]), np.float64(view.position[1])
        start, stop = candidates(walls, track_of[view.world], x, y)
        prefetch(walls.listed, start)
        prefetch(walls.listed, (start + stop) >> 1)
        prefetch(walls.listed, stop)


class GridScanner(_PlanarScanner):
    """One caster of the `rays` library for each track."""

    def __init__(self, settings: ScanSettings, scene: Scene, threads: int) -> None:
        super().__init__(settings, scene)
        options = {"directions": settings.directions} if settings.directions else {}
        self._casters = []
        for track in scene.tracks:
            self._casters.append(
                make_caster(
                    settings.backend, track.grid, settings.max_range, threads=threads, **options
                )
            )
            likely = np.mean([caster.nbytes for caster in self._casters]) * len(scene.tracks)
            if likely > MOST_TABLE_BYTES:
                raise InputError(
                    f"{settings.backend} would need about {likely / 2**30:.0f} GB for "
                    f"{len(scene.tracks)} tracks, past the limit of {MOST_TABLE_BYTES / 2**30:.0f} "
                    "GB. Use backend='sweep', or fewer tracks."
                )

    def _scan_walls(self, views: np.ndarray, out: np.ndarray) -> None:
        forward = views["rotation"][:, :, 0]
        poses = np.column_stack(
            [views["position"][:, :2], np.arctan2(forward[:, 1], forward[:, 0])]
        )
        tracks = self._scene.track_of[views["world"]]
        for track in np.unique(tracks):
            rows = tracks == track
            out[rows] = self._casters[track].scan(poses[rows], self._angles)

    def close(self) -> None:
        for caster in self._casters:
            caster.close()

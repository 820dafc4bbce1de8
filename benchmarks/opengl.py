"""Time the depth row and the camera, and compare the depth row with `sweep`.

python -m benchmarks.opengl [TRACK]
"""

import sys
import time
from collections.abc import Callable

import numpy as np

from raycar_gym import Lens, load_track
from raycar_gym.gl.context import renderer
from raycar_gym.rays.sweep import make_beams, make_scratch, sweep_pose
from raycar_gym.sensors.cameras.camera import Camera, CameraSettings
from raycar_gym.sensors.scans.depth_row import DepthRow, DepthRowSettings
from raycar_gym.world.bodies import Scene, level_views
from raycar_gym.world.track import Track
from raycar_gym.world.walls.index import pack_walls

FISHEYE = Lens([(30, 0, 47.5), (0, 30, 47.5), (0, 0, 1)], (), (96, 96), "kannala_brandt")
BARREL = Lens([(60, 0, 47.5), (0, 60, 47.5), (0, 0, 1)], (-0.3, 0.1, 0, 0), (96, 96))
CAMERAS = {
    "96 x 96 colour": CameraSettings(),
    "96 x 96 depth and ids": CameraSettings(channels=("depth", "ids")),
    "96 x 96 colour, barrel lens": CameraSettings(lens=BARREL),
    "96 x 96 colour, fisheye": CameraSettings(lens=FISHEYE),
    "640 x 360 colour, antialiased": CameraSettings(size=(640, 360), antialias=True),
}


def driving_poses(track: Track, count: int) -> np.ndarray:
    line = track.centerline
    ahead = np.roll(line, -1, axis=0) - line
    poses = np.column_stack([line, np.arctan2(ahead[:, 1], ahead[:, 0])])
    return np.random.default_rng(0).choice(poses, count).astype(np.float32)


def report(label: str, draw: Callable[[np.ndarray], object], batches: np.ndarray) -> None:
    draw(batches[0])
    calls, start = 0, time.perf_counter()
    while (seconds := time.perf_counter() - start) < 0.4:
        draw(batches[calls % len(batches)])
        calls += 1
    print(f"{label:34}{1e3 * seconds / calls:8.3f} ms")


def swept(track: Track, poses: np.ndarray, angles: np.ndarray) -> np.ndarray:
    walls, beams = pack_walls([track.index]), make_beams(angles, 30.0)
    ranges, scratch = np.empty((len(poses), len(angles)), np.float32), make_scratch(walls, beams)
    for (x, y, yaw), out in zip(poses.tolist(), ranges, strict=True):
        sweep_pose(walls, 0, x, y, yaw, beams, scratch, out)
    return ranges


def main(name: str = "autodrome") -> None:
    track = load_track(name)
    scene, poses = Scene.of(track), driving_poses(track, 2048)
    ground = track.ground.height_at(poses[:, :2]) if track.ground else 0.0
    views = level_views(poses, ground + 0.1)
    print(f"{track.name} on {renderer()}")
    for settings in DepthRowSettings(mode="tall"), DepthRowSettings(mode="slice"):
        row = DepthRow(scene, 128, 2.1, 30.0, settings)
        agree = np.mean(abs(row.scan(views) - swept(track, poses, row.angles)) < 0.01)
        print(f"{settings.mode}: {agree:.3%} of beams within 1 cm of sweep")
        report(f"{settings.mode}, 1 row", row.scan, views.reshape(-1, 1))
        report(f"{settings.mode}, 256 rows", row.scan, views.reshape(-1, 256))
    for label, camera in CAMERAS.items():
        report(label, Camera(scene, camera).render, views.reshape(-1, 1))


if __name__ == "__main__":
    main(*sys.argv[1:])

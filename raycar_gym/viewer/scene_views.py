"""Pictures of a race in 3D for people: from behind a car, and from on board."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from raycar_gym.gl.meshes.mesh import quad_triangles, unit
from raycar_gym.gl.meshes.solids import SQUARE
from raycar_gym.sensors.cameras.camera import Camera, CameraSettings
from raycar_gym.viewer import palette
from raycar_gym.viewer.car_snapshot import thinned
from raycar_gym.world.bodies import VIEW, Scene, level_views

# The chase camera, in car lengths.
_BEHIND = 2.3
_ABOVE = 1.35
_LAG = 1.6  # of travel, in which it makes up most of a turn or a climb
_JUMP = 8.0  # between two pictures, beyond which the car has been placed anew
_TILT = 0.7  # the share of the car's rise or fall in the picture that the camera follows


class ScanRays(NamedTuple):
    """One scan, in the world frame."""

    origin: np.ndarray  # (3,) m
    ends: np.ndarray  # (B, 3) m, in the scan's order
    hits: np.ndarray  # (B,) whether each beam met something
    chosen: int | None = None  # the beam that the driver aims along


class _SceneView:
    def __init__(self, scene: Scene, size: tuple[int, int], fov: float, pitch: float) -> None:
        reach = 120 * max(track.wall_height for track in scene.tracks)
        settings = CameraSettings(
            size=size, fov=fov, pitch=pitch, position=(0, 0, 0), max_range=reach, antialias=True
        )
        self._scene, self._camera = scene, Camera(scene, settings)

    def render(self, world: int = 0, car: int = 0, scan: ScanRays | None = None) -> np.ndarray:
        """(height, width, 3) uint8."""
        eye = self._eye(world, car)
        eye["world"] = world
        marks = None if scan is None else self._marks(scan, self._camera.mounted(eye)[0])
        return self._camera.render(eye, marks)["rgb"][0]

    def close(self) -> None:
        self._camera.close()

    def _eye(self, world: int, car: int) -> np.ndarray:
        raise NotImplementedError

    def _marks(self, scan: ScanRays, eye: np.void) -> np.ndarray:
        """A dot at each hit and a larger one at the chosen beam's end, all facing the eye."""
        hits = thinned(scan.ends[scan.hits])
        dots = [_dots(hits, eye, 0.0035, palette.HIT)]
        if scan.chosen is not None:
            dots.append(_dots(scan.ends[[scan.chosen]], eye, 0.009, palette.CHOSEN))
        return np.concatenate(dots)


class OnboardView(_SceneView):
    """From just above the car, pitching and rolling with it, with its nose and wheels in sight."""

    def __init__(self, scene: Scene, size: tuple[int, int] = (640, 360)) -> None:
        super().__init__(scene, size, fov=1.75, pitch=0.14)

    def _eye(self, world: int, car: int) -> np.ndarray:
        body, eye = self._scene.bodies[world, car], np.zeros(1, VIEW)
        length, _, height = body["half_size"]
        eye["position"] = body["position"] + body["rotation"] @ (-0.3 * length, 0, 2.3 * height)
        eye["rotation"], eye["body"] = body["rotation"], -1
        return eye


class ChaseView(_SceneView):
    """From behind and above the car, swinging after it.

    It eases by the distance driven and not by the clock, so it moves alike at any frame rate.
    """

    def __init__(self, scene: Scene, size: tuple[int, int] = (640, 360)) -> None:
        super().__init__(scene, size, fov=1.5, pitch=0.27)
        self.reset()

    def reset(self) -> None:
        """Start the next picture straight behind the car."""
        self._place = np.full(3, np.inf)
        self._yaw = self._level = 0.0

    def _eye(self, world: int, car: int) -> np.ndarray:
        body = self._scene.bodies[world, car]
        track = self._scene.tracks[self._scene.track_of[world]]
        place, length = body["position"].astype(float), 2 * float(body["half_size"][0])
        heading = np.arctan2(body["rotation"][1, 0], body["rotation"][0, 0])
        travel = np.linalg.norm(place - self._place) / length
        ease = 1.0 if travel > _JUMP else 1 - np.exp(-travel / _LAG)
        self._place = place
        self._yaw += ease * ((heading - self._yaw + np.pi) % (2 * np.pi) - np.pi)
        self._level += ease * (place[2] - self._level)

        x, y = place[:2] - _BEHIND * length * np.array([np.cos(self._yaw), np.sin(self._yaw)])
        ground = float(track.ground.height_at(np.array([x, y]))) if track.ground else 0.0
        height = max(self._level + _ABOVE * length, ground + 1.2 * track.wall_height)
        # It tilts, so that the car stays in the picture when a hill lifts one above the other.
        tilt = np.arctan2(height - place[2], _BEHIND * length) - np.arctan2(_ABOVE, _BEHIND)
        eye = level_views(np.array([(x, y, self._yaw)]), height)
        eye["rotation"] = Rotation.from_euler("ZY", (self._yaw, _TILT * tilt)).as_matrix()
        return eye

    def _marks(self, scan: ScanRays, eye: np.void) -> np.ndarray:
        marks = [_fan(scan), super()._marks(scan, eye)]
        if scan.chosen is not None:
            marks.append(_beam(scan.origin, scan.ends[scan.chosen], eye))
        return np.concatenate(marks)


def _tinted(corners: np.ndarray, colour: palette.Colour, opacity: np.ndarray | float) -> np.ndarray:
    """(T, 3, 3) corners -> (T, 3, 7) marks, as `Camera.render` takes them."""
    marks = np.empty((len(corners), 3, 7), np.float32)
    marks[..., :3], marks[..., 3:6], marks[..., 6] = corners, np.divide(colour, 255), opacity
    return marks


def _fan(scan: ScanRays) -> np.ndarray:
    """The free space between neighbouring beams: clear at the car, brighter towards its edge."""
    ends, glow = thinned(scan.ends), 0.24 * thinned(scan.hits)
    corners = np.stack([np.broadcast_to(scan.origin, ends[1:].shape), ends[:-1], ends[1:]], axis=1)
    opacity = np.column_stack(np.broadcast_arrays(0.03, glow[:-1], glow[1:]))
    return _tinted(corners, palette.FAN, opacity)


def _dots(points: np.ndarray, eye: np.void, angle: float, colour: palette.Colour) -> np.ndarray:
    """Diamonds that grow with distance, though more slowly than they would shrink."""
    offsets = points - eye["position"]
    distances = np.linalg.norm(offsets, axis=1)[:, None, None]
    centres = eye["position"] + 0.97 * offsets  # clear of the wall that they are on
    diamond = (SQUARE + np.roll(SQUARE, 1, axis=0)) / 2 @ eye["rotation"][:, 1:].T
    corners = centres[:, None] + angle * (distances + 1.5 * np.sqrt(distances)) * diamond
    return _tinted(quad_triangles(corners), colour, 0.95)


def _beam(start: np.ndarray, end: np.ndarray, eye: np.void) -> np.ndarray:
    """A ribbon of even width on the screen."""
    line = np.array([start, end]) - eye["position"]
    side = 0.003 * np.linalg.norm(line, axis=1, keepdims=True) * unit(np.cross(*line))
    corners = np.concatenate([line - side, (line + side)[::-1]]) + eye["position"]
    return _tinted(quad_triangles(corners[None]), palette.CHOSEN, 0.9)

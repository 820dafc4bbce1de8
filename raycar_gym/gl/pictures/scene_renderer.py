"""Draw a scene into the framebuffer in use, as one pinhole view sees it."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from raycar_gym.gl.looks import Material, look
from raycar_gym.gl.meshes.body_models import WHEEL, models
from raycar_gym.gl.meshes.ground_mesh import light_ground, relief
from raycar_gym.gl.meshes.mesh import VERTEX, Frustum
from raycar_gym.gl.meshes.track_mesh import track_mesh
from raycar_gym.gl.pictures.cube_map import Face
from raycar_gym.gl.pictures.culling import SHADOW, BoundOnFirstCall, pose_bodies, project_shadows
from raycar_gym.gl.pictures.textures import GRAIN_SIDE, grain, ground_map
from raycar_gym.gl.pictures.triangle_buffers import (
    GRAIN_UNIT,
    MAP_UNIT,
    MeshBuffer,
    TriangleBuffer,
    scene_program,
)
from raycar_gym.support.errors import InputError
from raycar_gym.world.bodies import CAR, Scene
from raycar_gym.world.ground import pack_grounds

if TYPE_CHECKING:
    import moderngl

    from raycar_gym.world.track import Track

_GROUND_TOLERANCE = 0.01  # wall heights by which the ground may be off in colour pictures
_MARK = np.dtype([("position", "f4", 3), ("colour", "f4", 4)])
_FRAME = np.dtype(  # the block of the same name in shaders/frame.glsl
    [
        ("to_clip", "f4", (4, 4)),
        ("to_ray", "f4", (3, 4)),
        ("eye", "f4", 3),
        ("max_range", "f4"),
        ("track", "f4", (3, 4)),
        ("look", "f4", (1 + len(Material), 4)),
    ]
)


class FaceSetup(NamedTuple):
    """What is the same for every picture of one face."""

    turn: np.ndarray
    viewport: tuple[int, int, int, int]
    frustum: Frustum
    projection: np.ndarray  # (4, 4) from the face's frame to clip space
    rays: np.ndarray  # (3, 3) from (x, y, 1) in clip space to a ray in the face's frame

    @classmethod
    def of(cls, face: Face, far: float) -> FaceSetup:
        projection = face.projection(far)
        rays = np.linalg.inv(projection[[0, 1, 3], :3])
        return cls(face.turn, face.viewport, face.frustum(far), projection, rays)


class FaceViews(NamedTuple):
    """One face of each picture of a batch."""

    setup: FaceSetup
    views: np.ndarray  # (N,) VIEW, turned to the face
    worlds: list[int]
    tracks: list[_TrackSet]
    frames: np.ndarray  # (N, bytes) uint8: what the shaders are told of each


class SceneRenderer:
    """Draws any world of a scene. Use it inside `with context() as gl`."""

    def __init__(self, gl: moderngl.Context, scene: Scene, max_range: float) -> None:
        self.max_range = max_range
        self._gl, self._scene = gl, scene
        self._sets: dict[int, _TrackSet] = {}
        self._frame_buffer = gl.buffer(reserve=_FRAME.itemsize, dynamic=True)
        self._grain = gl.texture((GRAIN_SIDE, GRAIN_SIDE), 4, grain())
        self._grain.build_mipmaps()
        self._sky = gl.vertex_array(scene_program(gl, "sky"), [])
        self._bodies, self._marks = TriangleBuffer(gl, VERTEX), TriangleBuffer(gl, _MARK)
        count, sizes = scene.bodies.shape[1], np.diff(models().starts)
        self._posed = np.zeros((count * (sizes[CAR] + 4 * sizes[WHEEL]), 3), VERTEX)
        self._shadows = np.zeros((count * len(SHADOW), 3, 7), np.float32)
        self._pose_bodies = BoundOnFirstCall(pose_bodies, models())

    def aim(self, eyes: np.ndarray, setup: FaceSetup) -> FaceViews:
        """All that `draw` needs to know of (N,) VIEW records."""
        views, worlds = eyes.copy(), eyes["world"]
        views["rotation"] = eyes["rotation"] @ setup.turn
        tracks = [self._track_set(index) for index in self._scene.track_of[worlds].tolist()]
        frames, axes = np.zeros(len(views), _FRAME), views["rotation"]
        # OpenGL stores matrices by column. Shaders work from the eye, for precision far from home.
        frames["to_clip"][:, :3] = axes @ setup.projection[:, :3].T
        frames["to_clip"][:, 3] = setup.projection[:, 3]
        frames["to_ray"][..., :3] = (axes @ setup.rays).swapaxes(1, 2)
        frames["eye"], frames["max_range"] = views["position"], self.max_range
        if len(views):
            frames["track"] = [track.facts for track in tracks]
            frames["look"] = [look(seed) for seed in self._scene.looks[worlds].tolist()]
        as_bytes = frames.view(np.uint8).reshape(-1, _FRAME.itemsize)
        return FaceViews(setup, views, worlds.tolist(), tracks, as_bytes)

    def draw(self, face: FaceViews, index: int, measures: bool, marks: np.ndarray | None) -> None:
        """Draw one of the views: colour, or range and id if it `measures`."""
        gl, frustum, track = self._gl, face.setup.frustum, face.tracks[index]
        view, bodies = face.views[index : index + 1], self._scene.bodies[face.worlds[index]]
        self._frame_buffer.orphan()
        self._frame_buffer.write(face.frames[index])
        self._frame_buffer.bind_to_uniform_block(0)
        self._grain.use(GRAIN_UNIT)
        track.map.use(MAP_UNIT)

        # Near things go first, so that what they hide is not shaded.
        gl.enable_only(gl.DEPTH_TEST)
        solid = "measure" if measures else "solid"
        count = self._pose_bodies(bodies, view, frustum, self._posed)
        self._bodies.draw(solid, self._posed[:count])
        track.walls.draw(solid, view, frustum)
        if measures:
            track.exact_ground.draw("measure", view, frustum)
            return
        track.light_ground.draw("ground", view, frustum)
        self._sky.render(gl.TRIANGLES, 3)

        count = track.project_shadows(bodies, view, frustum, self._shadows)
        see_through = self._shadows[:count]
        if marks is not None:
            if np.shape(marks)[1:] != (3, 7):
                raise InputError(f"marks must be shaped (T, 3, 7), not {np.shape(marks)}.")
            see_through = np.concatenate([see_through, marks], dtype=np.float32)
        if len(see_through):
            self._blend(see_through)

    def _blend(self, marks: np.ndarray) -> None:
        gl, target = self._gl, self._gl.fbo
        gl.enable_only(gl.DEPTH_TEST | gl.BLEND)
        target.depth_mask = False
        try:
            self._marks.draw("marks", marks)
        finally:  # or Ctrl-C would leave every later picture without its depth test
            target.depth_mask = True

    def _track_set(self, index: int) -> _TrackSet:
        if index not in self._sets:
            self._sets[index] = _TrackSet(self._gl, self._scene.tracks[index])
        return self._sets[index]


class _TrackSet:
    """All that drawing needs of one track."""

    def __init__(self, gl: moderngl.Context, track: Track) -> None:
        self._gl, self._track = gl, track
        self.walls = MeshBuffer(gl, track_mesh(track).walls)
        self.project_shadows = BoundOnFirstCall(project_shadows, pack_grounds([track.ground]))
        texels, corner, extent = ground_map(track)
        self.map = gl.texture(texels.shape[1::-1], 2, texels, dtype="f2")
        self.map.repeat_x = self.map.repeat_y = False
        self.facts = np.array([(*corner, *1 / extent), (0, 0, 1, 0), (0, 0, track.wall_height, 0)])
        if track.is_circuit:
            start, ahead = track.centerline[0], track.centerline[1] - track.centerline[-1]
            self.facts[1] = *start, *ahead / np.linalg.norm(ahead)
            self.facts[2, :2] = track.widths[0] + track.wall_height / 2

    @cached_property
    def exact_ground(self) -> MeshBuffer:
        return MeshBuffer(self._gl, track_mesh(self._track).ground)

    @cached_property
    def light_ground(self) -> MeshBuffer:
        tolerance = _GROUND_TOLERANCE * self._track.wall_height
        return MeshBuffer(self._gl, light_ground(relief(self._track), tolerance))

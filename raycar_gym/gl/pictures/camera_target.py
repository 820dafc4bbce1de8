"""The render targets behind a camera: ideal views, then the lens, then the pixels read back."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from raycar_gym.gl.pictures.cube_map import AtlasPlan
from raycar_gym.gl.pictures.scene_renderer import FaceSetup, FaceViews, SceneRenderer
from raycar_gym.gl.programs import program
from raycar_gym.support.errors import InputError
from raycar_gym.world.bodies import NOTHING_ID

if TYPE_CHECKING:
    import moderngl

# How many pictures are drawn before any is read back, and how many pixels they may have together.
_MOST_PENDING, _MOST_PENDING_PIXELS = 32, 2**21


class CameraTarget:
    """Takes pictures of colour or, if it `measures`, of range and id, which it never blends.

    Use it inside `with context() as gl`.
    """

    def __init__(
        self,
        gl: moderngl.Context,
        renderer: SceneRenderer,
        plan: AtlasPlan,
        measures: bool,
        antialias: bool,
    ) -> None:
        self._gl, self._renderer, self._measures = gl, renderer, measures
        self._setups = [FaceSetup.of(face, renderer.max_range) for face in plan.faces]
        self._blank = (renderer.max_range, NOTHING_ID, 0, 0) if measures else (0, 0, 0, 0)
        self._stored, self._components, self._dtype = (2, 2, "f4") if measures else (4, 3, "f1")

        size, limit = plan.atlas_size, gl.info["GL_MAX_TEXTURE_SIZE"]
        self._size = size if plan.lookup is None else (plan.lookup.shape[1], plan.lookup.shape[0])
        if max(*size, *self._size) > limit:
            raise InputError(f"This OpenGL draws pictures of at most {limit} pixels a side.")
        samples = min(4, gl.max_samples) if antialias and not measures else 0
        self._depth = gl.depth_renderbuffer(size, samples=samples)
        self._multisampled = None
        if samples:
            self._multisampled = gl.framebuffer(gl.renderbuffer(size, samples=samples), self._depth)

        self._atlas = None
        if plan.lookup is not None:
            self._texture = gl.texture(size, self._stored, dtype=self._dtype)
            self._texture.filter = (gl.NEAREST, gl.NEAREST) if measures else (gl.LINEAR, gl.LINEAR)
            self._atlas = gl.framebuffer(self._texture, None if samples else self._depth)
            self._lookup = gl.texture(self._size, 2, plan.lookup, dtype="f4")
            self._lens = gl.vertex_array(program(gl, "lens"), [])

        affordable = _MOST_PENDING_PIXELS // (self._size[0] * self._size[1])
        self._most_pending = min(max(affordable, 1), _MOST_PENDING)
        self._pending = [self._new_picture()]

    def render(self, eyes: np.ndarray, marks: np.ndarray | None = None) -> np.ndarray:
        """(N,) VIEW records -> (N, height, width, 3) uint8 colour, or (..., 2) range and id."""
        shape = len(eyes), *self._size[::-1], self._components
        pictures = np.empty(shape, np.float32 if self._measures else np.uint8)
        faces = [self._renderer.aim(eyes, setup) for setup in self._setups]
        while len(self._pending) < min(len(eyes), self._most_pending):
            self._pending.append(self._new_picture())
        # Reading waits for OpenGL, so it comes last: one picture is shaded while the next is set
        # up. Each has its own framebuffer, since its place in a shared one would change its pixels.
        for start in range(0, len(eyes), self._most_pending):
            turn = list(zip(range(start, len(eyes)), self._pending, strict=False))
            for index, picture in turn:
                self._draw(faces, index, marks, picture)
            for index, picture in turn:
                picture.read_into(pictures[index], components=self._components, dtype=self._dtype)
        return pictures

    def _new_picture(self) -> moderngl.Framebuffer:
        colour = self._gl.renderbuffer(self._size, self._stored, dtype=self._dtype)
        is_canvas = self._multisampled is None and self._atlas is None
        return self._gl.framebuffer(colour, self._depth if is_canvas else None)

    def _draw(
        self,
        faces: list[FaceViews],
        index: int,
        marks: np.ndarray | None,
        picture: moderngl.Framebuffer,
    ) -> None:
        ideal = self._atlas or picture
        canvas = self._multisampled or ideal
        canvas.use()
        canvas.clear(*self._blank)
        for face in faces:
            canvas.viewport = face.setup.viewport
            self._renderer.draw(face, index, self._measures, marks)
        if canvas is not ideal:
            self._gl.copy_framebuffer(ideal, canvas)
        if ideal is not picture:
            self._distort(picture)

    def _distort(self, picture: moderngl.Framebuffer) -> None:
        picture.use()
        self._gl.enable_only(self._gl.NOTHING)
        self._texture.use(0)
        self._lookup.use(1)
        for name, value in {"atlas": 0, "lookup": 1, "blank": self._blank}.items():
            self._lens.program[name] = value
        self._lens.render(self._gl.TRIANGLES, 3)

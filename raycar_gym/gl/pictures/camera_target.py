"""The render targets behind a camera: ideal views, then the lens, then the pixels read back."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from raycar_gym.gl.pictures.cube_map import AtlasPlan
from raycar_gym.gl.pictures.scene_renderer import FaceSetup, SceneRenderer
from raycar_gym.gl.programs import program
from raycar_gym.support.errors import InputError
from raycar_gym.world.bodies import NOTHING_ID

if TYPE_CHECKING:
    import moderngl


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
        stored, self._components, self._dtype = (2, 2, "f4") if measures else (4, 3, "f1")

        size, limit = plan.atlas_size, gl.info["GL_MAX_TEXTURE_SIZE"]
        if max(size) > limit:
            raise InputError(f"This OpenGL draws pictures of at most {limit} pixels a side.")
        self._texture = gl.texture(size, stored, dtype=self._dtype)
        self._texture.filter = (gl.NEAREST, gl.NEAREST) if measures else (gl.LINEAR, gl.LINEAR)
        if antialias and not measures:
            samples = min(4, gl.max_samples)
            self._canvas = gl.framebuffer(
                gl.renderbuffer(size, samples=samples), gl.depth_renderbuffer(size, samples=samples)
            )
            self._atlas = gl.framebuffer(self._texture)
        else:
            self._canvas = self._atlas = gl.framebuffer(self._texture, gl.depth_renderbuffer(size))

        self._picture, self._lookup = self._atlas, None
        if plan.lookup is not None:
            size = plan.lookup.shape[1], plan.lookup.shape[0]
            self._picture = gl.framebuffer(gl.renderbuffer(size, stored, dtype=self._dtype))
            self._lookup = gl.texture(size, 2, plan.lookup, dtype="f4")
            self._lens = gl.vertex_array(program(gl, "lens"), [])

    def render(self, eyes: np.ndarray, marks: np.ndarray | None = None) -> np.ndarray:
        """(N,) VIEW records -> (N, height, width, 3) uint8 colour, or (..., 2) range and id."""
        shape = len(eyes), self._picture.height, self._picture.width, self._components
        pictures = np.empty(shape, np.float32 if self._measures else np.uint8)
        # Every view is drawn at the same place, so that its pixels do not depend on the batch.
        for index, picture in enumerate(pictures):
            self._canvas.clear(*self._blank)
            for setup in self._setups:
                self._canvas.viewport = setup.viewport
                self._canvas.use()
                self._renderer.draw(eyes[index : index + 1], setup, self._measures, marks)
            if self._canvas is not self._atlas:
                self._gl.copy_framebuffer(self._atlas, self._canvas)
            if self._lookup is not None:
                self._distort(self._lookup)
            self._picture.read_into(picture, components=self._components, dtype=self._dtype)
        return pictures

    def _distort(self, lookup: moderngl.Texture) -> None:
        self._picture.use()
        self._gl.enable_only(self._gl.NOTHING)
        self._texture.use(0)
        lookup.use(1)
        for name, value in {"atlas": 0, "lookup": 1, "blank": self._blank}.items():
            self._lens.program[name] = value
        self._lens.render(self._gl.TRIANGLES, 3)

"""Buffers of triangles, bound to the programs that draw the scene."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from raycar_gym.gl.context import is_llvmpipe
from raycar_gym.gl.looks import Material
from raycar_gym.gl.meshes.mesh import VERTEX, Frustum, Mesh
from raycar_gym.gl.pictures.culling import BoundOnFirstCall, visible_triangles
from raycar_gym.gl.programs import program
from raycar_gym.world.bodies import FIRST_BODY_ID

if TYPE_CHECKING:
    import moderngl

GRAIN_UNIT, MAP_UNIT = 0, 1  # where the programs look for their textures
# Programs of few vertices and many pixels, which gain by RELAY in shaders/frame.glsl.
RELAYING = "sky", "ground"

_DEFINES = {
    **{material.name: material.value for material in Material},
    "MATERIALS": len(Material),
    "FIRST_BODY_ID": FIRST_BODY_ID,
}


class TriangleBuffer:
    """A buffer of triangles that any of the scene's programs can draw."""

    def __init__(
        self, gl: moderngl.Context, layout: np.dtype, indices: moderngl.Buffer | None = None
    ) -> None:
        self.vertices = gl.buffer(reserve=layout.itemsize, dynamic=True)
        self._gl, self._layout, self._indices = gl, layout, indices
        self._arrays: dict[str, moderngl.VertexArray] = {}

    def draw(self, name: str, triangles: np.ndarray) -> None:
        """Draw (T, 3, ...) corners: indices if it has a buffer for them, or else vertices."""
        if len(triangles):
            _refill(self._indices or self.vertices, triangles)
            if name not in self._arrays:
                self._arrays[name] = self._bind(scene_program(self._gl, name))
            self._arrays[name].render(self._gl.TRIANGLES, 3 * len(triangles))

    def _bind(self, shaders: moderngl.Program) -> moderngl.VertexArray:
        formats, names = [], []
        for name in self._layout.names or ():
            size, is_used = self._layout[name].itemsize, shaders.get(name, None) is not None
            formats.append(f"{size // 4}f" if is_used else f"{size}x")
            names += [name] * is_used
        content = [(self.vertices, " ".join(formats), *names)]
        return self._gl.vertex_array(shaders, content, self._indices)


class MeshBuffer:
    """A mesh whose vertices stay with OpenGL, while each view picks its own triangles."""

    def __init__(self, gl: moderngl.Context, mesh: Mesh) -> None:
        self._visible_triangles = BoundOnFirstCall(visible_triangles, mesh)
        self._picked = np.empty_like(mesh.triangles)
        self._stream = TriangleBuffer(gl, VERTEX, gl.buffer(reserve=4, dynamic=True))
        if len(mesh.vertices):
            _refill(self._stream.vertices, mesh.vertices)

    def draw(self, name: str, view: np.ndarray, frustum: Frustum) -> None:
        count = self._visible_triangles(view, frustum, self._picked)
        self._stream.draw(name, self._picked[:count])


def _refill(buffer: moderngl.Buffer, array: np.ndarray) -> None:
    buffer.orphan(max(array.nbytes, buffer.size))
    buffer.write(array.reshape(-1).view(np.uint8))


def scene_program(gl: moderngl.Context, name: str) -> moderngl.Program:
    relays = name in RELAYING and is_llvmpipe(gl)
    shaders = program(gl, name, RELAY=relays, **_DEFINES)
    for sampler, unit in (("grain", GRAIN_UNIT), ("ground_map", MAP_UNIT)):
        if shaders.get(sampler, None) is not None:
            shaders[sampler] = unit
    return shaders

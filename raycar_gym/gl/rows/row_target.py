"""Draw the pieces of many depth rows at once, each into its own row of one target."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from raycar_gym.gl.meshes.mesh import quad_triangles
from raycar_gym.gl.programs import program
from raycar_gym.gl.rows.row_pieces import QUAD_FIELDS, Columns
from raycar_gym.world.bodies import NOTHING_ID

if TYPE_CHECKING:
    import moderngl


class RowTarget:
    """The OpenGL side of a depth row. Use it inside `with ... as gl` of its context."""

    def __init__(self, gl: moderngl.Context, columns: Columns, bits: int) -> None:
        self.max_rows: int = min(4096, gl.info["GL_MAX_RENDERBUFFER_SIZE"])
        self._gl, self._columns = gl, columns
        shaders = program(
            gl,
            "depth_row",
            FIRST=columns.first,
            STEP=columns.step,
            ROWS=self.max_rows,
            COLUMNS=columns.width,
            MAX_RANGE=columns.max_range,
            BITS=bits,
        )
        self._corners, self._indices = gl.buffer(reserve=4, dynamic=True), gl.buffer(reserve=4)
        layout = [(self._corners, "4f f f", "ends", "row", "id")]
        self._quads = gl.vertex_array(shaders, layout, self._indices)
        self._capacity = 0
        self._frames: dict[int, moderngl.Framebuffer] = {}

    def draw(self, quads: np.ndarray, out: np.ndarray) -> None:
        """Draw (Q, 4, QUAD_FIELDS) quads, and read (rows, columns, 2) range and id into `out`."""
        gl, (rows, width, _) = self._gl, out.shape
        frame = self._frame(rows)
        if gl.fbo is not frame:
            frame.use()
        frame.clear(self._columns.max_range, NOTHING_ID)
        if len(quads):
            self._reserve(len(quads))
            self._corners.write(quads)
            gl.enable_only(gl.DEPTH_TEST)
            self._quads.render(gl.TRIANGLES, 6 * len(quads))
        frame.read_into(out, (0, 0, width, rows), components=2, dtype="f4")

    def _frame(self, rows: int) -> moderngl.Framebuffer:
        height = 1 << (rows - 1).bit_length()
        if height not in self._frames:
            size = self._columns.width, height
            self._frames[height] = self._gl.framebuffer(
                self._gl.renderbuffer(size, 2, dtype="f4"), self._gl.depth_renderbuffer(size)
            )
            # One viewport for every height, so that the shader need not be told which it is.
            self._frames[height].viewport = 0, 0, size[0], self.max_rows
        return self._frames[height]

    def _reserve(self, quads: int) -> None:
        if quads > self._capacity:
            self._capacity = 2 * quads
            indices = quad_triangles(np.arange(4 * self._capacity, dtype=np.uint32).reshape(-1, 4))
            self._corners.orphan(self._capacity * 4 * QUAD_FIELDS * 4)
            self._indices.orphan(indices.nbytes)
            self._indices.write(np.ascontiguousarray(indices))

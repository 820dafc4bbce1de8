"""Draw the pieces of many depth rows at once, each row into its own strip of one target.

llvmpipe shades blocks of 4 x 4 pixels, of which a strip one pixel thick would waste three quarters.
So there a row is folded: its column c lies at x = c // 4 and y = c % 4 of a thicker strip.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from raycar_gym.gl.context import is_llvmpipe
from raycar_gym.gl.programs import program
from raycar_gym.gl.rows.row_pieces import Columns
from raycar_gym.world.bodies import NOTHING_ID

if TYPE_CHECKING:
    import moderngl

LLVMPIPE_THICKNESS = 4  # Other drivers need not draw lines wider than 1.


class RowPixels:
    """What is read back of some rows.

    Attributes:
        folded: (rows, thickness, length, 2) float32 range and id, as they lie in the target.
    """

    def __init__(self, rows: int, columns: int, thickness: int) -> None:
        length = -(-columns // thickness)
        self.folded = np.empty((rows, thickness, length, 2), np.float32)
        self._numbers = self.folded.reshape(rows, thickness * length * 2)
        x, y = np.divmod(np.arange(columns), thickness)
        self._range_places = 2 * (y * length + x)

    def ranges(self) -> np.ndarray:
        """(rows, columns) float32."""
        return self._numbers.take(self._range_places, 1, mode="clip")  # the quickest mode

    def ids(self) -> np.ndarray:
        """(rows, columns) int32."""
        return self._numbers.take(self._range_places + 1, 1).astype(np.int32)


class RowTarget:
    """The OpenGL side of a depth row. Use it inside `with ... as gl` of its context."""

    def __init__(self, gl: moderngl.Context, columns: Columns, bits: int) -> None:
        self.thickness = LLVMPIPE_THICKNESS if is_llvmpipe(gl) else 1
        self.max_rows: int = min(4096, gl.info["GL_MAX_RENDERBUFFER_SIZE"]) // self.thickness
        self._gl, self._columns = gl, columns
        self._length = -(-columns.width // self.thickness)
        # One viewport for every batch, so that the shader need not be told which it is. Its spare
        # pixel keeps the ends of lines from OpenGL's slow clipping path.
        self._viewport = 0, 0, self._length + 1, self.max_rows * self.thickness
        shaders = program(
            gl,
            "depth_row",
            FIRST=columns.first,
            STEP=columns.step,
            ROWS=self.max_rows,
            WIDTH=self._viewport[2],
            THICKNESS=self.thickness,
            MAX_RANGE=columns.max_range,
            BITS=bits,
        )
        self._ends = gl.buffer(reserve=4, dynamic=True)
        self._lines = gl.vertex_array(shaders, [(self._ends, "4f f f", "ends", "row", "id")])
        self._capacity = 0
        self._frames: dict[int, moderngl.Framebuffer] = {}

    def draw(self, pieces: np.ndarray, out: np.ndarray) -> None:
        """Draw (P, 2, PIECE_FIELDS) pieces, and read them into rows of `RowPixels.folded`."""
        gl, rows = self._gl, len(out)
        strips = 1 << (rows - 1).bit_length()
        frame = self._frames.get(strips) or self._add_frame(strips)
        if gl.fbo is not frame:
            frame.use()
        frame.clear(self._columns.max_range, NOTHING_ID)
        if len(pieces):
            if pieces.nbytes > self._capacity:
                self._capacity = 2 * pieces.nbytes
                self._ends.orphan(self._capacity)
            self._ends.write(pieces)
            gl.enable_only(gl.DEPTH_TEST)
            gl.line_width = self.thickness
            self._lines.render(gl.LINES, 2 * len(pieces))
        frame.read_into(out, (0, 0, self._length, rows * self.thickness), 2, dtype="f4")

    def _add_frame(self, strips: int) -> moderngl.Framebuffer:
        gl, size = self._gl, (self._length, strips * self.thickness)
        frame = gl.framebuffer(gl.renderbuffer(size, 2, dtype="f4"), gl.depth_renderbuffer(size))
        frame.viewport = self._viewport
        self._frames[strips] = frame
        return frame

"""`gpu`: `march` in an OpenGL compute shader."""

from __future__ import annotations

import math
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from raycar_gym.gl.context import context, renderer, require_version
from raycar_gym.gl.programs import compute_shader
from raycar_gym.rays.caster import Caster
from raycar_gym.rays.clearance import BESIDE_WALL, STEPS_PER_CELL, WALL, clearance_of
from raycar_gym.rays.grid_frame import Frame, frame_of, is_in_reach, to_cells
from raycar_gym.support.jit import kernel

if TYPE_CHECKING:
    import moderngl

_GROUP = 64  # invocations
_MOST_RAYS = 1 << 21  # in one dispatch: within what every driver must allow, and quick to finish
_FOLD = 1 << 14  # the longest texture that OpenGL 4.3 promises
_LIST_WIDTH = 256  # texels
_POSES, _FAN, _CLEARANCE = range(3)  # image units


class _Map(NamedTuple):
    frame: Frame
    clearance: moderngl.Texture
    shader: moderngl.ComputeShader
    lists: dict[int, moderngl.Texture]  # by image unit; they and `ranges` grow as needed
    ranges: moderngl.Buffer


class GpuCaster(Caster):
    """Runs on whatever OpenGL offers, which `renderer` names. The driver picks its threads."""

    @property
    def renderer(self) -> str:
        """A GPU's name, or one such as "llvmpipe" for software rendering."""
        return renderer()

    @property
    def nbytes(self) -> int:
        return 0 if self._map is None else math.prod(self._map.clearance.size)

    def close(self) -> None:
        super().close()
        context().collect()

    _rays_scored_at_once = _MOST_RAYS  # each dispatch is costly

    def _prepare_map(self) -> _Map:
        require_version(430, "The gpu method", '"march"')
        texels = clearance_of(self.grid.occupied)
        fold = _FOLD if max(texels.shape) > _FOLD else 0
        if fold:
            texels = np.pad(texels.ravel(), (0, -texels.size % fold)).reshape(-1, fold)
        with context() as gl:
            texture = gl.texture(texels.shape[::-1], 1, texels, dtype="u1")
            texture.filter = gl.NEAREST, gl.NEAREST
            frame, ranges = frame_of(self.grid, self.max_range), gl.buffer(reserve=4, dynamic=True)
            return _Map(frame, texture, _shader(gl, fold), {}, ranges)

    def _prepare_fan(self, angles: np.ndarray) -> np.ndarray:
        return np.column_stack([np.cos(angles), np.sin(angles)]).astype(np.float32)

    def _scan(self, poses: np.ndarray, fan: np.ndarray, out: np.ndarray) -> None:
        placed = np.empty((len(poses), 4), np.float32)
        _place(self._map.frame, poses, placed)
        # A part is whole scans, or some of one enormous scan: either way it is contiguous in `out`.
        scans = max(_MOST_RAYS // len(fan), 1)
        with context() as gl:
            for pose in range(0, len(poses), scans):
                for beam in range(0, len(fan), _MOST_RAYS):
                    rows, columns = slice(pose, pose + scans), slice(beam, beam + _MOST_RAYS)
                    self._dispatch(gl, placed[rows], fan[columns], out[rows, columns])

    def _dispatch(
        self, gl: moderngl.Context, poses: np.ndarray, fan: np.ndarray, out: np.ndarray
    ) -> None:
        frame, clearance, shader, lists, ranges = self._map
        for unit, items in {_POSES: poses, _FAN: fan}.items():
            lists[unit] = _upload(gl, items, lists.get(unit))
        for unit, texture in {**lists, _CLEARANCE: clearance}.items():
            texture.bind_to_image(unit, write=False)
        if ranges.size < out.nbytes:
            ranges.orphan(out.nbytes)
        ranges.bind_to_storage_buffer(0)
        uniforms: dict[str, Any] = {
            "rays": out.size,
            "beams": len(fan),
            "size": (frame.columns, frame.rows),
            "reach": frame.reach,
            "resolution": frame.resolution,
            "max_range": frame.max_range,
        }
        for name, value in uniforms.items():
            shader[name] = value
        shader.run(math.ceil(out.size / _GROUP))
        gl.memory_barrier()
        ranges.read_into(out, out.nbytes)


def _upload(
    gl: moderngl.Context, items: np.ndarray, texture: moderngl.Texture | None
) -> moderngl.Texture:
    """Write (N, channels) float32 into rows of `texture`, or of a larger one if it has no room."""
    rows, rest = divmod(len(items), _LIST_WIDTH)
    if texture is None or texture.height <= rows:
        texture = gl.texture((_LIST_WIDTH, rows + 1), items.shape[1], dtype="f4")
        texture.filter = gl.NEAREST, gl.NEAREST
    if rows:
        texture.write(items[: rows * _LIST_WIDTH], viewport=(0, 0, _LIST_WIDTH, rows))
    if rest:
        texture.write(items[-rest:], viewport=(0, rows, rest, 1))
    return texture


@cache
def _shader(gl: moderngl.Context, fold: int) -> moderngl.ComputeShader:
    codes = {"WALL": WALL, "BESIDE_WALL": BESIDE_WALL, "STEPS_PER_CELL": STEPS_PER_CELL}
    units = {"POSES": _POSES, "FAN": _FAN, "CLEARANCE": _CLEARANCE}
    path = Path(__file__).with_name("march.glsl")
    return compute_shader(
        gl, path, GROUP=_GROUP, FOLD=fold, LIST_WIDTH=_LIST_WIDTH, **codes, **units
    )


@kernel
def _place(frame: Frame, poses: np.ndarray, placed: np.ndarray) -> None:
    """x, y, cos and sin in the grid's frame. A pose out of reach goes nowhere, off the map."""
    for i in range(len(poses)):
        x, y = to_cells(frame, poses[i, 0], poses[i, 1])
        yaw = poses[i, 2] - frame.yaw
        if is_in_reach(frame, x, y, yaw):
            placed[i] = x, y, math.cos(yaw), math.sin(yaw)
        else:
            placed[i] = -1.0, -1.0, 0.0, 0.0

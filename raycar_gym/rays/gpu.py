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
from raycar_gym.rays.frame import Frame, frame_of, is_in_reach, to_cells
from raycar_gym.support.jit import kernel

if TYPE_CHECKING:
    import moderngl

_GROUP = 64  # invocations
_MOST_RAYS = 1 << 21  # in one dispatch: within what every driver must allow, and quick to finish
_FOLD = 1 << 14  # the longest texture that OpenGL 4.3 promises
_POSES, _FAN, _RANGES = range(3)


class _Map(NamedTuple):
    frame: Frame
    texture: moderngl.Texture
    shader: moderngl.ComputeShader
    buffers: list[moderngl.Buffer]


class GpuCaster(Caster):
    """Runs on whatever OpenGL offers: `renderer` says what that is. The driver picks its threads."""

    @property
    def renderer(self) -> str:
        """A GPU's name, or one such as "llvmpipe" for software rendering."""
        return renderer()

    @property
    def nbytes(self) -> int:
        return 0 if self._map is None else math.prod(self._map.texture.size)

    def close(self) -> None:
        super().close()
        context().collect()

    def _prepare_map(self) -> _Map:
        require_version(430, "The gpu method", '"march"')
        texels = clearance_of(self.grid.occupied)
        fold = _FOLD if max(texels.shape) > _FOLD else 0
        if fold:
            texels = np.pad(texels.ravel(), (0, -texels.size % fold)).reshape(-1, fold)
        with context() as gl:
            texture = gl.texture(texels.shape[::-1], 1, texels, dtype="u1")
            texture.filter = gl.NEAREST, gl.NEAREST
            buffers = [gl.buffer(reserve=16, dynamic=True) for _ in (_POSES, _FAN, _RANGES)]
            return _Map(frame_of(self.grid, self.max_range), texture, _shader(gl, fold), buffers)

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
        frame, texture, shader, buffers = self._map
        for binding, array in {_POSES: poses, _FAN: fan, _RANGES: out}.items():
            if buffers[binding].size < array.nbytes:
                buffers[binding].orphan(array.nbytes)
            buffers[binding].bind_to_storage_buffer(binding)
        buffers[_POSES].write(poses)
        buffers[_FAN].write(fan)
        texture.use(0)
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
        buffers[_RANGES].read_into(out, out.nbytes)


@cache
def _shader(gl: moderngl.Context, fold: int) -> moderngl.ComputeShader:
    codes = {"WALL": WALL, "BESIDE_WALL": BESIDE_WALL, "STEPS_PER_CELL": STEPS_PER_CELL}
    path = Path(__file__).with_name("march.glsl")
    return compute_shader(gl, path, GROUP=_GROUP, FOLD=fold, **codes)


@kernel
def _place(frame: Frame, poses: np.ndarray, placed: np.ndarray) -> None:
    """x, y, cos and sin in the grid's frame. A pose out of reach is put off the map, with no heading."""
    for i in range(len(poses)):
        x, y = to_cells(frame, poses[i, 0], poses[i, 1])
        yaw = poses[i, 2] - frame.yaw
        if is_in_reach(frame, x, y, yaw):
            placed[i] = x, y, math.cos(yaw), math.sin(yaw)
        else:
            placed[i] = -1.0, -1.0, 0.0, 0.0

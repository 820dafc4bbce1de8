"""The depth row: a camera one pixel high, whose shader writes range and object id."""

from __future__ import annotations

from numbers import Integral
from typing import Literal

import numpy as np
from pydantic import Field

from raycar_gym.gl.context import small_draw_context
from raycar_gym.gl.meshes.track_mesh import track_mesh
from raycar_gym.gl.rows.row_pieces import (
    PIECE_FIELDS,
    Columns,
    cut_bodies,
    cut_inside_walls,
    cut_mesh,
    tall_pieces,
)
from raycar_gym.gl.rows.row_target import RowPixels, RowTarget
from raycar_gym.sensors.view_checks import checked_views
from raycar_gym.support.errors import InputError
from raycar_gym.support.jit import bind
from raycar_gym.support.settings import Settings
from raycar_gym.world.bodies import VIEW, Scene
from raycar_gym.world.track import Track
from raycar_gym.world.walls.index import pack_walls

MAX_PIXELS = 16384


class DepthRowSettings(Settings):
    """The env option `depth`.

    Attributes:
        mode: "tall" stretches everything to infinite height and stays level. "slice" is the middle
            row of a full picture: it tilts with the car, sees the ground and misses low objects.
        stride: Keep every n-th pixel, counted from the right. The scan is that much shorter.
        refresh_hz: Rows drawn per second, or None for one at each step.
        bits: 32 for a float, or 8 for steps of max_range / 255.
    """

    mode: Literal["tall", "slice"] = "tall"
    stride: int = Field(default=1, ge=1)
    refresh_hz: float | None = Field(default=None, gt=0)
    bits: Literal[32, 8] = 32


def pinhole_angles(pixels: int, fov: float) -> np.ndarray:
    """(pixels,) bearings of a camera's columns in radians, ascending: from right to left."""
    if not isinstance(pixels, Integral) or not 1 <= pixels <= MAX_PIXELS:
        raise InputError(f"A row has a whole number of pixels, 1 to {MAX_PIXELS}, not {pixels!r}.")
    if not 0 < fov < np.pi:
        raise InputError(
            f"A pinhole's fov must lie between 0 and pi radians, not {fov}. Try fov=2.1."
        )
    return np.arctan(((2 * np.arange(pixels) + 1) / pixels - 1) * np.tan(fov / 2))


class DepthRow:
    """Renders the depth rows of any number of views in one draw.

    Pixels are numbered as in the scan: from right to left, and after the stride.

    Attributes:
        angles: (B,) bearing of each pixel in radians, positive to the left.
    """

    def __init__(
        self,
        scene: Scene,
        pixels: int,
        fov: float,
        max_range: float,
        settings: DepthRowSettings | None = None,
    ) -> None:
        if not 0 < max_range < np.inf:
            raise InputError(f"max_range must be positive and finite, not {max_range}.")
        self.scene, self.settings = scene, settings or DepthRowSettings()
        self.angles = pinhole_angles(pixels, fov)[:: self.settings.stride].copy()
        step = 2 * np.tan(fov / 2) / pixels * min(self.settings.stride, pixels)
        self._columns = Columns(
            float(np.tan(self.angles[0])), float(step), len(self.angles), float(max_range)
        )
        self._walls = pack_walls([track.index for track in scene.tracks])
        self._wall_tops = np.array([_wall_top(track) for track in scene.tracks])
        self._pieces = np.empty((256, 2, PIECE_FIELDS), np.float32)
        fixed = self._walls, scene.track_of, scene.bodies, self._columns
        self._tall_pieces = bind(tall_pieces, *fixed, more=(np.zeros(1, VIEW), self._pieces))
        self._context = small_draw_context()
        with self._context as gl:
            target = RowTarget(gl, self._columns, self.settings.bits)
        self._target: RowTarget | None = target
        self._pixels = RowPixels(0, len(self.angles), target.thickness)

    def scan(self, views: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """(N,) VIEW records -> (N, B) float32 metres along each pixel's ray."""
        if self._target is None:
            raise InputError("This depth row is closed.")
        views = checked_views(views, self.scene)
        shape = len(views), len(self.angles)
        if out is None:
            out = np.empty(shape, np.float32)
        elif out.shape != shape:
            raise InputError(f"out must be shaped {shape}, not {out.shape}.")
        if len(self._pixels.folded) != len(views):
            self._pixels = RowPixels(*shape, self._target.thickness)
        with self._context:
            self._draw(self._target, views, self._pixels.folded)
        out[...] = self._pixels.ranges()
        return out

    @property
    def ids(self) -> np.ndarray:
        """(N, B) int32 object ids of the last scan: 0 nothing, 1 ground, 2 wall, 3 + k body k."""
        return self._pixels.ids()

    def close(self) -> None:
        self._target = None
        self._context.collect()

    def _draw(self, target: RowTarget, views: np.ndarray, pixels: np.ndarray) -> None:
        if len(views) > target.max_rows:
            for start in range(0, len(views), target.max_rows):
                batch = slice(start, start + target.max_rows)
                self._draw(target, views[batch], pixels[batch])
        elif len(views):
            while (count := self._gather(views)) > len(self._pieces):
                self._pieces = np.empty((2 * count, 2, PIECE_FIELDS), np.float32)
            target.draw(self._pieces[:count], pixels)

    def _gather(self, views: np.ndarray) -> int:
        if self.settings.mode == "tall":
            return self._tall_pieces(views, self._pieces)
        scene, columns, pieces = self.scene, self._columns, self._pieces
        track_of = scene.track_of[views["world"]]
        count = cut_inside_walls(self._walls, self._wall_tops, track_of, views, columns, pieces)
        count = cut_bodies(scene.bodies, views, columns, pieces, count)
        for track in set(track_of.tolist()):
            rows = np.flatnonzero(track_of == track)
            for mesh in track_mesh(scene.tracks[track]):
                count = cut_mesh(mesh, views, rows, columns, pieces, count)
        return count


def _wall_top(track: Track) -> float:
    return track.wall_height + (float(track.ground.height.max()) if track.ground else 0.0)

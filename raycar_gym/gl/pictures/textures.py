"""Generated textures: a map of each track's ground, and grain for everything."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from raycar_gym.support.cache import cached_arrays
from raycar_gym.support.jit import kernel
from raycar_gym.world.ground import Grounds, pack_grounds, surface
from raycar_gym.world.walls.index import Walls, inside_wall, pack_walls

if TYPE_CHECKING:
    from raycar_gym.world.track import Track

GRAIN_SIDE = 256

_VERSION = 2
_MOST_TEXELS = 1536  # a side
_TEXELS_PER_WALL_HEIGHT = 6


class GroundMap(NamedTuple):
    # (rows, columns, 2) float16: wall heights to the nearest wall, from -1 behind it to 1 on the
    # road; and the friction factor.
    texels: np.ndarray
    corner: np.ndarray  # (2,) m
    extent: np.ndarray  # (2,) m


def ground_map(track: Track) -> GroundMap:
    span = track.wall_height
    low, high = np.reshape(track.bounds, (2, 2))
    if len(track.outline) and track.ground is None:
        ends = track.outline.reshape(-1, 2).astype(np.float64)
        low, high = ends.min(axis=0), ends.max(axis=0)
    corner, extent = low - 2 * span, high - low + 4 * span
    texel = max(track.wall_height / _TEXELS_PER_WALL_HEIGHT, extent.max() / _MOST_TEXELS)
    columns, rows = np.ceil(extent / texel).astype(int)
    grounds = pack_grounds([track.ground])

    def build() -> dict[str, np.ndarray]:
        values = np.ones((rows, columns, 2), np.float32)
        _mark_distances((track.outline - np.tile(corner, 2)) / texel - 0.5, span / texel, values)
        _mark_surfaces(pack_walls([track.index]), grounds, corner, texel, values)
        return {"texels": values.astype(np.float16)}

    key = _VERSION, track.outline, span, corner, texel, rows, columns, *grounds
    texels = cached_arrays("ground-map", key, build)["texels"]
    return GroundMap(texels, corner, texel * np.array([columns, rows]))


def grain() -> np.ndarray:
    """(side, side, 4) uint8 noise that tiles: for asphalt, grass, clouds and the skyline."""
    frequency = np.hypot(*np.meshgrid(np.fft.rfftfreq(GRAIN_SIDE), np.fft.fftfreq(GRAIN_SIDE)))
    frequency[0, 0] = np.inf
    white = np.fft.rfft2(np.random.default_rng(0).normal(size=(4, GRAIN_SIDE, GRAIN_SIDE)))
    smoothness = np.array([0.4, 0.9, 1.9, 2.1])[:, None, None]
    layers = np.fft.irfft2(white * np.maximum(frequency, 3 / GRAIN_SIDE) ** -smoothness)
    layers /= layers.std(axis=(1, 2), keepdims=True)
    return np.ascontiguousarray((128 + 40 * layers).clip(0, 255).transpose(1, 2, 0), np.uint8)


@kernel
def _mark_distances(segments: np.ndarray, span: float, values: np.ndarray) -> None:
    """Lower channel 0 to the distance from the nearest segment, in spans. All is in texels."""
    rows, columns, _ = values.shape
    for k in range(len(segments)):
        x0, y0, x1, y1 = segments[k, 0], segments[k, 1], segments[k, 2], segments[k, 3]
        dx, dy = x1 - x0, y1 - y0
        for y in range(max(int(min(y0, y1) - span), 0), min(int(max(y0, y1) + span) + 1, rows)):
            stop = min(int(max(x0, x1) + span) + 1, columns)
            for x in range(max(int(min(x0, x1) - span), 0), stop):
                share = ((x - x0) * dx + (y - y0) * dy) / max(dx * dx + dy * dy, 1e-12)
                share = min(max(share, 0.0), 1.0)
                distance = np.sqrt((x - x0 - share * dx) ** 2 + (y - y0 - share * dy) ** 2)
                values[y, x, 0] = min(values[y, x, 0], distance / span)


@kernel
def _mark_surfaces(
    walls: Walls, grounds: Grounds, corner: np.ndarray, texel: float, values: np.ndarray
) -> None:
    """Negate channel 0 behind the walls, and put the friction factor in channel 1."""
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            x, y = corner[0] + (column + 0.5) * texel, corner[1] + (row + 0.5) * texel
            if inside_wall(walls, 0, x, y):
                values[row, column, 0] *= -1
            values[row, column, 1] = surface(grounds, 0, x, y)[3]

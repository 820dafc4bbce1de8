"""A track from above, as shapes that are quick to draw at any place and scale."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from PIL import Image

from raycar_gym.viewer import palette
from raycar_gym.world import loop
from raycar_gym.world.ground import Ground
from raycar_gym.world.track import Track

_SUN = np.array([-0.6, 0.8])  # from the north-west, as on maps
_FADE_NODES = 8
_RELIEF = 1.6  # opacity of the shading at a slope of 1


class TrackShapes(NamedTuple):
    """In world metres."""

    rings: list[tuple[np.ndarray, bool]]  # (N, 2) corners, and whether road is inside; outer first
    kerbs: np.ndarray  # (K, 2, 2) the ends of the walls' red stripes
    chequers: np.ndarray  # (C, 4, 2) the white squares of the start line
    relief: Image.Image | None  # RGBA shading, a pixel for each node of the ground


_shapes: WeakKeyDictionary[Track, TrackShapes] = WeakKeyDictionary()


def shapes_of(track: Track) -> TrackShapes:
    if track not in _shapes:
        rings = sorted(_rings(track.outline), key=lambda ring: -abs(loop.signed_area(ring)))
        stripes = [_stripes(ring, track.wall_height) for ring in rings]
        _shapes[track] = TrackShapes(
            [(ring, loop.signed_area(ring) > 0) for ring in rings],
            np.concatenate([np.empty((0, 2, 2)), *stripes]),
            _chequers(track) if track.is_circuit else np.empty((0, 4, 2)),
            None if track.ground is None else _relief(track.ground),
        )
    return _shapes[track]


def _rings(outline: np.ndarray) -> list[np.ndarray]:
    """Chained segments -> the corners of each closed ring, with the first repeated at the end."""
    rings, first = [], 0
    segments = outline.tolist()
    for last, segment in enumerate(segments):
        if segment[2:] == segments[first][:2]:
            rings.append(np.vstack([outline[first : last + 1, :2], segment[2:]]))
            first = last + 1
    return rings


def _stripes(ring: np.ndarray, length: float) -> np.ndarray:
    """Every other `length` of a ring, cut at its corners."""
    corners = np.append(0, np.linalg.norm(np.diff(ring, axis=0), axis=1).cumsum())
    cuts = np.union1d(corners, np.arange(0, corners[-1], length))
    points = np.column_stack([np.interp(cuts, corners, axis) for axis in ring.T])
    is_red = (cuts[:-1] + cuts[1:]) / 2 // length % 2 == 0
    return np.stack([points[:-1], points[1:]], axis=1)[is_red]


def _chequers(track: Track, across: int = 12) -> np.ndarray:
    right, left = track.widths[0]
    side = (right + left) / across
    cells = np.array([(column % 2 - 1, column) for column in range(across)])
    squares = side * (cells[:, None] + [(0, 0), (1, 0), (1, 1), (0, 1)]) - (0, right)
    axes = np.array([loop.tangents(track.centerline)[0], loop.normals(track.centerline)[0]])
    return track.centerline[0] + squares @ axes


def _relief(ground: Ground) -> Image.Image:
    """Light on the slopes that face the sun, shadow on the others, and a tint where grip is low."""
    rise_y, rise_x = np.gradient(ground.height, ground.spacing)
    light = -_RELIEF * (rise_x * _SUN[0] + rise_y * _SUN[1])
    light *= np.outer(*map(_fade, light.shape))
    pixels = np.empty((*light.shape, 4), np.uint8)
    pixels[..., :3] = np.where(light[..., None] > 0, palette.WHITE, 0)
    pixels[..., 3] = 255 * np.abs(np.where(light > 0, 0.6 * light, 1.5 * light)).clip(0, 0.5)
    pixels[ground.friction < 0.99] = (*palette.SLIPPERY, 130)
    return Image.fromarray(pixels).convert("RGBa")


def _fade(nodes: int) -> np.ndarray:
    """From 0 at either end to 1 further in, so that the lattice's border does not show."""
    steps = np.arange(nodes)
    return np.minimum(np.minimum(steps, steps[::-1]) / _FADE_NODES, 1)

"""A few numbers that tell one track from any other."""

import zlib

import numpy as np

from raycar_gym.world.track import Track

TOLERANCE = 1e-3  # processors round a generated track differently, so a hash would not do


def signature(track: Track) -> np.ndarray:
    """(6,) sums over the centreline, the widths, the map and the ground. The name plays no part.

    Saved states hold these, so the formula must never change.
    """
    grid, ground = track.grid if track.has_map else None, track.ground
    walls = frame = relief = 0.0
    if grid is not None:
        walls = zlib.crc32(np.packbits(grid.occupied).tobytes())
        frame = _mix(np.array([1e3 * grid.resolution, *grid.origin, *grid.occupied.shape]))
    if ground is not None:
        relief = _mix(np.append([ground.height, ground.friction], [*ground.origin, ground.spacing]))
    road = track.length, _mix(track.centerline), _mix(track.widths)
    return np.array([*road, walls, frame, relief])


def _mix(values: np.ndarray) -> float:
    """A sum under weights that follow no pattern, so that no change cancels out."""
    places = np.arange(1, values.size + 1)
    return float(values.ravel() @ (1 + places * places % 8191 / 8191))

"""Random streams for a car's sensors, which draw nothing from its world's own stream.

Each follows from the car's `noise_seed` and a count, so a reading is the same however often it is
taken.
"""

import numpy as np

from raycar_gym.support.jit import inline, kernel

SCAN_NOISE = np.uint64(0)
SCAN_DELAY = np.uint64(0x5851F42D4C957F2D)
ODOMETRY_BIAS = np.uint64(0xA0761D6478BD642F)
ODOMETRY_NOISE = np.uint64(0xE7037ED1A0B428DB)
_STRIDE = np.uint64(0xD1B54A32D192ED03)  # odd, so that each count has a stream of its own


@inline
def stream_of(noise_seed: np.uint64, purpose: np.uint64, count: int) -> np.uint64:
    return (noise_seed ^ purpose) + np.uint64(count) * _STRIDE


@kernel
def write_scan_streams(
    worlds: np.ndarray, racers: np.ndarray, seats: np.ndarray, streams: np.ndarray
) -> None:
    """Write (N, 1) streams for scans that (N, 2) seats take at this step."""
    for row in range(len(seats)):
        world, seat = seats[row, 0], seats[row, 1]
        streams[row, 0] = stream_of(racers[world, seat].noise_seed, SCAN_NOISE, worlds[world].steps)

"""Draw a scan's points on a camera's picture, to check a calibration by eye."""

import numpy as np

from raycar_gym.sensors.cameras.lens import Lens
from raycar_gym.support.errors import InputError

_NEAR_TO_FAR = np.array([(255, 40, 40), (255, 220, 0), (0, 230, 120), (40, 120, 255)])


def overlay_points(
    picture: np.ndarray, lens: Lens, points: np.ndarray, radius: float = 2.0, far: float = 10.0
) -> np.ndarray:
    """A copy of a picture with a dot where the lens puts each point.

    Args:
        picture: (height, width, 3) uint8, as distorted by `lens`.
        lens: The lens at the picture's size.
        points: (N, 3) metres in the optical frame.
        radius: Of a dot, in pixels.
        far: Metres at which a dot's colour has gone from red through yellow and green to blue.
    """
    width, height = lens.size
    if np.shape(picture) != (height, width, 3):
        raise InputError(
            f"The lens is for pictures shaped {(height, width, 3)}, not {np.shape(picture)}."
        )
    seen = np.asarray(points)[lens.sees(points)]
    seen = seen[np.argsort(-np.linalg.norm(seen, axis=1))]  # so that near dots cover far ones
    stops, distances = np.linspace(0, far, len(_NEAR_TO_FAR)), np.linalg.norm(seen, axis=1)
    colours = np.column_stack([np.interp(distances, stops, shade) for shade in _NEAR_TO_FAR.T])

    around = np.arange(-np.ceil(radius), np.ceil(radius) + 1)
    centres = lens.project(seen)[:, None]
    pixels = np.round(centres) + np.stack(np.meshgrid(around, around), axis=-1).reshape(-1, 2)
    inked = np.linalg.norm(pixels - centres, axis=-1) <= max(radius, 0.71)
    inked &= ((pixels >= 0) & (pixels < lens.size)).all(axis=-1)
    x, y = pixels[inked].astype(int).T
    marked = np.array(picture)
    marked[y, x] = colours[np.nonzero(inked)[0]]
    return marked

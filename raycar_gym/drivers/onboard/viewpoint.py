"""A scan as it would be from another place along the car."""

import numpy as np

_SLACK = 1e-9  # of a wall's length, so that rounding opens no crack between two


def seen_from_behind(
    ranges: np.ndarray, angles: np.ndarray, metres: float, max_range: float
) -> np.ndarray:
    """The (B,) ranges at the same rising `angles`, from `metres` behind the lidar.

    The scan's points are joined into walls, so what the lidar cannot see counts as blocked.
    Past the rim of the field, each wall is taken to run on beside the car.
    """
    rays = np.exp(1j * angles)
    points = ranges * rays + metres
    points = np.r_[points[0] - max_range, points, points[-1] - max_range]
    starts, walls = points[:-1], np.diff(points)
    with np.errstate(divide="ignore", invalid="ignore"):
        slants = _cross(rays[:, None], walls)
        distances, shares = _cross(starts, walls) / slants, _cross(starts, rays[:, None]) / slants
    is_met = (distances > 0) & (np.abs(shares - 0.5) <= 0.5 + _SLACK)
    nearest = np.where(is_met, distances, np.inf).min(axis=1)
    return np.where(is_met.any(axis=1), nearest.clip(max=max_range), ranges)


def _cross(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return one.real * other.imag - one.imag * other.real

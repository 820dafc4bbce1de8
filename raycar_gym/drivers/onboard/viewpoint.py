"""A scan as it would be from another place along the car."""

import numpy as np


def seen_from_behind(
    ranges: np.ndarray, angles: np.ndarray, metres: float, max_range: float
) -> np.ndarray:
    """The (B,) ranges at the same rising `angles`, from `metres` behind the lidar.

    The scan's points are joined into walls, so what the lidar cannot see counts as blocked.
    Past the rim of the field, each wall is taken to run on beside the car.
    """
    rays = np.exp(1j * angles)
    seen_by = np.r_[0, : len(rays), -1]
    points = (ranges * rays + metres)[seen_by]
    points[[0, -1]] -= max_range
    bearings = angles[seen_by] + np.angle(
        points / rays[seen_by]
    )  # not wrapped, as `angles` are not

    walls, beams = _crossings(np.searchsorted(angles, bearings))
    starts, spans = points[walls], np.diff(points)[walls]
    with np.errstate(divide="ignore", invalid="ignore"):
        distances = _cross(starts, spans) / _cross(rays[beams], spans)
    nearest = np.full(len(rays), np.inf)
    np.minimum.at(nearest, beams, np.where(distances > 0, distances, np.inf))
    return np.where(np.isfinite(nearest), nearest.clip(max=max_range), ranges)


def _crossings(next_beams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each pair of a wall and a beam that meets it, given the first beam past each point."""
    firsts, counts = np.minimum(next_beams[:-1], next_beams[1:]), np.abs(np.diff(next_beams))
    walls = np.repeat(np.arange(len(counts)), counts)
    return walls, np.arange(len(walls)) + (firsts + counts - counts.cumsum())[walls]


def _cross(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return one.real * other.imag - one.imag * other.real

"""Geometry of a closed line: (N, 2) points in metres, the first not repeated at the end."""

import numpy as np


def steps(points: np.ndarray) -> np.ndarray:
    """(N,) distance from each point to the next."""
    return np.hypot(*(np.roll(points, -1, axis=0) - points).T)


def stations(points: np.ndarray) -> np.ndarray:
    """(N + 1,) distance along the loop to each point, and lastly back to the first."""
    return np.concatenate([[0.0], np.cumsum(steps(points))])


def tangents(points: np.ndarray) -> np.ndarray:
    """(N, 2) unit vectors along the loop."""
    chords = np.roll(points, -1, axis=0) - np.roll(points, 1, axis=0)
    return chords / np.maximum(np.hypot(*chords.T), 1e-12)[:, None]


def normals(points: np.ndarray) -> np.ndarray:
    """(N, 2) unit vectors to the left of the loop."""
    return tangents(points)[:, ::-1] * (-1, 1)


def turns(points: np.ndarray) -> np.ndarray:
    """(N,) change of heading at each point in radians, positive to the left."""
    ahead = (np.roll(points, -1, axis=0) - points) @ (1, 1j)
    return np.angle(ahead * np.roll(ahead, 1).conj())


def curvature(points: np.ndarray) -> np.ndarray:
    """(N,) in 1/m, positive to the left."""
    ahead = steps(points)
    return 2 * turns(points) / (ahead + np.roll(ahead, 1))


def signed_area(points: np.ndarray) -> float:
    """The area enclosed: positive for a counter-clockwise loop."""
    x, y = (points - points[0]).T
    return float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


def interpolate(rows: np.ndarray, at: np.ndarray) -> np.ndarray:
    """(N, C) rows that begin with x, y -> (M, C) rows at distances `at` along the loop."""
    along = stations(rows[:, :2])
    closed = np.vstack([rows, rows[:1]])
    return np.column_stack([np.interp(at % along[-1], along, column) for column in closed.T])


def resample(rows: np.ndarray, spacing: float) -> np.ndarray:
    """(N, C) rows that begin with x, y -> rows about `spacing` apart, from the same start."""
    length = steps(rows[:, :2]).sum()
    count = max(round(length / spacing), 8)
    return interpolate(rows, np.linspace(0, length, count, endpoint=False))


def smooth(values: np.ndarray, sigma: float) -> np.ndarray:
    """Gaussian blur round the loop of (N, ...) values; `sigma` is in points."""
    gain = np.exp(-2 * (np.pi * sigma * np.fft.rfftfreq(len(values))) ** 2)
    return np.fft.irfft(np.fft.rfft(values.T) * gain, len(values)).T

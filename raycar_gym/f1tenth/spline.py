"""A closed cubic spline, with the methods of f1tenth_gym's."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize

from raycar_gym.support.errors import InputError
from raycar_gym.world import loop


class CubicSpline2D:
    """A loop through some points. Its parameter `s` is metres along their chords, on any lap.

    Attributes:
        points: (N + 1, 2) m, with the first repeated at the end.
        s: (N + 1,) m to each of them.
        ds: (N,) m from each to the next.
    """

    def __init__(self, x: ArrayLike, y: ArrayLike) -> None:
        if np.ndim(x) != 1 or np.shape(x) != np.shape(y) or not np.isfinite(np.add(x, y)).all():
            raise InputError("x and y must be lists of finite numbers, of the same length.")
        points = np.column_stack([x, y]).astype(np.float64)
        points = points[loop.steps(points) > 1e-9]
        if len(points) < 3:
            raise InputError(f"A line needs at least 3 distinct points, not {len(points)}.")
        self.points = np.vstack([points, points[0]])
        self.s, self.ds = loop.stations(points), loop.steps(points)
        self.spline = CubicSpline(self.s, self.points, bc_type="periodic")

    def calc_position(self, s: ArrayLike) -> np.ndarray:
        """(..., 2) x and y."""
        return self.spline(s)

    def calc_yaw(self, s: ArrayLike) -> np.ndarray:
        """Radians, from 0 to 2 pi."""
        return np.angle(self.spline(s, 1) @ (1, 1j)) % math.tau

    def calc_curvature(self, s: ArrayLike) -> np.ndarray:
        """1/m, positive to the left."""
        velocity, acceleration = self.spline(s, 1) @ (1, 1j), self.spline(s, 2) @ (1, 1j)
        return (velocity.conj() * acceleration).imag / np.abs(velocity) ** 3

    def calc_arclength(self, x: float, y: float, s_guess: float = 0.0) -> tuple[float, float]:
        """The `s` of the nearest point that a search from `s_guess` finds, and the metres to it."""

        def distance(s: np.ndarray) -> float:
            return math.dist(self.spline(s[0]), (x, y))

        found = minimize(distance, s_guess, method="Nelder-Mead")
        return float(found.x[0]), float(found.fun)

    def calc_arclength_inaccurate(self, x: float, y: float) -> tuple[float, float]:
        """The `s` of the nearest point on any chord, and the metres to it."""
        corners = self.points @ (1, 1j)
        # In the frame of each chord, which runs from 0 to 1.
        places = (complex(x, y) - corners[:-1]) / np.diff(corners)
        shares = places.real.clip(0, 1)
        distances = np.abs(places - shares) * self.ds
        nearest = distances.argmin()
        return float(self.s[nearest] + shares[nearest] * self.ds[nearest]), distances[nearest]

"""OpenCV's and Kalibr's lens models: from rays in the optical frame to the sensor, and back."""

from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyval

from raycar_gym.support.errors import InputError

_TABLE_SIZE = 4096
_NEWTON_STEPS = 30
_AZIMUTHS = 90  # directions in which a fold is looked for
_TOLERANCE = 1e-10  # in focal lengths


class Distortion:
    """A lens model.

    Each first lays rays flat, in a way of its own that can be undone exactly, and then bends that
    plane by polynomials. Points in a plane are complex numbers, x + iy.
    """

    terms: tuple[int, ...]  # how many coefficients it may be given
    widest = np.pi - 1e-6  # rad from the axis

    def __init__(self, coefficients: np.ndarray) -> None:
        if len(coefficients) not in (0, *self.terms):
            counts = ", ".join(map(str, self.terms))
            raise InputError(
                f"This lens model takes {counts} distortion coefficients, not {len(coefficients)}."
            )
        self.k = np.pad(coefficients, (0, max(self.terms) - len(coefficients)))

    def distort(self, rays: np.ndarray) -> np.ndarray:
        """(..., 3) rays -> (...) points on the sensor, in focal lengths."""
        return self._bend(self._flatten(rays))

    def undistort(self, points: np.ndarray) -> np.ndarray:
        """(N,) points on the sensor -> (N, 3) unit rays; NaN where none lands before a fold."""
        _, radii, bent_radii = self._radial_table
        guesses = np.interp(abs(points), bent_radii, radii) * np.exp(1j * np.angle(points))
        flat = self._unbend(points, guesses)
        # Beside a fold the guess may lie on its far side, so try again from further in.
        lost = np.isnan(flat) & (abs(points) < 1.25 * bent_radii[-1])
        flat[lost] = self._unbend(points[lost], 0.75 * guesses[lost])
        return self._lift(flat)

    def _unbend(self, points: np.ndarray, guesses: np.ndarray) -> np.ndarray:
        """Newton's method. NaN where it fails, or ends past a fold."""
        flat, furthest = guesses.copy(), self._radial_table[1][-1]
        unsettled = np.arange(len(points))
        for _ in range(_NEWTON_STEPS):
            miss = self._bend(flat[unsettled]) - points[unsettled]
            still = ~(abs(miss) < _TOLERANCE)
            unsettled, miss = unsettled[still], miss[still]
            if not len(unsettled):
                break
            along_x, along_y = self._slopes(flat[unsettled])
            step = _cross(miss, along_y) + 1j * _cross(along_x, miss)
            flat[unsettled] -= step / _cross(along_x, along_y)
        flat[unsettled] = np.nan
        flat[(abs(flat) > furthest) | (_cross(*self._slopes(flat)) <= 0)] = np.nan
        return flat

    @property
    def reach(self) -> float:
        """Radians from the axis at which the radial terms stop moving rays outward."""
        return float(self._radial_table[0][-1])

    @cached_property
    def fold_angle(self) -> float:
        """Radians from the axis to the nearest fold. Tangential terms bring it within `reach`."""
        angles, radii, _ = self._radial_table
        rings = radii[:, None] * np.exp(2j * np.pi * np.arange(_AZIMUTHS) / _AZIMUTHS)
        is_unfolded = (_cross(*self._slopes(rings[1:])) > 0).all(axis=1)
        return float(angles[int(np.cumprod(is_unfolded).sum())])

    @cached_property
    def _radial_table(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Angles from the axis with their flat and bent radii, for as long as those grow."""
        angles = np.linspace(0, self.widest, _TABLE_SIZE)
        radii = self._flatten(np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)])).real
        bent_radii = radii * self._radial_gain(radii**2)
        count = 1 + int(np.cumprod((np.diff(radii) > 0) & (np.diff(bent_radii) > 0)).sum())
        return angles[:count], radii[:count], bent_radii[:count]

    def _slopes(self, flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        step, here = 1e-7, self._bend(flat)
        return (self._bend(flat + step) - here) / step, (self._bend(flat + 1j * step) - here) / step

    def _bend(self, flat: np.ndarray) -> np.ndarray:
        return flat * self._radial_gain(flat.real**2 + flat.imag**2)

    def _radial_gain(self, radius_squared: np.ndarray) -> np.ndarray:
        return np.ones_like(radius_squared)

    def _flatten(self, rays: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _lift(self, flat: np.ndarray) -> np.ndarray:
        raise NotImplementedError


class BrownConrady(Distortion):
    """k1 k2 p1 p2 [k3 [k4 k5 k6 [s1 s2 s3 s4 [tx ty]]]], in OpenCV's order."""

    terms = (4, 5, 8, 12, 14)
    widest = np.radians(89.5)

    def distort(self, rays: np.ndarray) -> np.ndarray:
        return _homography(self._tilt, super().distort(rays))

    def undistort(self, points: np.ndarray) -> np.ndarray:
        return super().undistort(_homography(np.linalg.inv(self._tilt), points))

    @cached_property
    def _tilt(self) -> np.ndarray:
        """From the plane z = 1 to a sensor turned by tx about x and then by ty about y."""
        (cos_x, cos_y), (sin_x, sin_y) = np.cos(self.k[12:]), np.sin(self.k[12:])
        return np.array(
            [[cos_x, 0, 0], [-sin_x * sin_y, cos_y, 0], [sin_y, -cos_y * sin_x, cos_y * cos_x]]
        )

    def _bend(self, flat: np.ndarray) -> np.ndarray:
        (p1, p2), (s1, s2, s3, s4) = self.k[2:4], self.k[8:12]
        x, y = flat.real, flat.imag
        r2 = x * x + y * y
        gain = self._radial_gain(r2) + 2 * (p1 * y + p2 * x)
        return x * gain + r2 * (p2 + s1 + s2 * r2) + 1j * (y * gain + r2 * (p1 + s3 + s4 * r2))

    def _radial_gain(self, radius_squared: np.ndarray) -> np.ndarray:
        above, below = [1, *self.k[[0, 1, 4]]], [1, *self.k[5:8]]
        return polyval(radius_squared, above) / polyval(radius_squared, below)

    def _flatten(self, rays: np.ndarray) -> np.ndarray:
        return _divide(rays, rays[..., 2])

    def _lift(self, flat: np.ndarray) -> np.ndarray:
        return _unit_rays(flat, np.ones(len(flat)))


class KannalaBrandt(Distortion):
    """k1 k2 k3 k4 of a fisheye, whose image radius is a polynomial in the angle from the axis."""

    terms = (4,)

    def _radial_gain(self, radius_squared: np.ndarray) -> np.ndarray:
        return polyval(radius_squared, [1, *self.k])

    def _flatten(self, rays: np.ndarray) -> np.ndarray:
        sideways = rays[..., 0] + 1j * rays[..., 1]
        return np.arctan2(abs(sideways), rays[..., 2]) * np.exp(1j * np.angle(sideways))

    def _lift(self, flat: np.ndarray) -> np.ndarray:
        sideways = flat * np.sinc(abs(flat) / np.pi)
        return np.column_stack([sideways.real, sideways.imag, np.cos(abs(flat))])


class FieldOfView(Distortion):
    """w, in radians (Devernay and Faugeras, 2001)."""

    terms = (1,)

    def __init__(self, coefficients: np.ndarray) -> None:
        super().__init__(coefficients)
        self._w = max(_within("w", abs(self.k[0]), 0, np.pi), 1e-6)  # 0 is a pinhole
        self._stretch = 2 * np.tan(self._w / 2)

    def _flatten(self, rays: np.ndarray) -> np.ndarray:
        sideways = rays[..., 0] + 1j * rays[..., 1]
        radius = np.arctan2(self._stretch * abs(sideways), rays[..., 2]) / self._w
        return radius * np.exp(1j * np.angle(sideways))

    def _lift(self, flat: np.ndarray) -> np.ndarray:
        angle = abs(flat) * self._w
        return _unit_rays(flat * np.sinc(angle / np.pi) * self._w / self._stretch, np.cos(angle))


class Unified(Distortion):
    """xi [k1 k2 p1 p2]: a pinhole that views the unit sphere from xi behind its centre.

    Mei and Rives, 2007.
    """

    terms = (1, 5)

    def __init__(self, coefficients: np.ndarray) -> None:
        super().__init__(coefficients)
        self._xi, self._pinhole = _within("xi", self.k[0], 0, np.inf), BrownConrady(self.k[1:])

    def _bend(self, flat: np.ndarray) -> np.ndarray:
        return self._pinhole._bend(flat)

    def _radial_gain(self, radius_squared: np.ndarray) -> np.ndarray:
        return self._pinhole._radial_gain(radius_squared)

    def _flatten(self, rays: np.ndarray) -> np.ndarray:
        return self._pinhole._flatten(_step_back(rays, self._xi))

    def _lift(self, flat: np.ndarray) -> np.ndarray:
        return _step_forward(self._pinhole._lift(flat), self._xi)


class ExtendedUnified(Distortion):
    """alpha beta: the unified model on an ellipsoid (Khomutenko, Garcia and Martinet, 2016)."""

    terms = (2,)

    def __init__(self, coefficients: np.ndarray) -> None:
        super().__init__(coefficients)
        self._alpha = _within("alpha", self.k[0], 0, 1)
        self._beta = _within("beta", self.k[1], 0, np.inf)

    def _flatten(self, rays: np.ndarray) -> np.ndarray:
        distance = np.sqrt(rays**2 @ (self._beta, self._beta, 1))
        return _divide(rays, self._alpha * distance + (1 - self._alpha) * rays[..., 2])

    def _lift(self, flat: np.ndarray) -> np.ndarray:
        alpha, spread = self._alpha, self._beta * abs(flat) ** 2
        below = alpha * np.sqrt(1 - (2 * alpha - 1) * spread) + 1 - alpha
        return _unit_rays(flat, (1 - alpha**2 * spread) / below)


class DoubleSphere(Distortion):
    """xi alpha: two unit spheres, xi apart (Usenko, Demmel and Cremers, 2018)."""

    terms = (2,)

    def __init__(self, coefficients: np.ndarray) -> None:
        super().__init__(coefficients)
        self._xi = _within("xi", self.k[0], -1, np.inf)
        self._second = ExtendedUnified(np.array([self.k[1], 1]))

    def _flatten(self, rays: np.ndarray) -> np.ndarray:
        return self._second._flatten(_step_back(rays, self._xi))

    def _lift(self, flat: np.ndarray) -> np.ndarray:
        return _step_forward(self._second._lift(flat), self._xi)


MODELS: dict[str, type[Distortion]] = {
    "brown_conrady": BrownConrady,
    "kannala_brandt": KannalaBrandt,
    "fov": FieldOfView,
    "unified": Unified,
    "extended_unified": ExtendedUnified,
    "double_sphere": DoubleSphere,
}


def _within(name: str, value: float, least: float, most: float) -> float:
    if not least <= value <= most:
        raise InputError(f"This lens's {name} must lie within [{least:g}, {most:g}], not {value}.")
    return value


def _divide(rays: np.ndarray, depth: np.ndarray) -> np.ndarray:
    return (rays[..., 0] + 1j * rays[..., 1]) / np.where(depth > 0, depth, np.nan)


def _unit_rays(sideways: np.ndarray, forward: np.ndarray) -> np.ndarray:
    rays = np.column_stack([sideways.real, sideways.imag, forward])
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def _step_back(rays: np.ndarray, distance: float) -> np.ndarray:
    """Where rays meet the unit sphere, as seen from `distance` behind its centre."""
    return rays / np.linalg.norm(rays, axis=-1, keepdims=True) + (0, 0, distance)


def _step_forward(rays: np.ndarray, distance: float) -> np.ndarray:
    """The inverse of `_step_back`, for (N, 3) unit rays."""
    along = distance * rays[:, 2:]
    return rays * (along + np.sqrt(along**2 + 1 - distance**2)) - (0, 0, distance)


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a.real * b.imag - a.imag * b.real


def _homography(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    x, y, w = (row[0] * points.real + row[1] * points.imag + row[2] for row in matrix)
    return (x + 1j * y) / np.where(w > 0, w, np.nan)

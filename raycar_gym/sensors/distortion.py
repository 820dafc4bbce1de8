"""OpenCV's two lens models: from rays in the optical frame to the plane z = 1, and back."""

from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyval

from raycar_gym.support.errors import InputError

_TABLE_SIZE = 4096
_NEWTON_STEPS = 30
_TOLERANCE = 1e-10  # in focal lengths


class Distortion:
    """A lens model.

    Each first lays rays flat, in a way of its own that can be undone exactly, and then bends that
    plane by polynomials. Points in a plane are complex numbers, x + iy.
    """

    terms: tuple[int, ...]  # how many coefficients it may be given
    widest: float  # rad from the axis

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
        flat = np.interp(abs(points), bent_radii, radii) * np.exp(1j * np.angle(points))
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
        flat[(abs(flat) > radii[-1]) | (_cross(*self._slopes(flat)) <= 0)] = np.nan
        return self._lift(flat)

    @property
    def reach(self) -> float:
        """Radians from the axis at which the radial terms stop moving rays outward."""
        return float(self._radial_table[0][-1])

    @cached_property
    def _radial_table(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Angles from the axis with their flat and bent radii, for as long as those grow."""
        angles = np.linspace(0, self.widest, _TABLE_SIZE)
        radii = self._flatten(np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)])).real
        bent_radii = radii * self._radial_gain(radii**2)
        count = 1 + int(np.cumprod(np.diff(bent_radii) > 0).sum())
        return angles[:count], radii[:count], bent_radii[:count]

    def _slopes(self, flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        step, here = 1e-7, self._bend(flat)
        return (self._bend(flat + step) - here) / step, (self._bend(flat + 1j * step) - here) / step

    def _bend(self, flat: np.ndarray) -> np.ndarray:
        return flat * self._radial_gain(flat.real**2 + flat.imag**2)

    def _radial_gain(self, radius_squared: np.ndarray) -> np.ndarray:
        raise NotImplementedError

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
        return (rays[..., 0] + 1j * rays[..., 1]) / np.where(rays[..., 2] > 0, rays[..., 2], np.nan)

    def _lift(self, flat: np.ndarray) -> np.ndarray:
        rays = np.column_stack([flat.real, flat.imag, np.ones(len(flat))])
        return rays / np.linalg.norm(rays, axis=1, keepdims=True)


class KannalaBrandt(Distortion):
    """k1 k2 k3 k4 of a fisheye, whose image radius is a polynomial in the angle from the axis."""

    terms = (4,)
    widest = np.pi - 1e-6

    def _radial_gain(self, radius_squared: np.ndarray) -> np.ndarray:
        return polyval(radius_squared, [1, *self.k])

    def _flatten(self, rays: np.ndarray) -> np.ndarray:
        sideways = rays[..., 0] + 1j * rays[..., 1]
        return np.arctan2(abs(sideways), rays[..., 2]) * np.exp(1j * np.angle(sideways))

    def _lift(self, flat: np.ndarray) -> np.ndarray:
        sideways = flat * np.sinc(abs(flat) / np.pi)
        return np.column_stack([sideways.real, sideways.imag, np.cos(abs(flat))])


MODELS = {"brown_conrady": BrownConrady, "kannala_brandt": KannalaBrandt}


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a.real * b.imag - a.imag * b.real


def _homography(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    x, y, w = (row[0] * points.real + row[1] * points.imag + row[2] for row in matrix)
    return (x + 1j * y) / np.where(w > 0, w, np.nan)

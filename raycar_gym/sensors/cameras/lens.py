"""A calibrated lens: points to pixels, and pixels to rays."""

from __future__ import annotations

import reprlib
from collections.abc import Sequence
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from raycar_gym.sensors.cameras.distortion import MODELS
from raycar_gym.support.errors import InputError, choose

MAX_SIDE = 16384  # pixels

_CHECKED_PER_SIDE = 49  # pixels at which a new lens is searched for folds


class FoldError(InputError):
    """Distortion that folds the picture over itself."""

    field = 0.0  # rad: the widest that is free of folds
    covered = 0.0  # the share of the picture within that field


class Lens:
    """A camera's intrinsics, with OpenCV's conventions.

    The optical frame has x to the right, y down and z forward. Pixel (0, 0) is the centre of the
    top-left pixel.

    Args:
        K: [[fx, skew, cx], [0, fy, cy], [0, 0, 1]] in pixels.
        distortion: The model's coefficients, or none.
        size: Width and height in pixels.
        model: "brown_conrady" (4, 5, 8, 12 or 14 coefficients), "kannala_brandt" (4), "fov" (w),
            "unified" (xi [k1 k2 p1 p2]), "extended_unified" (alpha beta) or "double_sphere"
            (xi alpha).
        field: The full angle in radians of the lens's image circle, if it does not cover the
            picture. A fisheye's otherwise ends where its polynomial turns back behind the camera.

    Raises:
        InputError: If the numbers are no lens, or fold the picture over itself.
    """

    def __init__(
        self,
        K: ArrayLike,
        distortion: ArrayLike | None = None,
        size: Sequence[int] = (640, 480),
        model: str = "brown_conrady",
        field: float | None = None,
    ) -> None:
        self.K = _camera_matrix(K)
        self.distortion = _finite("distortion", () if distortion is None else distortion).ravel()
        self.size = _picture_size(size)
        self.model = choose("lens model", model, MODELS)
        if field is not None and not (isinstance(field, Real) and 0 < float(field) <= 2 * np.pi):
            raise InputError(f"A lens's field must lie between 0 and 2 pi radians, not {field!r}.")
        self.field = field
        self._model = MODELS[model](self.distortion)
        with np.errstate(all="ignore"):
            self._refuse_folds()

    @classmethod
    def pinhole(cls, size: Sequence[int], fov: float) -> Lens:
        """An ideal, centred lens.

        Args:
            size: Width and height in pixels.
            fov: The radians that it takes in from side to side, less than pi.
        """
        if not 0 < fov < np.pi:
            raise InputError(f"A pinhole's fov must lie between 0 and pi radians, not {fov}.")
        width, height = _picture_size(size)
        focal = width / 2 / np.tan(fov / 2)
        return cls([[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0, 0, 1]], (), size)

    def __repr__(self) -> str:
        return (
            f"Lens({self.K.tolist()}, {self.distortion.tolist()}, size={self.size}, "
            f"model={self.model!r}, field={self.field})"
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lens) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def resized(self, size: Sequence[int]) -> Lens:
        """The same lens, with its whole picture resampled.

        Args:
            size: The new width and height in pixels.
        """
        x, y = np.divide(_picture_size(size), self.size)
        resample = np.array([[x, 0, (x - 1) / 2], [0, y, (y - 1) / 2], [0, 0, 1]])
        return Lens(resample @ self.K, self.distortion, size, self.model, self.field)

    def project(self, points: ArrayLike) -> np.ndarray:
        """The (..., 2) pixels at which points appear.

        Only a fisheye projects what is not in front of it: otherwise that gives NaN. So does a
        point past the fold of a lens that has a `field`.

        Args:
            points: (..., 3) in the optical frame, in any unit.
        """
        points = _rows("points", points, 3)
        with np.errstate(all="ignore"):
            spots = self._model.distort(points)
            if self.field is not None:
                limit = np.cos(max(self.field / 2, self._model.fold_angle))
                is_past = points[..., 2] < limit * np.linalg.norm(points, axis=-1)
                spots = np.where(is_past, complex(np.nan, np.nan), spots)
            return np.stack([spots.real, spots.imag], axis=-1) @ self.K[:2, :2].T + self.K[:2, 2]

    def unproject(self, pixels: ArrayLike) -> np.ndarray:
        """The (..., 3) unit rays of pixels, in the optical frame. They are NaN outside the field.

        Args:
            pixels: (..., 2) column and row coordinates.
        """
        pixels = _rows("pixels", pixels, 2)
        spots = (pixels.reshape(-1, 2) - self.K[:2, 2]) @ np.linalg.inv(self.K[:2, :2]).T
        with np.errstate(all="ignore"):
            rays = self._model.undistort(spots[:, 0] + 1j * spots[:, 1])
        if self.field is not None:
            rays[rays[:, 2] < np.cos(self.field / 2)] = np.nan
        return rays.reshape(*pixels.shape[:-1], 3)

    def sees(self, points: ArrayLike) -> np.ndarray:
        """(...) bool, whether each point is in the picture.

        Far outside the view, the polynomials can send a point back into it. That does not count.

        Args:
            points: (..., 3) in the optical frame, in any unit.
        """
        points = _rows("points", points, 3)
        pixels = self.project(points)
        inside = ((pixels >= -0.5) & (pixels < np.subtract(self.size, 0.5))).all(axis=-1)
        agreement = (self.unproject(pixels) * points).sum(axis=-1)
        return inside & (agreement > (1 - 1e-9) * np.linalg.norm(points, axis=-1))

    def pixel_rays(self) -> np.ndarray:
        """(height, width, 3) the unit ray of every pixel."""
        return self.unproject(np.stack(np.meshgrid(*map(np.arange, self.size)), axis=-1))

    def _refuse_folds(self) -> None:
        reach = self._model.reach
        if self.field is not None:
            folds = self.field / 2 > reach and self._leaves_gaps()
        else:
            is_circular = self.model != "brown_conrady" and reach >= np.pi / 2
            folds = not is_circular and self._leaves_gaps()
        if not folds:
            return
        field = float(np.floor(2000 * self._model.fold_angle) / 1000)
        error = FoldError(
            f"The distortion coefficients {self.distortion.tolist()} fold the picture over itself "
            f"before its edge, {np.degrees(field / 2):.1f} degrees from the axis. Check their "
            f"order, the model ({self.model}) and that K is for {self.size[0]} x {self.size[1]} "
            f"pixels. If they are right, give field={field} or less, to end the lens there."
        )
        error.field = field
        error.covered = float(np.mean(self._sampled_rays()[..., 2] >= np.cos(field / 2)))
        raise error

    def _leaves_gaps(self) -> bool:
        return bool(np.isnan(self._sampled_rays()).any())

    def _sampled_rays(self) -> np.ndarray:
        sides = [np.linspace(0, side - 1, _CHECKED_PER_SIDE) for side in self.size]
        return self.unproject(np.stack(np.meshgrid(*sides), axis=-1))


def _numbers(name: str, values: ArrayLike) -> np.ndarray:
    try:
        return np.array(values, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold numbers, not {reprlib.repr(values)}.") from None


def _finite(name: str, values: ArrayLike) -> np.ndarray:
    array = _numbers(name, values)
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, not {reprlib.repr(array.tolist())}.")
    array.flags.writeable = False
    return array


def _rows(name: str, values: ArrayLike, width: int) -> np.ndarray:
    array = _numbers(name, values)
    if array.shape[-1:] != (width,):
        raise InputError(f"{name} must be shaped (N, {width}), not {array.shape}.")
    return array


def _camera_matrix(values: ArrayLike) -> np.ndarray:
    K = _finite("The camera matrix", values)
    if K.shape != (3, 3) or K[1, 0] or K[2].tolist() != [0, 0, 1] or min(K[0, 0], K[1, 1]) <= 0:
        raise InputError(
            "The camera matrix must be [[fx, skew, cx], [0, fy, cy], [0, 0, 1]] with positive fx "
            f"and fy, not {reprlib.repr(K.tolist())}."
        )
    return K


def _picture_size(size: Sequence[int]) -> tuple[int, int]:
    sides = _finite("size", size)
    if sides.shape != (2,) or (sides % 1).any() or not 1 <= sides.min() <= sides.max() <= MAX_SIDE:
        raise InputError(
            f"size must be a width and a height of 1 to {MAX_SIDE} whole pixels, "
            f"not {reprlib.repr(sides.tolist())}."
        )
    return int(sides[0]), int(sides[1])

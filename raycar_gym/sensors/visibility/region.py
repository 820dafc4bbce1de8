"""The space that a viewer could see if nothing were in the way."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raycar_gym.support.errors import InputError

MAX_SAMPLES = 10_000_000
_SLACK = 1e-9  # so that rounding leaves the boundary inside
_ARC_POINTS = 73


@dataclass(frozen=True, eq=False)
class VisibleRegion:
    """The part of a ball that lies within a span of azimuth and a span of elevation.

    Args:
        position: (3,) the ball's centre, in world metres.
        rotation: (3, 3): the columns are forward, left and up.
        angles: The whole width and the whole height, in radians.
        distance: The ball's radius, in metres.
    """

    position: np.ndarray
    rotation: np.ndarray
    angles: tuple[float, float]
    distance: float

    @property
    def volume(self) -> float:
        """Cubic metres."""
        return float(2 / 3 * self.distance**3 * self.angles[0] * np.sin(self.angles[1] / 2))

    def contains(self, points: ArrayLike) -> Any:
        """(...) bool, whether each point lies inside. One point gives a plain bool.

        Args:
            points: (..., 3) world x, y and z, in metres.
        """
        x, y, z = np.moveaxis((checked_points(points) - self.position) @ self.rotation, -1, 0)
        level = np.hypot(x, y)
        # Straight up and straight down have every azimuth.
        is_across = (np.abs(np.arctan2(y, x)) <= self.angles[0] / 2 + _SLACK) | (level < _SLACK)
        is_up = np.abs(np.arctan2(z, level)) <= self.angles[1] / 2 + _SLACK
        inside = is_across & is_up & (np.hypot(level, z) <= self.distance + _SLACK)
        return inside if inside.ndim else bool(inside)

    def sample(self, count: int, seed: int | np.random.Generator | None = None) -> np.ndarray:
        """(count, 3) world points spread evenly through the volume, in metres.

        Args:
            count: How many.
            seed: A whole number or a NumPy generator, to draw the same points again.
        """
        if not (isinstance(count, int | np.integer) and 0 <= count <= MAX_SAMPLES):
            raise InputError(f"count must be a whole number up to {MAX_SAMPLES:,}, not {count!r}.")
        across, up, out = np.random.default_rng(seed).uniform(-1, 1, (3, count))
        elevation = np.arcsin(up * np.sin(self.angles[1] / 2))
        return self._point(across * self.angles[0] / 2, elevation, np.cbrt(np.abs(out)))

    def draw(self, axes: Any, color: str = "tab:cyan") -> None:
        """Draw the region: a wire frame in 3D, and the plan from above in 2D.

        Args:
            axes: Matplotlib axes, 2D or 3D.
            color: Any of Matplotlib's colours.
        """
        if axes.name == "3d":
            for wire in self._wires():
                axes.plot(*wire.T, color=color, linewidth=0.8)
            return
        import shapely
        from shapely.plotting import plot_polygon

        plot_polygon(shapely.union_all(self._shadows()), axes, add_points=False, color=color)

    def _point(
        self, azimuth: ArrayLike, elevation: ArrayLike, share: ArrayLike = 1.0
    ) -> np.ndarray:
        azimuth, elevation, share = np.broadcast_arrays(azimuth, elevation, share)
        level = np.cos(elevation)
        local = np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], -1)
        return self.position + self.distance * share[..., None] * local @ self.rotation.T

    def _far_face(self) -> np.ndarray:
        """(across, up, 3) points on the ball."""
        azimuth, elevation = np.linspace(-0.5, 0.5, _ARC_POINTS) * np.array(self.angles)[:, None]
        return self._point(azimuth[:, None], elevation)

    def _wires(self) -> list[np.ndarray]:
        face = self._far_face()
        spokes = face[::12, [0, -1]].reshape(-1, 3)
        return [
            *face[::12],
            *face.swapaxes(0, 1)[::18],
            *np.stack(np.broadcast_arrays(self.position, spokes), axis=1),
        ]

    def _shadows(self) -> np.ndarray:
        """The outlines from above of the thin pyramids that the region is made of."""
        import shapely

        face = self._far_face()[:, ::6, :2]
        corners = face[:-1, :-1], face[1:, :-1], face[1:, 1:], face[:-1, 1:], self.position[:2]
        pyramids = np.stack(np.broadcast_arrays(*corners), axis=2).reshape(-1, 5, 2)
        hulls = shapely.convex_hull(shapely.multipoints(pyramids))
        return shapely.buffer(hulls, 1e-6 * self.distance, quad_segs=1)  # to close hairline gaps


def checked_points(points: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(points, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"Points must be numbers, not {type(points).__name__}.") from None
    if array.shape[-1:] != (3,) or not np.isfinite(array).all():
        raise InputError(f"Points must be finite and shaped (..., 3); got shape {array.shape}.")
    return array

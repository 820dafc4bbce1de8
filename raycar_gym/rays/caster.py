"""What every ray-casting method offers."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from raycar_gym.rays.arguments import beam_array, pose_array
from raycar_gym.rays.fan import fan_of
from raycar_gym.rays.sensor_model import SensorModel, readings_of, sum_logs
from raycar_gym.support.errors import InputError
from raycar_gym.support.settings import Settings
from raycar_gym.support.threads import split
from raycar_gym.world.grid import Grid

MAX_SIDE = 1 << 20  # cells; float32 places a point on such a grid to an eighth of a cell
_RAYS_PER_THREAD = 4096  # fewer are not worth waking a thread for
_AHEAD = np.zeros(1)


class CasterSettings(Settings):
    max_range: float = Field(30.0, gt=0, le=1e9)  # m
    threads: int = Field(1, ge=1, le=1024)


class Caster(ABC):
    """Casts rays on one grid. Poses are in the world frame, in metres and radians.

    A ray that starts in a wall reads 0, and one that meets no wall reads `max_range`, as does a
    pose that is not finite. Beyond the map is empty space, from which a ray may enter it.
    Several threads may call one caster at once.

    Args:
        grid: The map.
        **options: `max_range` in metres, and the options of `make_caster`, which makes a caster.
    """

    _Settings: ClassVar[type[CasterSettings]] = CasterSettings
    _rays_scored_at_once: ClassVar[int] = 1 << 18  # a megabyte of ranges

    def __init__(self, grid: Grid, **options: Any) -> None:
        if not isinstance(grid, Grid):
            raise InputError(
                f"A caster needs a Grid, not {type(grid).__name__}. "
                "Use load_map(path), grid_from_ros(message), or Grid(occupied, resolution) for "
                "an array."
            )
        if max(grid.occupied.shape) > MAX_SIDE:
            raise InputError(f"{grid} is past the limit of {MAX_SIDE:,} cells a side.")
        self.grid = grid
        self.settings: Any = self._Settings(**options)
        self.max_range: float = self.settings.max_range
        self._last_fan: tuple[bytes, Any] = (b"", None)
        self.refresh()

    def __repr__(self) -> str:
        options = (f"{name}={value!r}" for name, value in self.settings)
        return f"{type(self).__name__}({self.grid}, {', '.join(options)})"

    def cast(self, rays: ArrayLike, out: np.ndarray | None = None) -> np.ndarray:
        """Cast separate rays, and return their (N,) float32 ranges in metres.

        Args:
            rays: (N, 3) x, y and angle, in metres and radians.
            out: (N,) float32, to hold the result.
        """
        rays = pose_array("rays", rays)
        return self._fill(rays, _AHEAD, _output(out, (len(rays),)))

    def scan(
        self, poses: ArrayLike, angles: ArrayLike, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Cast the same beams from each pose, and return their (N, B) float32 ranges in metres.

        Args:
            poses: (N, 3) x, y and yaw of the lidar, in metres and radians.
            angles: (B,) radians from the yaw.
            out: (N, B) float32, to hold the result.
        """
        poses, angles = pose_array("poses", poses), beam_array("angles", angles)
        return self._fill(poses, angles, _output(out, (len(poses), len(angles))))

    def log_likelihood(
        self, poses: ArrayLike, angles: ArrayLike, ranges: ArrayLike, model: SensorModel
    ) -> np.ndarray:
        """How well one scan fits the map from each of many poses.

        Args:
            poses: (N, 3) x, y and yaw of the lidar, in metres and radians.
            angles: (B,) radians from the yaw.
            ranges: (B,) metres that the lidar read. NaN, zero and negative ones are ignored.
            model: From `SensorModel.beam(max_range)`, or `SensorModel(table, resolution)`.

        Returns:
            (N,) float64, always finite. The sum over the beams of the natural log of each one's
            probability.
        """
        poses, angles = pose_array("poses", poses), beam_array("angles", angles)
        self._check_model(model)
        readings, out = readings_of(model, ranges, len(angles)), np.zeros(len(poses))
        self._check_open()
        if not (len(poses) and len(angles)):
            return out
        fan, batch = self._fan(angles), max(self._rays_scored_at_once // len(angles), 1)

        def score(start: int, stop: int) -> None:
            expected = np.empty((min(batch, stop - start), len(angles)), np.float32)
            for first in range(start, stop, batch):
                last = min(first + batch, stop)
                self._scan(poses[first:last], fan, expected[: last - first])
                sum_logs(readings, expected[: last - first], out[first:last])

        split(score, len(poses), self._threads_for(len(poses) * len(angles)))
        return out

    def refresh(self) -> None:
        """Catch up with edits to `grid.occupied`."""
        self._map = self._prepare_map()

    @property
    def nbytes(self) -> int:
        """The size of what the method has derived from the grid."""
        return _size(self._map)

    def close(self) -> None:
        """Free what the method holds."""
        self._map = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @abstractmethod
    def _prepare_map(self) -> Any:
        """Whatever `_scan` needs of the grid; kept as `_map`."""

    def _prepare_fan(self, angles: np.ndarray) -> Any:
        """Whatever `_scan` needs of one or more finite angles."""
        return fan_of(angles)

    @abstractmethod
    def _scan(self, poses: np.ndarray, fan: Any, out: np.ndarray) -> None:
        """One thread's share: (N, 3) float64 -> (N, B) float32, both contiguous."""

    def _fill(self, poses: np.ndarray, angles: np.ndarray, out: np.ndarray) -> np.ndarray:
        self._check_open()
        if not out.size:
            return out
        fan = self._fan(angles)
        is_direct = out.flags.carray and not np.may_share_memory(out, poses)
        target = out if is_direct else np.empty(out.shape, np.float32)
        rows = target.reshape(len(poses), len(angles))
        threads = self._threads_for(out.size)
        split(lambda a, b: self._scan(poses[a:b], fan, rows[a:b]), len(poses), threads)
        if not is_direct:
            out[...] = target
        return out

    def _fan(self, angles: np.ndarray) -> Any:
        key, fan = self._last_fan
        if key != angles.tobytes():
            if not np.isfinite(angles).all():
                raise InputError("angles must be finite.")
            fan = self._prepare_fan(angles)
            self._last_fan = angles.tobytes(), fan
        return fan

    def _threads_for(self, rays: int) -> int:
        return min(self.settings.threads, rays // _RAYS_PER_THREAD)

    def _check_open(self) -> None:
        if self._map is None:
            raise InputError("This caster is closed.")

    def _check_model(self, model: SensorModel) -> None:
        if not isinstance(model, SensorModel):
            raise InputError(
                f"model must be a SensorModel, not {type(model).__name__}. "
                "Use SensorModel.beam(max_range), or SensorModel(table, resolution)."
            )
        if model.max_range - self.max_range > model.resolution:
            raise InputError(
                f"The model reaches {model.max_range:g} m, but this caster only "
                f"{self.max_range:g} m, so open space would count as a wall. "
                "Give both the same max_range."
            )


def _output(out: np.ndarray | None, shape: tuple[int, ...]) -> np.ndarray:
    if out is None:
        return np.empty(shape, np.float32)
    is_array = isinstance(out, np.ndarray)
    if not (is_array and out.shape == shape and out.dtype == np.float32 and out.flags.writeable):
        given = f"{out.dtype} {out.shape}" if is_array else type(out).__name__
        raise InputError(f"out must be a writable float32 array of shape {shape}, not {given}.")
    return out


def _size(held: Any) -> int:
    return sum(map(_size, held)) if isinstance(held, tuple) else getattr(held, "nbytes", 0)

"""What every ray-casting method offers."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from raycar_gym.rays.fan import fan_of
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
    """

    _Settings: ClassVar[type[CasterSettings]] = CasterSettings

    def __init__(self, grid: Grid, **options: Any) -> None:
        if not isinstance(grid, Grid):
            raise InputError(
                f"A caster needs a Grid, not {type(grid).__name__}. "
                "Use load_map(path), or Grid(occupied, resolution) for an array."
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
        """(N, 3) x, y, angle -> (N,) float32 metres, in `out` if it is given."""
        rays = _poses("rays", rays)
        return self._fill(rays, _AHEAD, _output(out, (len(rays),)))

    def scan(
        self, poses: ArrayLike, angles: ArrayLike, out: np.ndarray | None = None
    ) -> np.ndarray:
        """(N, 3) x, y, yaw and (B,) angles from the yaw -> (N, B) float32 metres."""
        poses, angles = _poses("poses", poses), _numbers("angles", angles)
        if angles.ndim != 1:
            raise InputError(f"angles must have shape (B,), not {angles.shape}.")
        return self._fill(poses, angles, _output(out, (len(poses), len(angles))))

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
        if self._map is None:
            raise InputError("This caster is closed.")
        if not out.size:
            return out
        key, fan = self._last_fan
        if key != angles.tobytes():
            if not np.isfinite(angles).all():
                raise InputError("angles must be finite.")
            fan = self._prepare_fan(angles)
            self._last_fan = angles.tobytes(), fan

        is_direct = out.flags.carray and not np.may_share_memory(out, poses)
        target = out if is_direct else np.empty(out.shape, np.float32)
        rows = target.reshape(len(poses), len(angles))
        threads = min(self.settings.threads, out.size // _RAYS_PER_THREAD)
        split(lambda a, b: self._scan(poses[a:b], fan, rows[a:b]), len(poses), threads)
        if not is_direct:
            out[...] = target
        return out


def _numbers(name: str, values: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be real numbers, not {array.dtype}.")
    is_ready = array.dtype == np.float64 and array.flags.carray
    return array if is_ready else np.array(array, np.float64, order="C")


def _poses(name: str, values: ArrayLike) -> np.ndarray:
    poses = _numbers(name, values)
    if poses.shape != (0,) and (poses.ndim != 2 or poses.shape[1] != 3):
        raise InputError(f"{name} must have shape (N, 3) for x, y and angle, not {poses.shape}.")
    return poses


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

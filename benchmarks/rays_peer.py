"""range_libc's Python module behind `cast` and `scan`, for whoever has built it."""

from collections.abc import Callable

import numpy as np

from raycar_gym import Grid, UnavailableError

CLASSES = {
    "bresenham": "PyBresenhamsLine",
    "march": "PyRayMarching",
    "cddt": "PyCDDTCast",
    "pcddt": "PyCDDTCast",
    "lut": "PyGiantLUTCast",
}
DIRECTIONS = 108


class PeerCaster:
    """Works in cells, as range_libc does when its map is an array.

    Poses are converted once for each array, so that repeated calls time range_libc alone.
    """

    def __init__(
        self, name: str, grid: Grid, max_range: float, directions: int = DIRECTIONS
    ) -> None:
        try:
            import range_libc
        except ImportError:
            raise UnavailableError("Build it from github.com/kctess5/range_libc first.") from None
        self._grid, self._converted = grid, {}
        # Its array reader is right only for square maps, and takes them transposed.
        side = max(grid.occupied.shape)
        square = np.pad(grid.occupied, [(0, side - size) for size in grid.occupied.shape]).T
        table = [directions] if name in ("cddt", "pcddt", "lut") else []
        kind = getattr(range_libc, CLASSES[name])
        self._method = kind(range_libc.PyOMap(square), max_range / grid.resolution, *table)
        if name == "pcddt":
            self._method.prune()

    def cast(self, rays: np.ndarray) -> np.ndarray:
        out = np.empty(len(rays), np.float32)
        self._method.calc_range_many(self._in_cells(rays), out)
        return np.multiply(out, self._grid.resolution, out=out)

    def scan(self, poses: np.ndarray, angles: np.ndarray) -> np.ndarray:
        out = np.empty((len(poses), len(angles)), np.float32)
        self._method.calc_range_repeat_angles(self._in_cells(poses), angles, out.reshape(-1))
        return np.multiply(out, self._grid.resolution, out=out)

    def set_table(self, table: np.ndarray) -> None:
        """Call this once: range_libc would add a second table to the end of the first."""
        self._method.set_sensor_model(table)

    def scorers(
        self, poses: np.ndarray, angles: np.ndarray, ranges: np.ndarray
    ) -> dict[str, Callable[[], np.ndarray]]:
        """Its two ways to the (N,) probabilities of a scan, with nothing left to convert."""
        method, cells, weights = self._method, self._in_cells(poses), np.empty(len(poses))
        observed = (ranges / self._grid.resolution).astype(np.float32)
        expected = np.empty(len(poses) * len(angles), np.float32)

        def in_two_calls() -> np.ndarray:
            method.calc_range_repeat_angles(cells, angles, expected)
            method.eval_sensor_model(observed, expected, weights, len(angles), len(poses))
            return weights

        def fused() -> np.ndarray:
            method.calc_range_repeat_angles_eval_sensor_model(cells, angles, observed, weights)
            return weights

        return {"two calls": in_two_calls, "fused": fused}

    def _in_cells(self, poses: np.ndarray) -> np.ndarray:
        if id(poses) not in self._converted:
            cells, yaw = self._grid.to_cells(poses[:, :2]), poses[:, 2] - self._grid.origin[2]
            # Keeping `poses` stops its id from being used again.
            self._converted[id(poses)] = poses, np.column_stack([cells, yaw]).astype(np.float32)
        return self._converted[id(poses)][1]

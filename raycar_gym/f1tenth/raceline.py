"""A track's `centerline` or `raceline`, as f1tenth_gym v1.0.0 holds one."""

import re
from pathlib import Path
from typing import Any, Self

import numpy as np

from raycar_gym.f1tenth.spline import CubicSpline2D
from raycar_gym.support.errors import InputError
from raycar_gym.support.files import PathLike
from raycar_gym.world.formats.centerline_csv import MAX_LAP, read_line
from raycar_gym.world.formats.csv_table import Table, read_table, readings
from raycar_gym.world.formats.map_yaml import MAX_COORDINATE

_SPACING = 0.1  # m between the points of a line that is sampled from a spline
_COLUMNS = ("s", "x", "y", "psi", "kappa", "vx", "ax")


class Raceline:
    """Waypoints round a lap.

    Args:
        xs: (N,) m.
        ys: (N,) m.
        velxs: (N,) m/s, kept as `vxs`.
        ss: (N,) m along the line.
        psis: (N,) headings in radians, kept as `yaws`.
        kappas: (N,) curvatures in 1/m, kept as `ks`.
        accxs: (N,) m/s², kept as `axs`.
        spline: The curve that they lie on. By default it is fitted to them.

    Attributes:
        n: How many there are.
        length: Metres from the first to the last.
    """

    def __init__(
        self,
        xs: np.ndarray,
        ys: np.ndarray,
        velxs: np.ndarray,
        ss: np.ndarray | None = None,
        psis: np.ndarray | None = None,
        kappas: np.ndarray | None = None,
        accxs: np.ndarray | None = None,
        spline: CubicSpline2D | None = None,
    ) -> None:
        if not np.shape(xs) == np.shape(ys) == np.shape(velxs):
            raise InputError("xs, ys and velxs must have the same shape.")
        self.spline = spline or CubicSpline2D(xs, ys)
        self.xs, self.ys, self.vxs = xs, ys, velxs
        self.ss, self.yaws, self.ks, self.axs = ss, psis, kappas, accxs
        self.n, self.length = len(xs), float(np.hypot(np.diff(xs), np.diff(ys)).sum())

    @classmethod
    def from_centerline_file(
        cls, filepath: PathLike, delimiter: str | None = ",", fixed_speed: float = 1.0
    ) -> "Raceline":
        """A point every 0.1 m along a centreline CSV.

        Args:
            filepath: Any CSV that `load_track` reads.
            delimiter: Not needed, since the file shows it.
            fixed_speed: The m/s of every point.
        """
        return sampled(read_line(Path(filepath)).points, fixed_speed)

    @classmethod
    def from_raceline_file(cls, filepath: PathLike, delimiter: str | None = ";") -> Self:
        """The rows of a raceline CSV, as they are.

        Args:
            filepath: Its columns are s_m, x_m, y_m, psi_rad, kappa_radpm, vx_mps and ax_mps2:
                in that order, or in any that a header gives.
            delimiter: Not needed, since the file shows it.
        """
        table = read_table(Path(filepath))
        columns = np.array([table.column(index) for index in _column_order(table)])
        if np.abs(columns).max() > MAX_COORDINATE:
            raise InputError(f"{filepath} has values past the limit of {MAX_COORDINATE:,.0f}.")
        ss, xs, ys, psis, kappas, speeds, accelerations = columns.astype(np.float32)
        try:
            return cls(xs, ys, speeds, ss, psis, kappas, accelerations)
        except InputError as error:
            raise InputError(f"{filepath}: {error}") from None

    def render_waypoints(self, e: Any) -> None:
        """Draw the line: give this method to `add_render_callback`.

        Args:
            e: The renderer.
        """
        e.render_closed_lines(np.column_stack([self.xs, self.ys]), color=(0, 128, 0), size=1)


def sampled(points: np.ndarray, speeds: float | np.ndarray = 1.0) -> Raceline:
    """Evenly along the spline through (N, 2) points, each with the speed of the nearest."""
    spline = CubicSpline2D(*points.T)
    if not 3 * _SPACING <= spline.s[-1] <= MAX_LAP:
        raise InputError(
            f"This line is {spline.s[-1]:,.1f} m long, outside the limits of {3 * _SPACING:.1f} to "
            f"{MAX_LAP:,.0f} m."
        )
    ss = np.arange(0, spline.s[-1], _SPACING)
    places = spline.calc_position(ss)
    if np.ndim(speeds):
        from scipy.spatial import KDTree

        speeds = np.asarray(speeds)[KDTree(points).query(places)[1]]
    columns = (*places.T, speeds, ss, spline.calc_yaw(ss), spline.calc_curvature(ss), 0)
    xs, ys, vxs, ss, yaws, ks, axs = np.array(np.broadcast_arrays(*columns), np.float32)
    return Raceline(xs, ys, vxs, ss, yaws, ks, axs, spline)


def _column_order(table: Table) -> list[int]:
    """Where each of the seven columns is: by a header that names them all, or else in order."""
    order, count = list(range(len(_COLUMNS))), len(_COLUMNS)
    headers = [names for line in table.preamble[-20:] for names in readings(line)]
    # A header may be split in several ways. The one that fits the rows best comes last.
    for names in sorted(headers, key=lambda names: -abs(len(names) - len(table.rows[0]))):
        words = [re.split(r"[^a-z]", name.lower().lstrip("# "))[0] for name in names]
        if set(_COLUMNS) <= set(words):
            order, count = [words.index(column) for column in _COLUMNS], len(words)
        elif len(words) == count and {"x", "y"} <= set(words) and words[1:3] != ["x", "y"]:
            raise InputError(
                f"{table.path} names its columns {', '.join(names)}. A raceline needs s_m, x_m, "
                "y_m, psi_rad, kappa_radpm, vx_mps and ax_mps2."
            )
    for row, number in zip(table.rows, table.line_numbers, strict=True):
        if not max(order) < len(row) <= count:
            raise InputError(
                f"{table.path}, line {number}: expected {count} values "
                f"({', '.join(_COLUMNS)}), but found {len(row)}."
            )
    return order

"""A place to drive: walls, the lap through them, and the ground beneath."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from raycar_gym.support.cache import cached_arrays
from raycar_gym.support.errors import InputError, notice
from raycar_gym.world import loop
from raycar_gym.world.frenet_points import FrenetFrame
from raycar_gym.world.grid import MAX_CELLS, Grid
from raycar_gym.world.walls.outline import trace_outline
from raycar_gym.world.walls.road_edges import cell_size, fitting_cell_size, rasterise, road_outline

if TYPE_CHECKING:
    from raycar_gym.world.ground import Ground
    from raycar_gym.world.walls.index import SegmentIndex

_VERSION = 2


class Track:
    """A circuit, or a map to roam. Make one with `load_track` or `generate_track`.

    Walls come from `grid` if there is one, and otherwise from the centreline and widths.
    What is costly is derived on first use and cached on disk. Each argument is also an attribute.

    Args:
        name: What tables and pictures call it.
        centerline: (N, 2) world metres, evenly spaced in driving order from the start line.
            The first point is not repeated. Empty in free roam.
        widths: (N, 2) metres from the centreline to the right and to the left edge.
        grid: The map of its walls.
        start_poses: (M, 3) x, y, yaw of clear places to start in free roam, in metres and radians.
        ground: Its height and friction, or a function that makes them when first needed.
            None is flat ground that grips evenly.
    """

    def __init__(
        self,
        name: str,
        centerline: np.ndarray | None = None,
        widths: np.ndarray | None = None,
        *,
        grid: Grid | None = None,
        start_poses: np.ndarray | None = None,
        ground: Ground | Callable[[], Ground] | None = None,
    ) -> None:
        self.name = name
        self.centerline = _table("centerline", centerline, 2)
        self.widths = _table("widths", widths, 2)
        self.start_poses = _table("start_poses", start_poses, 3)
        if len(self.widths) != len(self.centerline) or (self.widths < 0).any():
            raise InputError("widths must hold a right and a left distance per centreline point.")
        if self.is_circuit and (len(self.centerline) < 3 or not loop.steps(self.centerline).all()):
            raise InputError("centerline needs three or more points, with none repeated.")
        if not self.is_circuit and (grid is None or not len(self.start_poses)):
            raise InputError("A track needs a centerline, or else a grid and start_poses.")
        self._map = grid
        self._ground = ground

    def __repr__(self) -> str:
        return f"Track({self.name!r}, {f'{self.length:.1f} m' if self.is_circuit else 'free roam'})"

    @property
    def is_circuit(self) -> bool:
        """Whether there is a lap to drive. If not, cars roam freely."""
        return len(self.centerline) > 0

    @property
    def has_map(self) -> bool:
        """Whether the walls come from a map, and not from the centreline and widths."""
        return self._map is not None

    @property
    def direction(self) -> str:
        """Which way a circuit is driven: "clockwise" or "counter-clockwise"."""
        return "clockwise" if loop.signed_area(self.centerline) < 0 else "counter-clockwise"

    @cached_property
    def length(self) -> float:
        """Metres in a lap of the centreline; 0 in free roam."""
        return float(loop.steps(self.centerline).sum())

    @cached_property
    def grid(self) -> Grid:
        """The walls as cells. A vast circuit gets coarser ones, to keep within the limit."""
        if self._map is not None:
            return self._map
        size = fitting_cell_size(self.outline, self.widths, MAX_CELLS)
        if size > cell_size(self.widths):
            vast = f"To keep within {MAX_CELLS:,} cells, {self.name} needs cells of {size:g} m"
            if size > np.median(self.widths.sum(axis=1)) / 4:
                raise InputError(f"{vast}, which are too coarse for its road. Use its CSV alone.")
            notice(f"{vast}.")
        return rasterise(self.outline, size)

    @cached_property
    def outline(self) -> np.ndarray:
        """The walls that a car can reach or see: (S, 4) segments with free space on the left."""
        if self._map is not None:
            places = self.centerline if self.is_circuit else self.start_poses[:, :2]
            return trace_outline(self._map, seen_from=places)
        road = self.centerline, self.widths
        made = cached_arrays("road", (_VERSION, *road), lambda: {"walls": road_outline(*road)})
        return made["walls"]

    @cached_property
    def index(self) -> SegmentIndex:
        """Which segments of the outline can be seen from where."""
        from raycar_gym.world.walls.index import build_index

        return build_index(self.outline)

    @cached_property
    def ground(self) -> Ground | None:
        """Height and friction, or None where the ground is flat and grips evenly."""
        return self._ground() if callable(self._ground) else self._ground

    @cached_property
    def wall_height(self) -> float:
        """Metres that the walls are seen to stand above the ground."""
        full_size = self.is_circuit and np.median(self.widths.sum(axis=1)) > 6
        return 2.0 if full_size else 0.5

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """xmin, ymin, xmax, ymax: beyond this box a car has left the map."""
        if self._map is not None:
            return self._map.bounds
        ends = self.outline.reshape(-1, 2)
        return (*(ends.min(axis=0) - 0.5).tolist(), *(ends.max(axis=0) + 0.5).tolist())

    def to_frenet(self, points: ArrayLike, yaw: ArrayLike | None = None) -> np.ndarray:
        """Where points lie along the lap and across it.

        A point belongs to the nearest stretch of road that no wall parts it from.

        Args:
            points: (N, 2) world x and y, in metres.
            yaw: (N,) radians. Where roads cross, it picks the one that the point faces along.

        Returns:
            (N, 2) metres along the centreline, at least 0 and less than `length`, and metres to
            its left.
        """
        return self._frenet.from_world(points, yaw, self.outline)

    def from_frenet(self, places: ArrayLike) -> np.ndarray:
        """The world x and y of places on the lap, as (N, 2) metres.

        Args:
            places: (N, 2) metres along the centreline, on any lap, and metres to its left.
        """
        return self._frenet.to_world(places)

    @cached_property
    def _frenet(self) -> FrenetFrame:
        if not self.is_circuit:
            raise InputError(f"Frenet coordinates need a circuit, and {self.name} is free roam.")
        return FrenetFrame(self.centerline, self.widths)


def _table(name: str, values: np.ndarray | None, columns: int) -> np.ndarray:
    table = np.empty((0, columns)) if values is None else np.ascontiguousarray(values, float)
    if table.ndim != 2 or table.shape[1] != columns or not np.isfinite(table).all():
        raise InputError(f"{name} must be finite and shaped (N, {columns}); got {table.shape}.")
    return table

"""`env.track`: a map and its lines, as f1tenth_gym v1.0.0 holds them."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raycar_gym.f1tenth.maps import find_map, read_image
from raycar_gym.f1tenth.raceline import Raceline, sampled
from raycar_gym.support.errors import InputError
from raycar_gym.world import loop
from raycar_gym.world.formats.centerline_csv import read_line
from raycar_gym.world.formats.map_files import lines_beside, map_name
from raycar_gym.world.formats.ros_map import read_map
from raycar_gym.world.grid import Grid, check_size
from raycar_gym.world.lap_finding.found_lap import found_lap, mention_other_laps

_FREE = 255.0
_OPEN_FLOOR_CELL = 0.05  # m
_OPEN_FLOOR_MARGIN = 0.1  # of a line's extent, on each side


@dataclass
class TrackSpec:
    """What a map's YAML says."""

    name: str | None
    image: str | None
    resolution: float  # m
    origin: tuple[float, float, float]  # m, m, rad
    negate: int = 0
    occupied_thresh: float = 0.65
    free_thresh: float = 0.196


@dataclass(eq=False, repr=False)
class Track:
    """A map and its lines. Make one with `from_track_name` or `from_refline`.

    Args:
        spec: The map's `name`, `image`, `resolution` in metres, and `origin`.
        occupancy_map: (rows, columns) float32, 0 for a wall and 255 for free. Row 0 is at the
            origin.
        filepath: The image's path, without its suffix.
        ext: That suffix.
        centerline: The middle of the road, or None if the map has no lap.
        raceline: The line to race on.
    """

    spec: TrackSpec
    occupancy_map: np.ndarray
    filepath: str | None = None
    ext: str | None = None
    centerline: Raceline | None = None
    raceline: Raceline | None = None

    @staticmethod
    def from_track_name(track: Any) -> "Track":
        """Read a map, and NAME_centerline.csv and NAME_raceline.csv if they lie beside it.

        Without the first, the lap is found on the map. Without the second, it is the centreline.

        Args:
            track: The path of a map's folder or YAML, or one of our tracks, by name or loaded.
        """
        source = find_map(track)
        if not isinstance(source, Path):
            grid = source.grid
            line = sampled(source.centerline) if source.is_circuit else None
            spec = TrackSpec(source.name, None, grid.resolution, grid.origin)
            return Track(spec, _occupancy(grid), centerline=line, raceline=line)
        grid, yaml, image = read_image(source)
        fields = "image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh"
        spec = TrackSpec(map_name(source), *(getattr(yaml, name) for name in fields))
        stem = str(image.absolute().with_suffix(""))
        return Track(spec, _occupancy(grid), stem, image.suffix, *_lines_of(source, grid))

    @staticmethod
    def from_refline(x: ArrayLike, y: ArrayLike, velx: ArrayLike) -> "Track":
        """An open floor with a line on it, which is closed from its last point to its first.

        Args:
            x: (N,) m.
            y: (N,) m.
            velx: (N,) m/s.
        """
        if np.ndim(x) != 1 or not np.shape(x) == np.shape(y) == np.shape(velx):
            raise InputError("x, y and velx must be lists of the same length.")
        line = sampled(np.column_stack([x, y]), np.asarray(velx))
        points = np.column_stack([line.xs, line.ys]).astype(np.float64)
        extent = np.ptp(points, axis=0)
        west, south = (points.min(axis=0) - _OPEN_FLOOR_MARGIN * extent).tolist()
        columns, rows = ((1 + 2 * _OPEN_FLOOR_MARGIN) * extent / _OPEN_FLOOR_CELL + 1).astype(int)
        check_size(rows, columns, "The floor round this line")
        spec = TrackSpec(None, None, _OPEN_FLOOR_CELL, (west, south, 0.0))
        return Track(spec, np.full((rows, columns), _FREE, np.float32), None, None, line, line)

    def frenet_to_cartesian(self, s: float, ey: float, ephi: float) -> tuple[float, float, float]:
        """The x, y and yaw of a place on the centreline.

        Args:
            s: Metres along it.
            ey: Metres to its left.
            ephi: Radians from its heading.
        """
        spline = self._lap().spline
        (x, y), heading = spline.calc_position(s), float(spline.calc_yaw(s))
        return x - ey * math.sin(heading), y + ey * math.cos(heading), heading + ephi

    def cartesian_to_frenet(
        self, x: float, y: float, phi: float, s_guess: float = 0
    ) -> tuple[float, float, float]:
        """Metres along the centreline, metres to its left, and radians from its heading.

        Args:
            x: Metres.
            y: Metres.
            phi: Radians. As in f1tenth_gym, the difference is not wrapped.
            s_guess: Not needed, since the whole lap is searched.
        """
        s, distance = self._lap().spline.calc_arclength_inaccurate(x, y)
        line_x, line_y, heading = self.frenet_to_cartesian(s, 0, 0)
        leftward = (y - line_y) * math.cos(heading) - (x - line_x) * math.sin(heading)
        return s, math.copysign(distance, leftward), phi - heading

    def _lap(self) -> Raceline:
        if self.centerline is None:
            raise InputError(
                f"Frenet coordinates need a centreline, and {self.spec.name} has none."
            )
        return self.centerline


def as_track(spec: Any) -> Track:
    """The track of a value of `map`, which may be one of f1tenth_gym's own `Track`s."""
    return spec if hasattr(spec, "occupancy_map") else Track.from_track_name(spec)


def grid_of(track: Track) -> Grid:
    return Grid(np.asarray(track.occupancy_map) == 0, track.spec.resolution, track.spec.origin)


def _occupancy(grid: Grid) -> np.ndarray:
    return np.float32(_FREE) * ~grid.occupied


def _lines_of(yaml: Path, grid: Grid) -> tuple[Raceline | None, Raceline | None]:
    """The centreline and the raceline."""
    files = [file for file, is_its_own in lines_beside(yaml) if is_its_own]

    def named(*endings: str) -> Path | None:
        return next((file for file in files if file.stem.lower().endswith(endings)), None)

    raceline = Raceline.from_raceline_file(file) if (file := named("raceline")) else None
    if file := named("centerline", "centreline"):
        centerline = sampled(read_line(file, grid).points)
    # ROS's reading keeps the lap out of unexplored space.
    elif lap := found_lap(read_map(yaml, None, strict=False)[0], None, as_mapped=True):
        mention_other_laps(lap, yaml)
        way = (
            loop.signed_area(lap.points) * loop.signed_area(raceline.spline.points)
            if raceline
            else 1
        )
        centerline = sampled(lap.points if way > 0 else lap.points[::-1])
    else:
        return raceline, raceline
    return centerline, raceline or centerline

"""Put a track together from the files that describe it."""

from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import PositiveInt

from raycar_gym.support.cache import cached_arrays
from raycar_gym.support.errors import InputError, notice
from raycar_gym.support.settings import Settings
from raycar_gym.world.centerline_fit import (
    SPACING,
    connected,
    measure_widths,
    space_evenly,
    wall_crossing,
)
from raycar_gym.world.formats.centerline_csv import Line, read_line
from raycar_gym.world.formats.ground_images import ground_from_images
from raycar_gym.world.formats.map_files import lines_beside, map_name
from raycar_gym.world.formats.map_yaml import Coordinate, GroundImages, Resolution
from raycar_gym.world.formats.ros_map import read_map
from raycar_gym.world.grid import Grid, fingerprint
from raycar_gym.world.ground_profile import ground_along
from raycar_gym.world.lap_finding.found_lap import found_lap, mention_other_laps, tidied
from raycar_gym.world.track import Track
from raycar_gym.world.walls.road_edges import cell_size

_VERSION = 4
_OPEN_FLOOR = 2.5  # m between walls, past which a line may have missed the map's track


class TrackOptions(Settings):
    """How to read a track."""

    start: tuple[Coordinate, ...] | None = None  # x, y of the start line, and perhaps a yaw
    direction: Literal["clockwise", "counter-clockwise", "reverse"] | None = None
    centerline: Literal["find"] | Path | None = None  # a CSV, or "find" to ignore any beside it
    lap: PositiveInt | None = None  # which of the laps found on the map, from 1; ignores any CSV
    free_roam: bool = False  # drive without laps, even if there is a loop
    resolution: Resolution | None = None  # m per pixel of a bare image
    strict: bool = False  # ROS's own thresholds, even where they make unexplored space free
    as_mapped: bool = False  # keep specks on a found lap's road, and the image's edge open
    height_image: Path | None = None  # stretched over the map
    height_range: tuple[Coordinate, Coordinate] | None = None  # m at black and at white


def track_from_line(path: Path) -> Track:
    """The track of a centreline CSV with widths."""
    line = read_line(path)
    if line.widths is None:
        raise InputError(
            f"{path} has no track widths. Name two columns w_tr_right_m and w_tr_left_m, "
            "or load its map and give this file as the centerline."
        )
    return _circuit(map_name(path), _respace(line), grid=None)


def track_from_map(path: Path, options: TrackOptions) -> Track:
    """The track of a map: with the lap of its CSV, a lap found on it, or none."""
    grid, spec = read_map(path, options.resolution, options.strict)
    if grid.occupied.all():
        raise InputError(f"{path} has no free space. Check its negate, mode and thresholds.")
    if options.start and not grid.is_free(options.start[:2]):
        raise InputError(f"The start {options.start[:2]} is not on free space in {path}.")
    roam = options.free_roam or (spec.free_roam and not (options.centerline or options.lap))
    line = None if roam else _given_line(path, grid, options)
    search = partial(found_lap, grid, options.start, options.as_mapped, options.lap or 1)
    if not (roam or line) and (found := search()):
        if not options.lap:
            mention_other_laps(found, path)
        line = _respace(Line(found.points, found.widths, None, named=True))
        grid = tidied(grid, found, path)
    if line:
        track = _circuit(map_name(path), line, grid)
    elif options.lap:
        raise InputError(
            f"There is no lap {options.lap}: {path} has no loop wide enough for a car."
        )
    else:
        track = Track(map_name(path), grid=grid, start_poses=_starts(path, grid, options.start))
        if not roam:
            notice(
                f"{path} has no loop wide enough for the car, so it is driven in free roam: "
                "reward for distance, and no laps. A centreline CSV would define a lap."
            )

    images, folder = spec.ground, path.parent
    if options.height_image or options.height_range:
        image = str(options.height_image.expanduser()) if options.height_image else None
        images, folder = GroundImages(height_image=image, height_range=options.height_range), Path()
    if images:
        if line and line.profile is not None:
            raise InputError(f"{path} has its ground both in images and in its CSV. Keep one.")
        track.ground = ground_from_images(images, folder, grid)
    return track


def _circuit(name: str, line: Line, grid: Grid | None) -> Track:
    points, widths, profile, _ = line
    assert widths is not None
    ground = None if profile is None else partial(ground_along, points, widths, profile)
    return Track(name, points, widths, grid=grid, ground=ground)


def _respace(line: Line) -> Line:
    spacing = SPACING if line.widths is None else 3 * cell_size(line.widths)
    columns = [part for part in line[:3] if part is not None]
    rows = space_evenly(np.hstack(columns), spacing)
    widths = None if line.widths is None else rows[:, 2:4]
    return Line(rows[:, :2], widths, None if line.profile is None else rows[:, -3:], line.named)


def _given_line(path: Path, grid: Grid, options: TrackOptions) -> Line | None:
    if options.centerline == "find" or options.lap:
        return None
    tables = [(Path(options.centerline), True)] if options.centerline else lines_beside(path)
    for table, surely_its_own in tables:
        line = _respace(read_line(table, grid))
        measured = measure_widths(grid, line.points)
        if misfit := _misfit(grid, line, measured):
            problem = f"The line in {table} does not fit the map {path}: {misfit}."
            if surely_its_own:
                raise InputError(f'{problem} To find the lap instead, pass centerline="find".')
            notice(f"{problem} It is taken to belong to another map in that folder.")
            continue
        # Unnamed columns may be anything, so they count as widths only if the map agrees.
        if line.widths is None or not (line.named or _agree(line.widths, measured)):
            return line._replace(widths=measured)
        return line
    return None


def _agree(widths: np.ndarray, measured: np.ndarray) -> bool:
    """Whether the widths end at the walls, or stop short of them on open floor."""
    excess = np.median(widths / measured, axis=0)
    on_open_floor = np.median(measured.sum(axis=1)) > 2 * np.median(widths.sum(axis=1))
    return bool((excess < 1.25).all() and (on_open_floor or (excess > 0.75).all()))


def _misfit(grid: Grid, given: Line, widths: np.ndarray) -> str | None:
    """Why a line cannot be the lap of this map, if it cannot."""
    line = given.points
    if (point := wall_crossing(grid, line)) is not None:
        return f"it runs through a wall or off the map at x = {point[0]:.2f}, y = {point[1]:.2f}"
    if (
        given.widths is not None
        and np.percentile(np.abs(widths / given.widths.clip(0.01) - 1), 75) < 0.2
    ):
        return None  # its own widths end at the walls, which spares a large map the search
    across = np.median(widths.sum(axis=1))
    circuit = found_lap(grid, None, as_mapped=False) if across > _OPEN_FLOOR else None
    if circuit is None:
        return None
    ends = np.array([line[grid.is_free(line)][0], circuit.points[0]])
    if across > 1.2 * np.median(circuit.widths.sum(axis=1)) and not connected(grid, ends, np.inf):
        return "it lies on open floor, outside the walls of the map's circuit"
    return None


def _starts(path: Path, grid: Grid, start: tuple[float, ...] | None) -> np.ndarray:
    def build() -> dict[str, np.ndarray]:
        from raycar_gym.world.lap_finding.free_roam import face_open_floor, find_starts
        from raycar_gym.world.lap_finding.free_space import FreeSpace

        if start is None:
            return {"poses": find_starts(FreeSpace(grid))}
        pose = np.array([start])
        return {"poses": pose if len(start) == 3 else face_open_floor(grid, pose)}

    poses = cached_arrays("starts", (_VERSION, *fingerprint(grid), start), build)["poses"]
    if not len(poses):
        raise InputError(
            f"No free space in {path} is wide enough for a car. "
            f"Check its resolution ({grid.resolution:g} m per pixel), negate and thresholds."
        )
    return poses

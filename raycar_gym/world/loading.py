"""Turn names and paths into maps and tracks."""

import copy
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from raycar_gym.support.errors import InputError, MissingFileError, unknown
from raycar_gym.support.files import PathLike, bundled
from raycar_gym.world import loop
from raycar_gym.world.formats.map_files import LINE_SUFFIXES, main_file
from raycar_gym.world.formats.ros_map import read_map
from raycar_gym.world.formats.track_reader import TrackOptions, track_from_line, track_from_map
from raycar_gym.world.generation.generator import KINDS, generate_track
from raycar_gym.world.grid import Grid
from raycar_gym.world.track import Track

TrackSpec = PathLike | Track
_RESERVED = ("random", "hilly")  # never read as paths


def bundled_tracks() -> list[str]:
    """The names of the circuits that come with the package."""
    return sorted(path.stem for path in bundled("tracks").glob("*.csv"))


def load_map(path: PathLike, *, resolution: float | None = None, strict: bool = False) -> Grid:
    """Read a ROS map.

    Args:
        path: Its YAML, the folder that holds it, or a bare image.
        resolution: Metres per pixel of a bare image.
        strict: Follow the YAML's thresholds even where they make unexplored space free.
    """
    options = TrackOptions(resolution=resolution, strict=strict)
    return read_map(_existing(path), options.resolution, options.strict)[0]


def load_track(spec: TrackSpec, centerline: PathLike | None = None, **options: Any) -> Track:
    """Read, generate or look up a track. See docs/maps.md.

    Args:
        spec: A bundled name, "KIND:SEED" for the kinds random, hilly, rough-hall, building and
            arena, or the path of a map's YAML, its folder, a bare image, or a centreline CSV with
            widths.
        centerline: The CSV of a map's lap, or "find". By default one is looked for beside the
            map, and failing that the lap is found on the map itself.
        **options: Any of the following. All but the first two are for a map's image.

            - `start`: x and y of the start line in metres, and perhaps a yaw in radians.
            - `direction`: "clockwise", "counter-clockwise" or "reverse".
            - `lap`: which of the laps found on the map to drive, from 1.
            - `free_roam`: drive without laps, even if there is a loop.
            - `resolution`: metres per pixel of a bare image.
            - `strict`: follow the YAML's thresholds even where they make unexplored space free.
            - `as_mapped`: keep specks on a found lap's road, and the image's edge open.
            - `height_image`: the path of a picture of the ground's height.
            - `height_range`: the metres of height at its black and at its white.
    """
    settings = TrackOptions(**options | {"centerline": centerline})
    if settings.start is not None and len(settings.start) not in (2, 3):
        raise InputError(f"start should be (x, y) or (x, y, yaw), not {settings.start}.")
    if settings.free_roam and settings.centerline:
        raise InputError("free_roam has no lap, so it takes no centerline.")
    if settings.lap and (settings.free_roam or settings.centerline not in (None, "find")):
        raise InputError(
            "lap chooses among the laps found on a map, so it takes no CSV or free_roam."
        )
    source = _resolve(spec)
    if isinstance(source, Path) and source.suffix.lower() not in LINE_SUFFIXES:
        return _set_route(track_from_map(source, settings), settings)
    for name, value in settings:
        if value and name not in ("start", "direction"):
            raise InputError(f"{name} is an option for a map image, which {spec} is not.")
    return _set_route(source if isinstance(source, Track) else track_from_line(source), settings)


def load_tracks(spec: TrackSpec | Sequence[TrackSpec], pool_size: int) -> list[Track]:
    """Every track that a value of the env's `track` option stands for.

    A kind of generated track, such as "random", stands for those of seeds 0 to `pool_size` - 1.
    """
    if isinstance(spec, np.ndarray):
        spec = spec.tolist()
    if isinstance(spec, Sequence) and not isinstance(spec, str | bytes):
        if not spec:
            raise InputError("The list of tracks is empty.")
        return [track for item in spec for track in load_tracks(item, pool_size)]
    if is_pool(spec):
        return [generate_track(seed, **KINDS[str(spec)]) for seed in range(pool_size)]
    return [load_track(spec)]


def is_generated(spec: object) -> bool:
    """Whether a value is "KIND" or "KIND:SEED". A user's own folder called `building` is not."""
    if not isinstance(spec, str) or (kind := spec.partition(":")[0]) not in KINDS:
        return False
    return kind in _RESERVED or not os.path.exists(spec)  # noqa: PTH110


def is_pool(spec: object) -> bool:
    """Whether a value is a kind of generated track with no seed."""
    return is_generated(spec) and spec in KINDS


def _resolve(spec: TrackSpec) -> Track | Path:
    if isinstance(spec, Track):
        return spec
    if isinstance(spec, str):
        kind, colon, seed = spec.partition(":")
        if is_generated(spec):
            if colon and not (seed.isdecimal() and len(seed) < 40):
                raise InputError(f"{spec!r} needs a whole number as its seed, as in '{kind}:7'.")
            return generate_track(int(seed or 0), **KINDS[kind])
        if spec in bundled_tracks():
            return bundled("tracks") / f"{spec}.csv"
        if not set(spec) & set("./\\~") and not os.path.exists(spec):  # noqa: PTH110
            names = [*bundled_tracks(), *KINDS]
            raise MissingFileError(f"{unknown('track', spec, names)} Or give the path of a map.")
    return _existing(spec)


def _existing(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A map or track is given by a name or a path, not by {path!r}.")
    # Unlike pathlib's, these take any text, however long or odd.
    expanded = os.path.expanduser(path)  # noqa: PTH111
    if not os.path.exists(expanded):  # noqa: PTH110
        raise MissingFileError(f"There is no file or folder {path}.")
    return main_file(Path(expanded))


def _set_route(track: Track, options: TrackOptions) -> Track:
    """Move the start line and turn the lap round, as the options ask."""
    start, direction = options.start, options.direction
    if not track.is_circuit:
        if direction:
            raise InputError(f"{track.name} has no lap, so it has no direction.")
        if start and not np.allclose(track.start_poses[:, : len(start)], start):
            raise InputError("To set the start of free roam, load the map with it.")
        return track
    if not start and not direction:
        return track

    first = 0
    reverse = direction not in (None, track.direction)
    if start:
        distances = np.hypot(*(track.centerline - start[:2]).T)
        first = int(distances.argmin())
        if distances[first] > 2 * track.widths[first].sum():
            raise InputError(
                f"The start {start[:2]} is {distances[first]:.1f} m from the lap of {track.name}."
            )
        for yaw in start[2:]:
            faces_back = bool(
                loop.tangents(track.centerline)[first] @ (np.cos(yaw), np.sin(yaw)) < 0
            )
            if direction and faces_back != reverse:
                raise InputError(
                    f"The start's yaw of {yaw} faces against the direction {direction}."
                )
            reverse = faces_back
    return _rerouted(track, first, reverse)


def _rerouted(track: Track, first: int, reverse: bool) -> Track:
    """The same circuit with its start line at point `first`, and perhaps driven backwards."""
    way = -1 if reverse else 1
    order = (first + way * np.arange(len(track.centerline))) % len(track.centerline)
    rerouted = copy.copy(track)
    rerouted.centerline = track.centerline[order]
    rerouted.widths = np.ascontiguousarray(track.widths[order, ::way])
    return rerouted

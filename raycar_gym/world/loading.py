"""Turn names and paths into maps and tracks."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from raycar_gym.support.errors import MissingFileError
from raycar_gym.support.files import bundled
from raycar_gym.world import loop
from raycar_gym.world.generator import generate_track
from raycar_gym.world.grid import Grid
from raycar_gym.world.ros_map import read_map
from raycar_gym.world.track import Track

TrackSpec = str | Path | Track


def bundled_tracks() -> list[str]:
    """The names of the circuits that come with the package."""
    return sorted(path.stem for path in bundled("tracks").glob("*.csv"))


def load_map(path: str | Path) -> Grid:
    """Read a ROS map."""
    return read_map(Path(path))


def load_track(spec: TrackSpec) -> Track:
    """The track for a bundled name, a path or "random:SEED"."""
    if isinstance(spec, Track):
        return spec
    if str(spec).startswith("random"):
        return generate_track(int(str(spec).partition(":")[2] or 0))
    path = bundled("tracks") / f"{spec}.csv" if spec in bundled_tracks() else Path(spec)
    if not path.exists():
        raise MissingFileError(f"No track {spec}. Bundled: {', '.join(bundled_tracks())}.")
    name, grid = path.stem.removesuffix("_map"), None
    if path.suffix != ".csv":
        grid, path = load_map(path), path.with_name(f"{name}_centerline.csv")
    rows = loop.resample(np.loadtxt(path, delimiter=","), 0.15)
    return Track(name, rows[:, :2], rows[:, 2:4], grid=grid)


def load_tracks(spec: TrackSpec | Sequence[TrackSpec], pool_size: int) -> list[Track]:
    """Every track that a value of the env's `track` option stands for."""
    if not isinstance(spec, TrackSpec):
        return [track for item in spec for track in load_tracks(item, pool_size)]
    if spec == "random":
        return [generate_track(seed) for seed in range(pool_size)]
    return [load_track(spec)]

"""Generated tracks in the cache."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from raycar_gym.support.archives import Arrays
from raycar_gym.support.cache import cached_arrays
from raycar_gym.world.grid import Grid
from raycar_gym.world.ground_profile import ground_along
from raycar_gym.world.track import Track


def cached_track(name: str, kind: str, key: Iterable[object], draw: Callable[[], Arrays]) -> Track:
    """The track of the arrays that `draw` returns: those of `arrays_of`, and perhaps a profile."""
    made = cached_arrays(kind, key, draw)
    line, widths, grid, ground = made["centerline"], made["widths"], None, None
    if "occupied" in made:
        grid = Grid(made["occupied"], float(made["cell"]), made["origin"].tolist())
    if "profile" in made:
        ground = partial(ground_along, line, widths, made["profile"])
    return Track(name, line, widths, grid=grid, ground=ground)


def arrays_of(track: Track) -> Arrays:
    road = {"centerline": track.centerline, "widths": track.widths}
    if not track.has_map:
        return road
    grid = track.grid
    place = {"cell": np.array(grid.resolution), "origin": np.array(grid.origin)}
    return {**road, "occupied": grid.occupied, **place}

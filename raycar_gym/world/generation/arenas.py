"""A course that a team lays out in a hall from boards, air ducts and cones, as SLAM maps it."""

import numpy as np
import shapely

from raycar_gym.support.errors import InputError
from raycar_gym.world.centerline_fit import measure_widths
from raycar_gym.world.generation.arena_floor import draw_floor, part_under
from raycar_gym.world.generation.arena_obstacles import add_chicanes, add_fences, draw_clutter
from raycar_gym.world.generation.arena_plan import draw_plan
from raycar_gym.world.generation.corridors import floor_grid, spread
from raycar_gym.world.grid import Grid
from raycar_gym.world.track import Track

_LAP_LENGTHS, _LONGEST = (17.0, 90.0), 200  # m
_WIDTHS = (1.0, 1.5, 3.4)  # m: the least, commonest and most that is typical of one arena's road
_CELL = 0.05  # m
_DUCTS, _FENCED, _CLUTTERED = 0.3, 0.45, 0.55  # the chance of each
_CLUTTER = (0.4, 3.0)  # places tried per metre of the lap
_LEAST_CLEARANCE = 0.36  # m from the centreline to any shape


def check_options(length: float | None, width: float | None, **others: float) -> None:
    """Refuse a size that no arena has, and any of the `others` that is set."""
    if length and length > _LONGEST:
        raise InputError(f"An arena's length is {_LONGEST} m at most.")
    if width and width < _WIDTHS[0]:
        raise InputError(f"An arena's width is {_WIDTHS[0]} m at least.")
    for name, value in others.items():
        if value:
            raise InputError(f"An arena draws its own floor, walls and clutter: leave out {name}.")


def arena_track(
    rng: np.random.Generator, length: float | None, width: float | None = None
) -> Track:
    """An arena with a lap of about `length` metres, on a road about `width` wide."""
    length = length or spread(rng, _LAP_LENGTHS)
    width = width or min(rng.triangular(*_WIDTHS), length / 8)
    while (track := _attempt(rng, length, width)) is None:
        pass
    return track


def _attempt(rng: np.random.Generator, length: float, width: float) -> Track | None:
    of_ducts = rng.random() < _DUCTS
    radii = (0.5 * width, 1.5 * width) if of_ducts else (0.35 * width, 0.55 * width)
    plan, line = draw_plan(rng, length, width, radii)
    road = draw_floor(rng, plan, line, width, of_ducts)
    if road is None:
        return None
    line, chicanes = add_chicanes(rng, road, line)
    # Widths are those of the bare road, so that a gap in a fence does not count as part of it.
    widths = measure_widths(floor_grid(road, _CELL), line)
    floor, fences = add_fences(rng, road, int(rng.integers(1, 5)) * (rng.random() < _FENCED))
    clutter = draw_clutter(rng, line, widths, spread(rng, _CLUTTER) * (rng.random() < _CLUTTERED))

    floor -= shapely.union_all([*chicanes, *fences.shapes, *clutter.shapes])
    floor, ring = part_under(floor, line), shapely.LinearRing(line)
    posts = np.reshape(fences.posts + clutter.posts, (-1, 3))
    to_posts = shapely.distance(ring, shapely.points(posts[:, :2])) - 0.7 * posts[:, 2]
    if to_posts.min(initial=ring.distance(floor.boundary)) < _LEAST_CLEARANCE:
        return None
    grid = floor_grid(floor, _CELL)
    _fill_posts(grid, posts)
    return Track("arena", line, widths, grid=grid)


def _fill_posts(grid: Grid, posts: np.ndarray) -> None:
    """Block (P, 3) x, y, side. A square of whole cells outlines as four segments; a disc, as 12."""
    sides = np.maximum(np.round(posts[:, 2] / grid.resolution), 1).astype(int)
    corners = np.round(grid.to_cells(posts[:, :2]) - sides[:, None] / 2).astype(int)
    for (column, row), side in zip(corners, sides, strict=True):
        if min(column, row) >= 0:
            grid.occupied[row : row + side, column : column + side] = True

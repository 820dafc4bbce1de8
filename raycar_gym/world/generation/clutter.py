"""Bumps on the walls and pillars on the road, as a SLAM map shows them."""

import numpy as np

from raycar_gym.world import loop
from raycar_gym.world.grid import Grid
from raycar_gym.world.track import Track

_PILLAR_RADII = (0.06, 0.2)  # m
_CLEAR_LANE = 0.35  # m to each side of the centreline, which bumps leave free
_OFF_THE_LINE = 0.1  # m from the centreline to a pillar
_WAY_PAST = 0.85  # m beside a pillar, to the far wall
_PILLAR_SPACING = 1.5  # m
_BUMP_SIZE = 0.1  # m


def cluttered(rng: np.random.Generator, track: Track, pillars: float, roughness: float) -> Track:
    """The same lap, with `pillars` places tried per metre, and bumps of `roughness` m at most."""
    if not (pillars or roughness):
        return track
    grid = track.grid
    occupied = grid.occupied | _bumps(rng, track, rng.uniform(0, roughness))
    for centre, radius in _pillars(rng, track, pillars):
        _fill_disc(occupied, grid.to_cells(centre), radius / grid.resolution)
    grid = Grid(occupied, grid.resolution, grid.origin)
    return Track(track.name, track.centerline, track.widths, grid=grid)


def _bumps(rng: np.random.Generator, track: Track, height: float) -> np.ndarray:
    """The cells by which the walls grow."""
    from scipy import ndimage

    grid = track.grid
    height = min(height, track.widths.min() - _CLEAR_LANE)
    if height <= 0:
        return np.zeros_like(grid.occupied)
    noise = ndimage.gaussian_filter(
        rng.standard_normal(grid.occupied.shape, np.float32), _BUMP_SIZE / grid.resolution
    )
    from_wall = ndimage.distance_transform_edt(~grid.occupied) * grid.resolution
    return from_wall < height * (noise / (2 * noise.std())).clip(0, 1)


def _pillars(
    rng: np.random.Generator, track: Track, per_metre: float
) -> list[tuple[np.ndarray, float]]:
    """The centre and radius of each that leaves a way past."""
    pillars: list[tuple[np.ndarray, float]] = []
    leftward = loop.normals(track.centerline)
    for point in rng.integers(len(leftward), size=rng.poisson(per_metre * track.length)):
        side, radius = rng.integers(2), rng.uniform(*_PILLAR_RADII)
        nearest = max(_OFF_THE_LINE, _WAY_PAST - track.widths[point, 1 - side]) + radius
        offset = rng.uniform(0, track.widths[point, side])
        centre = track.centerline[point] + leftward[point] * offset * (2 * side - 1)
        is_apart = all(np.hypot(*(centre - other)) > _PILLAR_SPACING for other, _ in pillars)
        if offset >= nearest and is_apart:
            pillars.append((centre, radius))
    return pillars


def _fill_disc(occupied: np.ndarray, centre: np.ndarray, radius: float) -> None:
    rows, columns = np.ogrid[: len(occupied), : occupied.shape[1]]
    occupied |= (columns + 0.5 - centre[0]) ** 2 + (rows + 0.5 - centre[1]) ** 2 < radius**2

"""Slow, exact ranges that share no code with the casters, and the rays and grids to try them on."""

import numpy as np

from raycar_gym.world.grid import Grid


def grid_ranges(grid, rays, max_range):
    """Cut each ray at every grid line, and find the first piece whose middle is in a wall."""
    start = grid.to_cells(rays[:, :2])
    heading = rays[:, 2] - grid.origin[2]
    step = np.column_stack([np.cos(heading), np.sin(heading)])
    reach = max_range / grid.resolution
    lines = np.arange(np.ceil(reach) + 2)
    ranges = np.empty(len(rays))
    for part in np.array_split(np.arange(len(rays)), len(rays) // 100 + 1):
        p, d = start[part, None], step[part, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            cuts = (np.floor(p) + np.where(d > 0, 1 + lines[:, None], -lines[:, None]) - p) / d
        cuts = np.where(d == 0, np.inf, cuts).reshape(len(part), -1).clip(max=reach)
        cuts = np.sort(np.pad(cuts, ((0, 0), (1, 0))), axis=1)
        cells = np.floor(p + d * (cuts[:, 1:] + cuts[:, :-1])[..., None] / 2).astype(int)
        on_map = ((cells >= 0) & (cells < grid.occupied.shape[::-1])).all(axis=2)
        blocked = on_map & grid.occupied[cells[..., 1] * on_map, cells[..., 0] * on_map]
        ranges[part] = np.where(blocked, cuts[:, :-1], reach).min(axis=1)
    return ranges * grid.resolution


def segment_ranges(segments, rays, max_range):
    """Intersect each ray with the free side of every segment."""
    ends = segments.astype(float).view(complex)
    ranges = np.empty(len(rays))
    for i, (x, y, angle) in enumerate(rays):
        start, end = ((ends - complex(x, y)) * np.exp(-1j * angle)).T  # the ray is now the x axis
        crosses = (start.imag <= 0) & (end.imag > 0)
        start, end = start[crosses], end[crosses]
        at = start.real - start.imag * (end - start).real / (end - start).imag
        ranges[i] = at[at >= 0].min(initial=max_range)
    return ranges


def depth_behind(segments, points):
    """How many more walls face away from each of (N, 2) points than towards it, along +x."""
    x0, y0, x1, y1 = segments.astype(float).T
    x, y = points[:, :1], points[:, 1:2]
    side = (x0 - x) * (y1 - y) - (y0 - y) * (x1 - x)
    facing, away = (y0 <= y) & (y1 > y) & (side > 0), (y1 <= y) & (y0 > y) & (side < 0)
    return away.sum(axis=1) - facing.sum(axis=1)


def free_rays(grid, count, seed=0, where=None):
    """(count, 3) rays from anywhere in the free cells, or in the cells that `where` marks."""
    rng = np.random.default_rng(seed)
    cells = rng.choice(np.flatnonzero(~grid.occupied if where is None else where), count)
    row, column = np.divmod(cells, grid.occupied.shape[1])
    points = grid.to_world(np.column_stack([column, row]) + rng.uniform(0.001, 0.999, (count, 2)))
    return np.column_stack([points, rng.uniform(-np.pi, np.pi, count)])


def rays_of_scans(poses, angles):
    """(N, 3) and (B,) -> (N * B, 3)."""
    rays = np.repeat(np.asarray(poses, float), len(angles), axis=0)
    rays[:, 2] += np.tile(angles, len(poses))
    return rays


def random_grid(kind, seed):
    """A turned, oblong grid of "specks", "boxes" or "caves"."""
    rng = np.random.default_rng(seed)
    shape = rng.integers(60, 140, 2)
    if kind == "specks":
        occupied = rng.random(shape) < rng.uniform(0.01, 0.1)
    elif kind == "boxes":
        occupied = np.zeros(shape, bool)
        for row, column, height, width in rng.integers([0, 0, 1, 1], [*shape, 20, 20], (14, 4)):
            occupied[row : row + height, column : column + width] = True
    else:
        from scipy import ndimage

        occupied = ndimage.gaussian_filter(rng.normal(size=shape), 4) > 0.04
    return Grid(occupied, rng.uniform(0.03, 0.2), (*rng.uniform(-20, 20, 2), rng.uniform(-3, 3)))

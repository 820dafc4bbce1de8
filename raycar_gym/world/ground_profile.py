"""Build the ground from a profile along the centreline."""

import numpy as np

from raycar_gym.support.cache import cached_arrays
from raycar_gym.world import loop
from raycar_gym.world.ground import Ground

MAX_NODES = 1_000_000
_VERSION = 1


def ground_along(line: np.ndarray, widths: np.ndarray, profile: np.ndarray) -> Ground:
    """The ground of a road with a (N, 3) profile: height, bank and friction at each point.

    Bank is the road's roll in radians: positive raises its left edge.
    """
    reach = widths.max() + 1.0
    low, high = line.min(axis=0) - reach, line.max(axis=0) + reach
    spacing, shape = fit_lattice(high - low, finest=float(loop.steps(line).mean()))

    def build() -> dict[str, np.ndarray]:
        from scipy import ndimage

        nodes = lattice_nodes(low, spacing, shape)
        station, leftward, distance = _project(line, nodes, reach)
        rows = loop.interpolate(np.column_stack([line, widths, profile]), station)
        right, left, height, bank, friction = rows[:, 2:].T
        verge = 1.5 * spacing  # every triangle that touches the road follows the road
        height = height + leftward.clip(-right - verge, left + verge) * np.tan(bank)
        beyond = distance - np.where(leftward > 0, left, right) - verge

        # Off the road, ease the cliffs between neighbouring stretches into hillsides.
        height, beyond = height.reshape(shape), beyond.reshape(shape)
        eased = ndimage.gaussian_filter(height, 8, mode="nearest")
        height += (eased - height) * (beyond / (6 * spacing)).clip(0, 1)
        friction = np.where(beyond > 0, 1.0, friction.reshape(shape))
        return {"height": height.astype(np.float32), "friction": friction.astype(np.float32)}

    made = cached_arrays("ground", (_VERSION, line, widths, profile), build)
    return Ground(made["height"], made["friction"], (float(low[0]), float(low[1])), spacing)


def _project(
    line: np.ndarray, points: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each point: metres along the line, to its left, and from it. Rough beyond `reach`."""
    from scipy.spatial import KDTree

    nearest = KDTree(line).query(points, distance_upper_bound=reach)[1]
    far = nearest == len(line)
    nearest[far] = 16 * KDTree(line[::16]).query(points[far])[1]
    offset = points - line[nearest]
    ahead = (offset * loop.tangents(line)[nearest]).sum(axis=1)
    leftward = (offset * loop.normals(line)[nearest]).sum(axis=1)
    step = loop.steps(line).mean()
    return loop.stations(line)[nearest] + ahead.clip(-step, step), leftward, np.hypot(*offset.T)


def fit_lattice(size: np.ndarray, finest: float) -> tuple[float, tuple[int, int]]:
    """The spacing and the rows and columns of a lattice that covers `size` within MAX_NODES."""
    spacing = finest
    while True:
        columns, rows = np.maximum(np.ceil(size / spacing - 1e-6), 1).astype(int) + 1
        if rows * columns <= MAX_NODES:
            return float(spacing), (int(rows), int(columns))
        spacing *= 1.05


def lattice_nodes(origin: np.ndarray, spacing: float, shape: tuple[int, int]) -> np.ndarray:
    return origin + spacing * np.indices(shape).reshape(2, -1).T[:, ::-1]

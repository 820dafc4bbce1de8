"""Build the ground from a profile along the centreline, or from images."""

from pathlib import Path

import numpy as np

from raycar_gym.support.cache import cached_arrays
from raycar_gym.support.errors import InputError
from raycar_gym.world import loop
from raycar_gym.world.grid import Grid
from raycar_gym.world.ground import Ground
from raycar_gym.world.images import read_shades
from raycar_gym.world.map_yaml import GroundImages

MAX_NODES = 1_000_000
_VERSION = 1


def ground_along(line: np.ndarray, widths: np.ndarray, profile: np.ndarray) -> Ground:
    """The ground of a road with a (N, 3) profile: height, bank and friction at each point.

    Bank is the road's roll in radians: positive raises its left edge.
    """
    reach = widths.max() + 1.0
    low, high = line.min(axis=0) - reach, line.max(axis=0) + reach
    spacing, shape = _lattice(high - low, finest=float(loop.steps(line).mean()))

    def build() -> dict[str, np.ndarray]:
        from scipy import ndimage

        nodes = _nodes(low, spacing, shape)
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


def ground_from_images(images: GroundImages, folder: Path, grid: Grid) -> Ground:
    """The ground in a height image, a friction image or both, whose paths start at `folder`."""
    if (images.height_image is None) != (images.height_range is None):
        raise InputError("height_image and height_range (metres at black and white) go together.")
    if (images.origin is None) != (images.resolution is None):
        raise InputError("The ground's origin and resolution go together.")
    height = _read_layer(folder, images.height_image, images.height_range, flat=0.0)
    friction = _read_layer(folder, images.friction_image, images.friction_range, flat=1.0)

    finest = max(height, friction, key=np.size)
    if images.origin is not None and images.resolution is not None:
        grid = Grid(np.zeros(finest.shape, bool), images.resolution, images.origin)
    cells = np.array(grid.occupied.shape)
    pixel = grid.resolution * (cells / finest.shape).min()
    low, high = np.reshape(grid.bounds, (2, 2)) + np.array([[pixel], [-pixel]]) / 2
    spacing, shape = _lattice(high - low, pixel)
    across = grid.to_cells(_nodes(low, spacing, shape))[:, ::-1] / cells

    def stretch(layer: np.ndarray, order: int) -> np.ndarray:
        from scipy import ndimage

        at = (across * layer.shape - 0.5).T
        return ndimage.map_coordinates(layer, at, order=order, mode="nearest").reshape(shape)

    return Ground(stretch(height, 1), stretch(friction, 0), (float(low[0]), float(low[1])), spacing)


def _read_layer(
    folder: Path, name: str | None, span: tuple[float, float] | None, flat: float
) -> np.ndarray:
    if name is None or span is None:
        return np.full((1, 1), flat, np.float32)
    shades = read_shades(folder / name)
    return np.linspace(*span, shades.white + 1, dtype=np.float32)[shades.levels]


def _lattice(size: np.ndarray, finest: float) -> tuple[float, tuple[int, int]]:
    """The spacing and the rows and columns of a lattice that covers `size` within MAX_NODES."""
    spacing = finest
    while True:
        columns, rows = np.maximum(np.ceil(size / spacing - 1e-6), 1).astype(int) + 1
        if rows * columns <= MAX_NODES:
            return float(spacing), (int(rows), int(columns))
        spacing *= 1.05


def _nodes(origin: np.ndarray, spacing: float, shape: tuple[int, int]) -> np.ndarray:
    return origin + spacing * np.indices(shape).reshape(2, -1).T[:, ::-1]

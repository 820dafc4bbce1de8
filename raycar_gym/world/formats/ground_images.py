"""Read the ground from images of its height and friction."""

from pathlib import Path

import numpy as np

from raycar_gym.support.errors import InputError
from raycar_gym.world.formats.images import read_grey
from raycar_gym.world.formats.map_yaml import GroundImages
from raycar_gym.world.grid import Grid
from raycar_gym.world.ground import Ground
from raycar_gym.world.ground_profile import fit_lattice, lattice_nodes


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
    spacing, shape = fit_lattice(high - low, pixel)
    across = grid.to_cells(lattice_nodes(low, spacing, shape))[:, ::-1] / cells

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
    shades = read_grey(folder / name)
    return np.linspace(*span, shades.white + 1, dtype=np.float32)[shades.levels]

"""How obstacles and cars look.

A body's model fills the cube from -1 to 1, which its half size stretches. A wheel's has radius 1
and turns about y.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from raycar_gym.gl.looks import Material
from raycar_gym.gl.meshes.solids import CONE_BASE, SQUARE, band, lid, loft, polygon, ring
from raycar_gym.world.bodies import BOX, CAR, CONE

Parts = list[tuple[np.ndarray, Material]]

WHEEL = max(BOX, CONE, CAR) + 1


class Models(NamedTuple):
    corners: np.ndarray  # (T, 3, 3)
    materials: np.ndarray  # (T,)
    starts: np.ndarray  # a body shape's triangles, or WHEEL's, run from starts[s] to starts[s + 1]


@cache
def models() -> Models:
    shapes = {BOX: _crate(), CONE: _cone(), CAR: _car(), WHEEL: _wheel()}
    parts = [part for shape in sorted(shapes) for part in shapes[shape]]
    counts = [sum(len(part) for part, _ in shapes.get(shape, [])) for shape in range(WHEEL + 1)]
    return Models(
        np.concatenate([corners for corners, _ in parts]),
        np.concatenate([np.full(len(corners), int(material)) for corners, material in parts]),
        np.cumsum([0, *counts]),
    )


def _banded(rings: list[np.ndarray], materials: list[Material]) -> Parts:
    bands = [(band(*rings[i : i + 2]), material) for i, material in enumerate(materials)]
    return [(lid(rings[0][::-1]), materials[0]), *bands]


def _crate() -> Parts:
    rings = [ring(SQUARE, z) for z in (-1, 0.35, 0.65, 1)]
    sides = _banded(rings, [Material.CRATE, Material.RUBBER, Material.CRATE])
    return [*sides, (lid(rings[-1]), Material.CRATE)]


def _cone() -> Parts:
    rings = [ring(CONE_BASE * (1 - z) / 2, z) for z in (-1, -0.15, 0.3, 1)]
    return _banded(rings, [Material.CONE, Material.LINE, Material.CONE])


def _hull(*sections: tuple[float, float, float, float], y: float = 0.0) -> np.ndarray:
    """A solid with sloping shoulders, through sections of x, half width, bottom and top."""

    def section(x: float, width: float, bottom: float, top: float) -> np.ndarray:
        waist = (bottom + top) / 2
        right = [(-width, bottom), (-width, waist), (-0.65 * width, top)]
        outline = [(-side, z) for side, z in right] + right[::-1]
        return np.array([(x, y + side, z) for side, z in outline])

    return loft(*(section(*values) for values in sections))


def _slab(x: tuple[float, float], y: tuple[float, float], z: tuple[float, float]) -> np.ndarray:
    outline = np.mean([x, y], axis=1) + SQUARE * np.ptp([x, y], axis=1) / 2
    return loft(ring(outline, z[0]), ring(outline, z[1]))


def _car() -> Parts:
    """An open-wheeled racer, so that its steering shows."""
    tub = (-0.92, 0.36, -0.7, 0.1), (-0.4, 0.48, -0.9, 0.35), (0.3, 0.45, -0.9, 0.2)
    canopy = (-0.7, 0.1, 0.1, 0.25), (-0.2, 0.32, 0.2, 0.95), (0.05, 0.32, 0.1, 0.9)
    parts = [
        (_hull(*tub, (0.97, 0.2, -0.75, -0.4)), Material.PAINT),
        (_hull(*canopy, (0.42, 0.24, 0.0, 0.12)), Material.GLASS),
        (_slab((0.82, 1), (-0.9, 0.9), (-0.85, -0.72)), Material.LINE),  # front wing
        (_slab((-1, -0.78), (-0.8, 0.8), (0.75, 0.85)), Material.LINE),  # rear wing
        (_slab((-0.9, -0.82), (-0.08, 0.08), (0, 0.75)), Material.RUBBER),
        (_slab((-0.94, -0.9), (-0.22, 0.22), (-0.4, -0.15)), Material.LAMP),
        (_slab((-0.64, 0.6), (-0.6, 0.6), (-0.85, -0.75)), Material.RUBBER),  # floor
    ]
    for side in (-1, 1):
        pod = (-0.34, 0.16, -0.85, -0.3), (0.0, 0.24, -0.85, 0.05), (0.26, 0.2, -0.85, -0.15)
        plate = 0.8 * side - 0.03, 0.8 * side + 0.03
        parts.append((_hull(*pod, y=0.62 * side), Material.PAINT))
        parts.append((_slab((-1, -0.75), plate, (0.45, 1)), Material.PAINT))
    return parts


def _wheel() -> Parts:
    """A tyre with three spokes and a pale fleck in its tread, so that its spin shows."""
    circle = polygon(12)
    profile = (0.62, -0.42), (0.9, -0.45), (1, -0.3), (1, 0.3), (0.9, 0.45), (0.62, 0.42)
    rings = [ring(circle * radius, z) for radius, z in profile]
    bands = [band(*rings[i : i + 2]) for i in range(len(rings) - 1)]
    tread = bands.pop(2)
    parts = [(np.concatenate([*bands, tread[2:]]), Material.RUBBER), (tread[:2], Material.ROAD)]
    spoke = np.arange(len(circle)) % 4 < 2
    for hub in band(rings[0] * (0, 0, 1), rings[0]), band(rings[-1], rings[-1] * (0, 0, 1)):
        parts += [(hub[spoke], Material.METAL), (hub[~spoke], Material.GLASS)]
    return [(corners[..., [1, 2, 0]], material) for corners, material in parts]

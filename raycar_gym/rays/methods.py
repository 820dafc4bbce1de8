"""The ray-casting methods, by name."""

import importlib
from typing import TYPE_CHECKING, Any

from raycar_gym.support.errors import choose

if TYPE_CHECKING:
    from raycar_gym.rays.caster import Caster
    from raycar_gym.world.grid import Grid

_CLASSES = {
    "sweep": "outline_caster.SweepCaster",
    "bresenham": "bresenham.BresenhamCaster",
    "march": "march.MarchCaster",
    "cddt": "cddt.CddtCaster",
    "pcddt": "cddt.PrunedCddtCaster",
    "lut": "lut.LutCaster",
    "gpu": "gpu.GpuCaster",
    "bullet": "bullet.BulletCaster",
}
METHODS = tuple(_CLASSES)
"""The names that `make_caster` takes."""


def make_caster(name: str, grid: "Grid", max_range: float = 30.0, **options: Any) -> "Caster":
    """Prepare to cast rays on a grid. See docs/rays.md for how the methods differ.

    Args:
        name: "sweep", "bresenham", "march", "cddt", "pcddt", "lut", "gpu" or "bullet".
        grid: From `load_map`, or `Grid(occupied, resolution)` for an array.
        max_range: Metres, which a ray reads if it meets nothing sooner.
        **options: `threads` (1). "cddt", "pcddt" and "lut" also take `directions` (108 in a full
            turn), `memory_limit` (2,000,000,000 bytes) and `snap_to_cells` (False), which starts
            each ray from the centre of its cell.
    """
    module, title = _CLASSES[choose("ray-casting method", name, METHODS)].split(".")
    kind = getattr(importlib.import_module(f"raycar_gym.rays.{module}"), title)
    return kind(grid, max_range=max_range, **options)

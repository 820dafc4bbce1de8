"""Trace the walls of a grid as line segments.

Segments are (S, 4) float32 rows of x0, y0, x1, y1 in world metres. They form closed rings,
chained in order, with free space on the left of each.
"""

import numpy as np

from raycar_gym.support.cache import cached_arrays
from raycar_gym.world.grid import Grid, fingerprint
from raycar_gym.world.walls.simplify import GatedRing, ring_segments, simplify_rings

_VERSION = 4
_TOLERANCE = 0.75  # cells that the outline may stray from the middle of a wall cell's face
_SAFE_TOLERANCE = 0.43  # short of the cells' centres, so that two sides of a wall cannot cross
_STAIR_ALLOWANCE = 0.06  # cells; rays meet the tips of a staircase sooner than its mean line
_SEGMENT_PRICE = 2.5  # cells squared
_SPECK_FACES = 24  # a wall with no more faces than this keeps its exact shape


def trace_outline(grid: Grid, seen_from: np.ndarray | None = None) -> np.ndarray:
    """The walls of `grid` as segments. The edge of the map is not a wall.

    Args:
        grid: The map.
        seen_from: (N, 2) world points. If given, walls that bound no free region holding
            one of them are left out.
    """

    def build() -> dict[str, np.ndarray]:
        blocked = np.pad(grid.occupied, 1)
        if seen_from is not None:
            blocked = _fill_unseen(blocked, grid.to_cells(seen_from) + 1)
        exact = [_set_gates(faces, blocked) for faces in _face_rings(blocked)]
        rings = simplify_rings(exact, _SEGMENT_PRICE, _SAFE_TOLERANCE / _TOLERANCE)
        return {"segments": ring_segments([grid.to_world(ring - 0.5) for ring in rings])}

    viewpoints = "everywhere" if seen_from is None else seen_from
    key = (_VERSION, *fingerprint(grid), viewpoints)
    return cached_arrays("outline", key, build)["segments"]


def _fill_unseen(blocked: np.ndarray, cells: np.ndarray) -> np.ndarray:
    from scipy import ndimage

    regions, count = ndimage.label(~blocked)
    column, row = np.clip(cells, 0, np.array(blocked.shape[::-1]) - 1).astype(int).T
    unseen = np.ones(count + 1, bool)
    unseen[regions[row, column]] = False
    unseen[0] = True
    return unseen[regions]


def _face_rings(blocked: np.ndarray) -> list[np.ndarray]:
    """Rings through the middle of each face between a free and a blocked cell.

    Coordinates are column, row, with cell centres at whole numbers.
    """
    import contourpy

    differs = blocked != blocked[0, 0]
    rows, columns = np.flatnonzero(differs.any(axis=1)), np.flatnonzero(differs.any(axis=0))
    if not len(rows):
        return []
    part = blocked[rows[0] - 1 : rows[-1] + 2, columns[0] - 1 : columns[-1] + 2]
    # A level above one half joins wall cells that touch only at a corner, so no ray slips by.
    lines = contourpy.contour_generator(z=~part, line_type="Separate").lines(0.501)
    return [
        np.round(np.asarray(line)[:-1] * 2) / 2 + (columns[0] - 1, rows[0] - 1) for line in lines
    ]


def _set_gates(faces: np.ndarray, blocked: np.ndarray) -> GatedRing:
    """Gates for a ring of face midpoints that let staircases become slopes but pin corners."""
    upright = faces[:, 0] % 1 != 0
    step = np.roll(faces, -1, axis=0) - faces
    heading = np.sign(step) * np.column_stack([~upright, upright])
    before = np.flatnonzero(upright != np.roll(upright, -1))  # the face before each corner
    corners = faces[before] + heading[before] / 2
    if len(faces) <= _SPECK_FACES:
        return GatedRing(corners, np.zeros_like(corners))

    leftward = heading[:, ::-1] * (-1, 1)
    convex = (step[before] * leftward[before]).sum(axis=1) < 0
    run_in = (before - np.roll(before, 1)) % len(faces)
    run_out = np.roll(run_in, -1)
    ends_tip = convex & np.roll(convex, 1) & (run_in <= 2)
    pinned = (np.minimum(run_in, run_out) > 2) | ends_tip | np.roll(ends_tip, -1)

    # Neither side of a wall one cell thick may pass its middle, or a ray could start beyond it.
    column, row = (
        np.clip(faces - 1.5 * leftward, 0, np.array(blocked.shape[::-1]) - 1).astype(int).T
    )
    tolerance = np.where(blocked[row, column], _TOLERANCE, _SAFE_TOLERANCE)[:, None]
    on_stairs = np.repeat(~(pinned & np.roll(pinned, -1)), run_out)
    faces = faces + leftward * _STAIR_ALLOWANCE * np.roll(on_stairs, before[0] + 1)[:, None]
    points = np.insert(faces, before[pinned] + 1, corners[pinned], axis=0)
    gates = np.insert(leftward * tolerance, before[pinned] + 1, 0.0, axis=0)
    first = int(before[pinned][0]) + 1 if pinned.any() else 0
    return GatedRing(np.roll(points, -first, axis=0), np.roll(gates, -first, axis=0))

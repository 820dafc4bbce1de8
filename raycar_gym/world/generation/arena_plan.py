"""The lap of an arena: lanes side by side in a room, or a polygon with pointed corners.

Plans are those of `circuit_plan`: (K, 3) arrays of x, y and the radius that a corner would like.
"""

import numpy as np
import shapely

from raycar_gym.world import loop
from raycar_gym.world.centerline_fit import SPACING
from raycar_gym.world.generation.circuit_plan import round_corners

TIGHTEST = 0.8  # m, the least radius of the centreline

_APART = 1.4  # m between the centrelines of two separate stretches
_LEAST_PITCH = 2 * TIGHTEST + 0.1  # m from one lane to the next
SHARPEST = np.radians(162)  # of a turn
_LENGTH_TOLERANCE = 0.12
_LANES, _SKEWED = 0.5, 0.5  # the chance of lanes, and that their corners are not square


def draw_plan(
    rng: np.random.Generator, length: float, width: float, radii: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """A plan whose corners would like `radii`, and its (N, 2) line of about `length` metres."""
    has_lanes = rng.random() < _LANES
    while True:
        corners = _lanes(rng, length, width) if has_lanes else polygon_corners(rng, length)
        turn = np.exp(1j * rng.uniform(-np.pi, np.pi))
        turned = (corners @ (1, 1j * rng.choice([-1, 1]))) * turn
        wanted = np.maximum(rng.uniform(*radii, len(corners)), TIGHTEST)
        plan = np.column_stack([turned.real, turned.imag, wanted])
        line = _line_of(plan)
        if line is not None and not has_lanes:  # rounding a point takes much of its length
            plan[:, :2] *= length / (len(line) * SPACING)
            line = _line_of(plan)
        if line is not None and abs(len(line) * SPACING / length - 1) < _LENGTH_TOLERANCE:
            return plan, line
        has_lanes &= rng.random() < 0.8  # wide lanes may not fit a short lap at all


def _line_of(plan: np.ndarray) -> np.ndarray | None:
    """The plan's centreline, or None if a corner is too sharp or two stretches are too near."""
    from scipy.spatial import KDTree

    if np.abs(loop.turns(plan[:, :2])).max() > SHARPEST:
        return None
    line = round_corners(plan, SPACING, TIGHTEST)
    if line is None:
        return None
    pairs = KDTree(line).query_pairs(_APART, output_type="ndarray")
    return line if by_road(pairs, len(line)).max() < np.pi * TIGHTEST else None


def by_road(pairs: np.ndarray, count: int) -> np.ndarray:
    """Metres the shorter way round between (M, 2) pairs of the `count` points of a centreline."""
    apart = np.abs(pairs[:, 0] - pairs[:, 1])
    return np.minimum(apart, count - apart) * SPACING


def _lanes(rng: np.random.Generator, length: float, width: float) -> np.ndarray:
    """(K, 2) corners of the way round a tree of cells, on a lattice of uneven pitch."""
    pitch = max(width + 0.1, _LEAST_PITCH)
    nodes = length / pitch * rng.uniform(1.0, 1.5)
    rows = max(round(np.sqrt(nodes / rng.uniform(1, 3))) - 1, 1)
    columns = max(round(nodes / (rows + 1)), 2)
    xs, ys = (
        np.cumsum(np.maximum(pitch * rng.uniform(0.85, 1.35, count + 1), _LEAST_PITCH))
        for count in (columns, rows)
    )
    taken = np.zeros((rows + 2, columns + 2), bool)  # with an empty border
    row, column = rng.integers(rows), rng.integers(columns)
    perimeter = 0.0
    while True:
        taken[row + 1, column + 1] = True
        across, up = xs[column + 1] - xs[column], ys[row + 1] - ys[row]
        joined_in_row = taken[row + 1, column] or taken[row + 1, column + 2]
        perimeter += 2 * (across if joined_in_row else up) if perimeter else 2 * (across + up)
        choices = np.argwhere(_may_grow(taken))
        if perimeter > length or not len(choices):
            break
        row, column = choices[rng.integers(len(choices))]
    row, column = np.nonzero(taken[1:-1, 1:-1])
    cells = shapely.union_all(shapely.box(xs[column], ys[row], xs[column + 1], ys[row + 1]))
    corners = shapely.get_coordinates(cells.exterior)[:-1]
    corners = corners[np.abs(loop.turns(corners)) > 1]
    if rng.random() < _SKEWED:
        corners += rng.uniform(-0.15, 0.15, corners.shape) * pitch
        corners = corners @ [[1.05, 0], [rng.uniform(-0.5, 0.5), 1.05]]
    return corners


def _may_grow(taken: np.ndarray) -> np.ndarray:
    """The free cells within the border that touch the tree along one side, and nowhere else."""
    below, above, left, right = taken[:-2, 1:-1], taken[2:, 1:-1], taken[1:-1, :-2], taken[1:-1, 2:]
    at_a_corner = (
        taken[:-2, :-2] & ~(below | left)
        | taken[:-2, 2:] & ~(below | right)
        | taken[2:, :-2] & ~(above | left)
        | taken[2:, 2:] & ~(above | right)
    )
    return (np.sum([below, above, left, right], axis=0) == 1) & ~at_a_corner & ~taken[1:-1, 1:-1]


def polygon_corners(rng: np.random.Generator, length: float) -> np.ndarray:
    """(K, 2) corners round a centre, near and far, and stretched so that some are pointed."""
    count = rng.integers(3, min(5 + int(length // 12), 13))
    angles = (np.arange(count) + rng.uniform(-0.35, 0.35, count)) * 2 * np.pi / count
    corners = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(0.25, 1, (count, 1))
    corners *= (rng.uniform(1, 4), 1)
    return corners * (length + 8) / loop.steps(corners).sum()

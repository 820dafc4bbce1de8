"""The regions from which each wall segment can be seen.

The lines of sight from a segment pass from triangle to triangle as a shaft between two bounding
lines, which close in at every corner that it grazes. Each region that a shaft reaches sees it.
"""

from typing import NamedTuple

import numpy as np

from raycar_gym.support.by_reference import by_reference
from raycar_gym.support.jit import inline, kernel
from raycar_gym.world.walls.triangulation import Triangulation

_GRAZE = 1e-4  # m: a shaft that misses by less may still get through in a float32 ray caster
_DEEPEST = 4096  # triangles in a row


@by_reference
class Regions(NamedTuple):
    """Squares that cover the free space. The last has no square: it is all beyond the frame."""

    squares: np.ndarray  # (R, 3) centre x, centre y and half the side, in metres
    first: np.ndarray  # (T + 1,) where each triangle's run of `overlapping` starts
    overlapping: np.ndarray  # the regions that share a point with each free triangle


@by_reference
class _Traversal(NamedTuple):
    last_seen: np.ndarray  # (R,) the last segment found to be seen from each region
    seeing: np.ndarray  # regions, as shafts reach them
    total: np.ndarray  # (1,) how much of `seeing` is filled
    stack: np.ndarray  # shafts still to follow
    grazed: np.ndarray  # the corners that the present shaft has grazed, left and right


@inline
def leftness(points: np.ndarray, tail: int, tip: int, x: float, y: float) -> float:
    """Twice the area of the triangle tail, tip, (x, y): positive if (x, y) is to the left."""
    dx, dy = points[tip, 0] - points[tail, 0], points[tip, 1] - points[tail, 1]
    return dx * (y - points[tail, 1]) - dy * (x - points[tail, 0])


@inline
def reaches_left(points: np.ndarray, tail: int, tip: int, x: float, y: float, half: float) -> bool:
    """Whether any of the square about (x, y) is on or left of the line from tail to tip."""
    extent = abs(points[tip, 0] - points[tail, 0]) + abs(points[tip, 1] - points[tail, 1])
    return leftness(points, tail, tip, x, y) >= -half * extent


@inline
def _pivot(points: np.ndarray, grazed: np.ndarray, corner: int, facing: int, side: int) -> int:
    """Where the tightest bound through `corner` rests among the corners grazed on the other side.

    The shaft is passing between `corner`, on its left (side 1) or right (-1), and `facing`.
    """
    pivot = facing
    for other in grazed:
        x, y = points[other, 0], points[other, 1]
        is_behind = side * leftness(points, facing, corner, x, y) > 0
        if is_behind and side * leftness(points, pivot, corner, x, y) > 0:
            pivot = other
    return pivot


@inline
def _mark(traversal: _Traversal, region: int, segment: int) -> None:
    if traversal.last_seen[region] != segment:
        traversal.last_seen[region], traversal.seeing[traversal.total[0]] = segment, region
        traversal.total[0] += 1


@inline
def _push(stack: np.ndarray, row: int, entry: int, left: tuple, right: tuple) -> None:
    """A shaft: the edge it enters by, then each side's bound and the corners it has grazed."""
    stack[row, 0] = entry
    for k in range(3):
        stack[row, 1 + k], stack[row, 4 + k] = left[k], right[k]


@inline
def _trace_shafts(
    mesh: Triangulation, regions: Regions, face: int, traversal: _Traversal, effort: int
) -> bool:
    """Mark the regions that see one of `mesh.faces`. False if `effort` ran out first."""
    points, start, stack, grazed = mesh.points, mesh.start, traversal.stack, traversal.grazed
    segment, source = mesh.faces[face]
    left, right = start[source], start[source - source % 3 + (source + 1) % 3]
    _push(stack, 0, source, (right, left, 1), (left, right, 1))
    waiting = 1
    while waiting:
        waiting -= 1
        entry, left_tail, left_tip, lefts, right_tail, right_tip, rights = stack[waiting]
        grazed[0, lefts - 1], grazed[1, rights - 1] = left_tip, right_tip
        if entry < 0:
            _mark(traversal, len(regions.squares) - 1, segment)
            continue
        triangle = entry // 3
        effort -= 8 + regions.first[triangle + 1] - regions.first[triangle]
        if effort < 0 or max(waiting + 2, lefts + 1, rights + 1) > _DEEPEST:
            return False

        for k in range(regions.first[triangle], regions.first[triangle + 1]):
            region = regions.overlapping[k]
            if traversal.last_seen[region] != segment:
                x, y, half = regions.squares[region]
                within_left = reaches_left(points, left_tip, left_tail, x, y, half)
                if within_left and reaches_left(points, right_tail, right_tip, x, y, half):
                    _mark(traversal, region, segment)

        right_exit, left_exit = 3 * triangle + (entry + 1) % 3, 3 * triangle + (entry + 2) % 3
        apex = start[left_exit]
        x, y = points[apex, 0], points[apex, 1]
        if not mesh.opaque[right_exit] and reaches_left(
            points, right_tail, right_tip, x, y, _GRAZE
        ):
            tail, tip, count = left_tail, left_tip, lefts
            if leftness(points, left_tail, left_tip, x, y) < 0:
                tail = _pivot(points, grazed[1, :rights], apex, start[right_exit], 1)
                tip, count = apex, lefts + 1
            right_side = right_tail, right_tip, rights
            _push(stack, waiting, mesh.twin[right_exit], (tail, tip, count), right_side)
            waiting += 1
        if not mesh.opaque[left_exit] and reaches_left(points, left_tip, left_tail, x, y, _GRAZE):
            tail, tip, count = right_tail, right_tip, rights
            if leftness(points, right_tail, right_tip, x, y) > 0:
                tail = _pivot(points, grazed[0, :lefts], apex, start[entry], -1)
                tip, count = apex, rights + 1
            left_side = left_tail, left_tip, lefts
            _push(stack, waiting, mesh.twin[left_exit], left_side, (tail, tip, count))
            waiting += 1
    return True


def visible_segments(mesh: Triangulation, regions: Regions, effort: int, limit: int) -> tuple:
    """The regions that see each segment in turn, and where each segment's run of them ends.

    It stops early if there are more than `limit` in all. A segment that takes more than `effort`
    steps to follow counts as seen from everywhere.
    """
    count, segments = len(regions.squares), len(mesh.stray)
    traversal = _Traversal(
        np.full(count, -1, np.int32),
        np.empty(limit + count, np.int32),
        np.zeros(1, np.int64),
        np.empty((_DEEPEST, 7), np.int64),
        np.empty((2, _DEEPEST), np.int64),
    )
    ends = np.empty(segments, np.int64)
    ends = ends[: _follow_segments(mesh, regions, traversal, effort, limit, ends)]
    total = traversal.total[0]
    return traversal.seeing[: total if total <= limit else 0], ends


@kernel
def _follow_segments(
    mesh: Triangulation,
    regions: Regions,
    traversal: _Traversal,
    effort: int,
    limit: int,
    ends: np.ndarray,
) -> int:
    """Fill `traversal.seeing` and `ends`. Returns how many segments it got through."""
    face = 0
    for segment in range(len(ends)):
        followed = not mesh.stray[segment]
        while face < len(mesh.faces) and mesh.faces[face, 0] == segment:
            followed = followed and _trace_shafts(mesh, regions, face, traversal, effort)
            face += 1
        for region in range(0 if followed else len(regions.squares)):
            _mark(traversal, region, segment)
        ends[segment] = traversal.total[0]
        if traversal.total[0] > limit:
            return segment + 1
    return len(ends)


def by_region(seeing: np.ndarray, ends: np.ndarray, regions: int) -> tuple:
    """Turn `visible_segments` about: where each region's list of segments starts, and the lists."""
    from scipy.sparse import csr_array

    pairs = np.ones(len(seeing), bool), seeing, np.append(0, ends).astype(np.int32)
    columns = csr_array(pairs, (len(ends), regions)).tocsc()
    return columns.indptr.astype(np.int32), columns.indices.astype(np.int32)

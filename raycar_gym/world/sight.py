"""The regions from which each wall segment can be seen.

Each segment shines like a strip light. Its light passes from triangle to triangle as a shaft between
two bounding lines, which close in at every corner that it grazes. The regions it lights can see it.
"""

from typing import NamedTuple

import numpy as np

from raycar_gym.support.jit import allocating_kernel, inline
from raycar_gym.world.triangulation import Mesh

_GRAZE = 1e-4  # m: a shaft that misses by less may still get through in a float32 ray caster
_DEEPEST = 4096  # triangles in a row


class Regions(NamedTuple):
    """Squares that cover the free space. The last has no square: it is all beyond the frame."""

    squares: np.ndarray  # (R, 3) centre x, centre y and half the side, in metres
    first: np.ndarray  # (T + 1,) where each triangle's run of `overlapping` starts
    overlapping: np.ndarray  # the regions that share a point with each free triangle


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
def _shine(
    mesh: Mesh,
    regions: Regions,
    source: int,
    lit: np.ndarray,
    stack: np.ndarray,
    grazed: np.ndarray,
    effort: int,
) -> bool:
    """Mark in `lit` the regions that see the edge `source`. False if `effort` ran out first."""
    points, start = mesh.points, mesh.start
    left, right = start[source], start[source - source % 3 + (source + 1) % 3]
    # A shaft: the edge it enters by, then for each side its bound and the corners it has grazed.
    stack[0] = source, right, left, 1, left, right, 1
    waiting = 1
    while waiting:
        waiting -= 1
        entry, left_tail, left_tip, lefts, right_tail, right_tip, rights = stack[waiting]
        grazed[0, lefts - 1], grazed[1, rights - 1] = left_tip, right_tip
        if entry < 0:
            lit[-1] = True
            continue
        triangle = entry // 3
        effort -= 8 + regions.first[triangle + 1] - regions.first[triangle]
        if effort < 0 or max(waiting + 2, lefts + 1, rights + 1) > _DEEPEST:
            return False

        for k in range(regions.first[triangle], regions.first[triangle + 1]):
            region = regions.overlapping[k]
            if not lit[region]:
                x, y, half = regions.squares[region]
                within_left = reaches_left(points, left_tip, left_tail, x, y, half)
                lit[region] = within_left & reaches_left(points, right_tail, right_tip, x, y, half)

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
            stack[waiting] = mesh.twin[right_exit], tail, tip, count, right_tail, right_tip, rights
            waiting += 1
        if not mesh.opaque[left_exit] and reaches_left(points, left_tip, left_tail, x, y, _GRAZE):
            tail, tip, count = right_tail, right_tip, rights
            if leftness(points, right_tail, right_tip, x, y) > 0:
                tail = _pivot(points, grazed[0, :lefts], apex, start[entry], -1)
                tip, count = apex, rights + 1
            stack[waiting] = mesh.twin[left_exit], left_tail, left_tip, lefts, tail, tip, count
            waiting += 1
    return True


@allocating_kernel
def visible_segments(mesh: Mesh, regions: Regions, effort: int, limit: int) -> tuple:
    """Where each region's list starts, (R + 1,), and the lists; both empty if they pass `limit`.

    A segment that takes more than `effort` steps to follow is listed everywhere.
    """
    count, segments = len(regions.squares), len(mesh.stray)
    lit = np.zeros(count, np.bool_)
    stack, grazed = np.empty((_DEEPEST, 7), np.int64), np.empty((2, _DEEPEST), np.int64)
    watchers, ends = np.empty(limit + count, np.int32), np.zeros(segments + 1, np.int64)
    first = np.zeros(count + 1, np.int32)
    face = total = 0
    for segment in range(segments):
        followed = not mesh.stray[segment]
        while face < len(mesh.faces) and mesh.faces[face, 0] == segment:
            source = mesh.faces[face, 1]
            followed = followed and _shine(mesh, regions, source, lit, stack, grazed, effort)
            face += 1
        for region in range(count):
            if lit[region] or not followed:
                lit[region] = False
                watchers[total] = region
                first[region + 1] += 1
                total += 1
        ends[segment + 1] = total
        if total > limit:
            return first[:0], first[:0]

    for region in range(count):
        first[region + 1] += first[region]
    listed, filled = np.empty(total, np.int32), first.copy()
    for segment in range(segments):
        for k in range(ends[segment], ends[segment + 1]):
            listed[filled[watchers[k]]] = segment
            filled[watchers[k]] += 1
    return first, listed

"""The plane cut into triangles whose edges follow the walls."""

from typing import NamedTuple

import numpy as np

_MOST_HALVINGS = 12


class Triangulation(NamedTuple):
    """Edge `3 * t + i` runs counter-clockwise from corner i of triangle t to its next corner."""

    points: np.ndarray  # (P, 2) float64, metres
    start: np.ndarray  # (3 T,) the point where each edge starts
    twin: np.ndarray  # (3 T,) the same edge in the triangle beyond, or -1 on the frame
    solid: np.ndarray  # (T,) whether a triangle lies inside a wall
    opaque: np.ndarray  # (3 T,) whether nothing in an edge's triangle can be seen from beyond it
    faces: np.ndarray  # (F, 2) a segment, and an edge along it on its free side; by segment
    stray: np.ndarray  # (S,) segments that the edges do not follow, such as two that cross
    outside_is_solid: bool


def triangulate(segments: np.ndarray, frame: np.ndarray) -> Triangulation:
    """Triangulate a `frame` (xmin, ymin, xmax, ymax) that holds (S, 4) segments strictly inside.

    A Delaunay triangulation contains any segment that is short enough, so missing ones are halved.
    """
    from scipy.spatial import Delaunay

    corners = frame[[[0, 1], [2, 1], [2, 3], [0, 3]]]
    everything = np.concatenate([segments.reshape(-1, 2), corners]).astype(np.float64)
    unique, ids = np.unique(everything.view(np.complex128).ravel(), return_inverse=True)
    points = unique.view(np.float64).reshape(-1, 2)
    pieces = np.column_stack([ids[:-4].reshape(-1, 2), np.arange(len(segments))])
    pieces = pieces[pieces[:, 0] != pieces[:, 1]]  # from, to, segment

    for halvings in range(_MOST_HALVINGS + 1):
        triangles = Delaunay(points - corners.mean(axis=0)).simplices.astype(np.int64)
        edges = np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2).reshape(-1, 2)
        fronts = _find(edges, pieces[:, :2])
        missing = fronts < 0
        if not missing.any() or halvings == _MOST_HALVINGS:
            break
        points, halves = _halve(points, pieces[missing])
        pieces = np.concatenate([pieces[~missing], halves])

    stray = np.zeros(len(segments), bool)
    stray[pieces[missing, 2]] = True
    faces = np.column_stack([pieces[:, 2], fronts])[~missing]
    twin = _find(edges, edges[:, ::-1])
    is_front = np.zeros(len(edges), bool)
    is_front[faces[:, 1]] = True
    is_back = is_front[twin] & (twin >= 0)
    solid = _solid_triangles(twin, is_front, is_back)
    return Triangulation(
        points,
        triangles.ravel(),
        twin,
        solid,
        opaque=is_back | (solid[twin // 3] & (twin >= 0)),
        faces=faces[np.argsort(faces[:, 0], kind="stable")],
        stray=stray,
        outside_is_solid=bool(solid[np.argmin(twin) // 3]),
    )


def _find(edges: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The row of `edges` that equals each wanted pair of points, or -1."""
    keys, wanted_keys = (pairs[:, 0] << 32 | pairs[:, 1] for pairs in (edges, wanted))
    order = np.argsort(keys)
    rows = order[np.searchsorted(keys[order], wanted_keys).clip(max=len(keys) - 1)]
    return np.where(keys[rows] == wanted_keys, rows, -1)


def _halve(points: np.ndarray, pieces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """More points, and the two halves of each piece. Pieces that coincide share their middle."""
    ends, which = np.unique(np.sort(pieces[:, :2], axis=1), axis=0, return_inverse=True)
    first, second = pieces.copy(), pieces.copy()
    first[:, 1] = second[:, 0] = len(points) + which.ravel()
    return np.concatenate([points, points[ends].mean(axis=1)]), np.concatenate([first, second])


def _solid_triangles(twin: np.ndarray, is_front: np.ndarray, is_back: np.ndarray) -> np.ndarray:
    """Those enclosed by the backs of segments. An outline that is not closed has no inside."""
    from scipy.sparse import coo_array, csgraph

    count = len(twin) // 3
    passable = np.flatnonzero((twin >= 0) & ~is_front & ~is_back)
    links = coo_array(
        (np.ones(len(passable)), (passable // 3, twin[passable] // 3)), (count, count)
    )
    _, room = csgraph.connected_components(links, directed=False)
    solid = np.isin(room, room[np.flatnonzero(is_back & ~is_front) // 3])
    is_closed = not solid[np.flatnonzero(is_front) // 3].any()
    return solid & is_closed

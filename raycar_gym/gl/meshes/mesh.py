"""Triangle meshes, and the search for the part of one that a view can see."""

from typing import Any, NamedTuple

import numpy as np

from raycar_gym.gl.local_frames import to_frame
from raycar_gym.support.jit import inline
from raycar_gym.support.vectors import Vector, dot, norm, vector
from raycar_gym.world.bodies import ABSENT

VERTEX = np.dtype(
    [
        ("position", "f4", 3),  # m
        ("normal", "f4", 3),
        ("pattern", "f4", 2),  # where the vertex lies in its material's pattern
        ("material", "f4"),  # a looks.Material
        ("id", "f4"),  # the object id
    ]
)
CHUNK = np.dtype([("centre", "f4", 3), ("half_size", "f4", 3), ("start", "i4"), ("stop", "i4")])


class Mesh(NamedTuple):
    """Triangles in chunks, each with a bounding box, so that most are skipped unseen."""

    vertices: np.ndarray  # (V,) VERTEX, world frame
    triangles: np.ndarray  # (T, 3) int32, counter-clockwise from outside
    chunks: np.ndarray  # (C,) CHUNK: runs of `triangles`


def make_vertices(position: np.ndarray, **fields: Any) -> np.ndarray:
    """VERTEX records at (..., 3) positions. Other fields broadcast, and default to zero."""
    vertices = np.zeros(np.shape(position)[:-1], VERTEX)
    for name, value in {"position": position, **fields}.items():
        vertices[name] = value
    return vertices


def unit(vectors: np.ndarray) -> np.ndarray:
    """(..., D) vectors scaled to length 1. Zero stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)


def quad_triangles(quads: np.ndarray) -> np.ndarray:
    """(Q, 4, ...) corners in order around each quad -> (2 Q, 3, ...) corners of triangles."""
    return quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3, *quads.shape[2:])


def chunked(vertices: np.ndarray, triangles: np.ndarray, side: float = 3.0) -> Mesh:
    """A mesh of these triangles, chunked by the square of `side` metres that each lies in."""
    if not len(triangles):
        return Mesh(vertices, np.empty((0, 3), np.int32), np.empty(0, CHUNK))
    a, b, c = (vertices["position"][triangles[:, corner]] for corner in range(3))
    low, high = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
    tile = np.floor((low + high)[:, :2] / (2 * side)).astype(np.int64) @ (1, 2**31)
    order = np.argsort(tile, kind="stable")
    starts = np.unique(tile[order], return_index=True)[1]
    low, high = np.minimum.reduceat(low[order], starts), np.maximum.reduceat(high[order], starts)
    chunks = np.zeros(len(starts), CHUNK)
    chunks["centre"], chunks["half_size"] = (low + high) / 2, (high - low) / 2 + 1e-3
    chunks["start"], chunks["stop"] = starts, [*starts[1:], len(order)]
    return Mesh(vertices, np.ascontiguousarray(triangles[order], np.int32), chunks)


class Frustum(NamedTuple):
    """What a view takes in: bounds on left / ahead and on up / ahead, and a distance."""

    right: float
    left: float
    bottom: float
    top: float
    reach: float  # m


@inline
def box_in_view(view: Any, frustum: Frustum, centre: Vector, half_size: Vector) -> bool:
    """False only if no part of a world-aligned box is within the frustum."""
    middle = to_frame(view, centre)
    if dot(middle, middle) > (frustum.reach + norm(half_size)) ** 2:
        return False
    return (
        _reaches(view, middle, half_size, (-frustum.bottom, 0.0, 1.0))
        and _reaches(view, middle, half_size, (frustum.top, 0.0, -1.0))
        and _reaches(view, middle, half_size, (-frustum.right, 1.0, 0.0))
        and _reaches(view, middle, half_size, (frustum.left, -1.0, 0.0))
    )


@inline
def _reaches(view: Any, middle: Vector, half_size: Vector, inward: Vector) -> bool:
    """Whether a box gets to the inner side of a plane through the view's origin."""
    spread = 0.0
    for axis in range(3):
        spread += abs(dot(vector(view.rotation[axis]), inward)) * half_size[axis]
    return dot(middle, inward) + spread >= 0


@inline
def chunk_in_view(view: Any, frustum: Frustum, chunk: Any) -> bool:
    return box_in_view(view, frustum, vector(chunk.centre), vector(chunk.half_size))


@inline
def body_in_view(view: Any, frustum: Frustum, body: Any, index: int) -> bool:
    if body.shape == ABSENT or index == view.body:
        return False
    radius = 1.5 * norm(vector(body.half_size))  # with its wheels
    return box_in_view(view, frustum, vector(body.position), (radius, radius, radius))


@inline
def corners_in_view(mesh: Mesh, triangle: int, view: Any) -> tuple[Vector, Vector, Vector]:
    """A triangle's corners in the view's frame."""
    vertices, corners = mesh.vertices, mesh.triangles[triangle]
    return (
        to_frame(view, vector(vertices[corners[0]].position)),
        to_frame(view, vector(vertices[corners[1]].position)),
        to_frame(view, vector(vertices[corners[2]].position)),
    )

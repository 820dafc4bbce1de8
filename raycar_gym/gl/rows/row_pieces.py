"""Choose what a depth row has to draw: the pieces of outline that its one line of pixels meets.

A piece is a segment in the plane of the row, running from right to left, and it is drawn as a
line. Each kernel appends to `pieces` and returns the new count. It goes on counting
when `pieces` is full, so that the caller can make room and try again.
"""

from typing import Any, NamedTuple

import numpy as np

from raycar_gym.gl.local_frames import faces_origin, from_frame, to_frame
from raycar_gym.gl.meshes.mesh import Frustum, Mesh, body_in_view, chunk_in_view, corners_in_view
from raycar_gym.gl.meshes.solids import CONE_BASE, SQUARE, UNIT_BOX, UNIT_CONE
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import Vector, multiply, vector
from raycar_gym.world.bodies import ABSENT, CONE, FIRST_BODY_ID, WALL_ID
from raycar_gym.world.walls.index import Walls, candidates, inside_wall, segment

PIECE_FIELDS = 6  # at each end: ahead and left of both ends (m), the row, the object id

_SNAP = 1 / 16  # pixels by which the shader's rounding may move an end
_NEAREST = 1e-9  # m

Point = tuple[float, float]  # metres ahead and to the left


class Columns(NamedTuple):
    """A row's pixels, right to left. Column c looks along left / ahead = first + c * step."""

    first: float
    step: float
    width: int
    max_range: float


@kernel
def tall_pieces(
    walls: Walls,
    track_of: np.ndarray,
    bodies: np.ndarray,
    columns: Columns,
    views: np.ndarray,
    pieces: np.ndarray,
) -> int:
    """Walls and the footprints of bodies, from each view's place and heading alone."""
    count = 0
    for row in range(len(views)):
        view = views[row]
        place = _on_the_map(view)
        track = track_of[view.world]
        if inside_wall(walls, track, place[0], place[1]):
            count = _block_row(row, columns, pieces, count)
            continue
        start, stop = candidates(walls, track, place[0], place[1])
        for k in range(start, stop):
            x0, y0, x1, y1 = segment(walls, k)
            a, b = _seen_from(place, x0, y0), _seen_from(place, x1, y1)
            count = _add(a, b, row, WALL_ID, columns, pieces, count)
        for k in range(bodies.shape[1]):
            body = bodies[view.world, k]
            if body.shape != ABSENT and k != view.body:
                footprint = CONE_BASE if body.shape == CONE else SQUARE
                for corner in range(len(footprint)):
                    a = _footprint_corner(place, body, footprint[corner])
                    b = _footprint_corner(place, body, footprint[corner - 1])
                    count = _add(a, b, row, FIRST_BODY_ID + k, columns, pieces, count)
    return count


@kernel
def cut_mesh(
    mesh: Mesh,
    views: np.ndarray,
    rows: np.ndarray,
    columns: Columns,
    pieces: np.ndarray,
    count: int,
) -> int:
    """Where the plane of each of these rows cuts a mesh."""
    frustum = _frustum(columns)
    for row in rows:
        view = views[row]
        for chunk in mesh.chunks:
            if chunk_in_view(view, frustum, chunk):
                for triangle in range(chunk.start, chunk.stop):
                    a, b, c = corners_in_view(mesh, triangle, view)
                    if _is_cut(a, b, c):
                        right, left = _cut(a, b, c)
                        name = mesh.vertices[mesh.triangles[triangle, 0]].id
                        count = _add(right, left, row, name, columns, pieces, count)
    return count


@kernel
def cut_bodies(
    bodies: np.ndarray, views: np.ndarray, columns: Columns, pieces: np.ndarray, count: int
) -> int:
    """Where the plane of each row cuts the bodies of its world."""
    frustum = _frustum(columns)
    for row in range(len(views)):
        view = views[row]
        for k in range(bodies.shape[1]):
            body = bodies[view.world, k]
            if body_in_view(view, frustum, body, k):
                for corners in UNIT_CONE if body.shape == CONE else UNIT_BOX:
                    a = _solid_corner(view, body, corners[0])
                    b = _solid_corner(view, body, corners[1])
                    c = _solid_corner(view, body, corners[2])
                    if _is_cut(a, b, c):
                        right, left = _cut(a, b, c)
                        count = _add(right, left, row, FIRST_BODY_ID + k, columns, pieces, count)
    return count


@kernel
def cut_inside_walls(
    walls: Walls,
    wall_tops: np.ndarray,
    tracks: np.ndarray,
    views: np.ndarray,
    columns: Columns,
    pieces: np.ndarray,
) -> int:
    """The rows that start inside a wall. `tracks` has each view's track."""
    count = 0
    for row in range(len(views)):
        x, y, z = vector(views[row].position)
        if z < wall_tops[tracks[row]] and inside_wall(walls, tracks[row], x, y):
            count = _block_row(row, columns, pieces, count)
    return count


@inline
def _block_row(row: int, columns: Columns, pieces: np.ndarray, count: int) -> int:
    """A piece of wall across the whole row, so close that the shader reads it as 0."""
    ahead = 100 * _NEAREST
    right, left = _frustum(columns)[:2]
    return _add((ahead, right * ahead), (ahead, left * ahead), row, WALL_ID, columns, pieces, count)


@inline
def _add(
    a: Point, b: Point, row: int, name: float, columns: Columns, pieces: np.ndarray, count: int
) -> int:
    """Append the piece from a to b, unless it faces away, is out of view or meets no pixel."""
    if not a[0] * b[1] - a[1] * b[0] > 0:
        return count
    # Trimmed here to a quarter pixel inside the target, it never takes OpenGL's slow clipping path.
    right, left = _frustum(columns)[:2]
    if b[1] <= right * b[0] and a[1] <= right * a[0]:
        return count
    if a[1] < right * a[0]:
        a = _meeting(a, b, a[1] - right * a[0], b[1] - right * b[0])
    if a[1] >= left * a[0] or a[0] < _NEAREST:
        return count
    if b[1] > left * b[0]:
        b = _meeting(a, b, a[1] - left * a[0], b[1] - left * b[0])
    if b[0] < _NEAREST or min(a[0], b[0]) > columns.max_range:
        return count
    if np.ceil(_column(a, columns) - _SNAP) > _column(b, columns) + _SNAP:
        return count
    if count < len(pieces):
        for end in pieces[count]:
            end[0], end[1], end[2], end[3] = a[0], a[1], b[0], b[1]
            end[4], end[5] = row, name
    return count + 1


@inline
def _frustum(columns: Columns) -> Frustum:
    right = columns.first - 0.25 * columns.step
    left = columns.first + (columns.width - 0.75) * columns.step
    return Frustum(right, left, 0.0, 0.0, columns.max_range)


@inline
def _column(point: Point, columns: Columns) -> float:
    return (point[1] / point[0] - columns.first) / columns.step


@inline
def _meeting(a: Any, b: Any, at_a: float, at_b: float) -> Point:
    """The point between a and b where a linear quantity with these end values is zero."""
    share = at_a / (at_a - at_b)
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])


@inline
def _is_cut(a: Vector, b: Vector, c: Vector) -> bool:
    return min(a[2], b[2], c[2]) <= 0 < max(a[2], b[2], c[2]) and faces_origin(a, b, c)


@inline
def _cut(a: Vector, b: Vector, c: Vector) -> tuple[Point, Point]:
    """Seen from its front, a triangle's edge rises through the plane on the right."""
    right = left = 0.0, 0.0
    for start, end in ((a, b), (b, c), (c, a)):
        if start[2] <= 0 < end[2]:
            right = _meeting(start, end, start[2], end[2])
        elif end[2] <= 0 < start[2]:
            left = _meeting(end, start, end[2], start[2])
    return right, left


@inline
def _solid_corner(view: Any, body: Any, corner: np.ndarray) -> Vector:
    return to_frame(view, from_frame(body, multiply(vector(corner), vector(body.half_size))))


@inline
def _on_the_map(frame: Any) -> tuple[float, float, float, float]:
    """x, y and the cosine and sine of the heading."""
    x, y, _ = vector(frame.position)
    cos, sin, _ = vector(frame.rotation[:, 0])
    length = np.sqrt(cos * cos + sin * sin)
    return (x, y, cos / length, sin / length) if length > 0 else (x, y, 1.0, 0.0)


@inline
def _seen_from(place: tuple[float, float, float, float], x: float, y: float) -> Point:
    dx, dy, cos, sin = x - place[0], y - place[1], place[2], place[3]
    return cos * dx + sin * dy, cos * dy - sin * dx


@inline
def _footprint_corner(place: tuple[float, float, float, float], body: Any, corner: Any) -> Point:
    x, y, cos, sin = _on_the_map(body)
    ahead, left = corner[0] * body.half_size[0], corner[1] * body.half_size[1]
    return _seen_from(place, x + cos * ahead - sin * left, y + sin * ahead + cos * left)

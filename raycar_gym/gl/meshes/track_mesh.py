"""A track's walls and ground as triangles, shared by the cameras and the `slice` depth row."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from raycar_gym.gl.looks import Material
from raycar_gym.gl.meshes.ground_mesh import exact_ground, relief
from raycar_gym.gl.meshes.mesh import Mesh, chunked, make_vertices, quad_triangles, unit
from raycar_gym.support.cache import cached_arrays
from raycar_gym.support.jit import kernel
from raycar_gym.world.bodies import WALL_ID
from raycar_gym.world.ground import Ground

if TYPE_CHECKING:
    from raycar_gym.world.track import Track

_VERSION = 1
_THICKNESS = 0.3  # of a wall, in wall heights, where there is room behind its face
_FOOTING = 0.5  # how far a wall reaches into uneven ground, in wall heights


class TrackMesh(NamedTuple):
    walls: Mesh
    ground: Mesh


_meshes: WeakKeyDictionary[Track, TrackMesh] = WeakKeyDictionary()


def track_mesh(track: Track) -> TrackMesh:
    """The track's exact meshes, built on first use and kept for as long as the track is."""
    if track not in _meshes:
        ground = relief(track)
        _meshes[track] = TrackMesh(_walls(track, ground), exact_ground(ground))
    return _meshes[track]


def _walls(track: Track, ground: Ground) -> Mesh:
    """A barrier whose face is the outline: a quad each for the face, the top and the back."""
    height, hilly = track.wall_height, np.ptp(ground.height) > 0
    front = track.outline.astype(np.float64).reshape(-1, 2, 2)  # (segments, ends, xy)
    if not len(front):
        return chunked(make_vertices(np.empty((0, 3))), np.empty((0, 3)))
    along = front[:, 1] - front[:, 0]
    lengths = np.linalg.norm(along, axis=1)
    outward = np.pad(unit(along)[:, ::-1] * (-1, 1), ((0, 0), (0, 1)))
    back = cached_arrays(
        "wall-backs",
        (_VERSION, track.outline, height),
        lambda: {"back": _back_edge(front, outward[:, :2], _THICKNESS * height)},
    )["back"]
    distance = np.cumsum(lengths)[:, None] - lengths[:, None] * (1, 0)

    # On hills a long segment is cut up, so that its top follows the ground.
    parts = np.ceil(lengths / (height if hilly else np.inf)).clip(1).astype(int)
    whole = np.repeat(np.arange(len(front)), parts)
    first = np.arange(len(whole)) - (np.cumsum(parts) - parts)[whole]
    share = ((first[:, None] + (0, 1)) / parts[whole, None])[..., None]
    ends = np.concatenate([front, back, distance[..., None]], axis=-1)[whole]
    ends = ends[:, :1] * (1 - share) + ends[:, 1:] * share
    front, back, outward = ends[..., :2], ends[..., 2:4], outward[whole]
    foot = ground.height_at(front)

    def edge(points: np.ndarray, rise: float, normal: np.ndarray) -> np.ndarray:
        position = np.dstack([points, foot + rise * height])
        pattern = np.dstack([ends[..., 4] / height, np.full_like(foot, rise)])
        return make_vertices(
            position, normal=normal[:, None], pattern=pattern, material=Material.WALL, id=WALL_ID
        )

    up, low = np.broadcast_to((0.0, 0.0, 1.0), outward.shape), -_FOOTING if hilly else -0.02
    strips = [
        (edge(front, low, outward), edge(front, 1, outward)),
        (edge(front, 1, up), edge(back, 1, up)),
        (edge(back, 1, -outward), edge(back, low, -outward)),
    ]
    quads = np.concatenate([np.hstack([near[:, ::-1], far]) for near, far in strips])
    return chunked(quads.ravel(), quad_triangles(np.arange(quads.size).reshape(-1, 4)))


def _back_edge(front: np.ndarray, outward: np.ndarray, thickness: float) -> np.ndarray:
    """(S, 2, 2) ends of segments moved into their wall, mitred, and never past its middle."""
    points, joint = np.unique(front.reshape(-1, 2), axis=0, return_inverse=True)
    inward = np.zeros_like(points)
    np.add.at(inward, joint.ravel(), -np.repeat(outward, 2, axis=0))
    inward = unit(inward)
    room = np.full(len(points), 2 * thickness)
    _measure_room(points, inward, front.reshape(-1, 4), room)
    return (points + inward * room[:, None] / 2)[joint.ravel()].reshape(front.shape)


@kernel
def _measure_room(
    points: np.ndarray, directions: np.ndarray, segments: np.ndarray, room: np.ndarray
) -> None:
    """Shorten each `room` to the distance from its point, along its direction, to a segment."""
    for i in range(len(points)):
        dx, dy = directions[i, 0], directions[i, 1]
        for k in range(len(segments)):
            x0, y0 = segments[k, 0] - points[i, 0], segments[k, 1] - points[i, 1]
            x1, y1 = segments[k, 2] - points[i, 0], segments[k, 3] - points[i, 1]
            side0, side1 = dx * y0 - dy * x0, dx * y1 - dy * x1
            if side0 * side1 <= 0 and side0 != side1:
                distance = (x0 * y1 - y0 * x1) / (side1 - side0)
                if 1e-6 < distance < room[i]:
                    room[i] = distance

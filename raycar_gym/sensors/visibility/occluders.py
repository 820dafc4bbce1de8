"""All that can block a line of sight, narrowed down to what lies between an eye and its target."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from raycar_gym.sensors.visibility.intersections import (
    MISS,
    Ray,
    body_distance,
    underground_at,
    wall_blocks,
)
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.vectors import Vector, add_scaled, clamp, dot, norm, subtract, vector
from raycar_gym.world.bodies import ABSENT
from raycar_gym.world.ground import Grounds, pack_grounds

if TYPE_CHECKING:
    from raycar_gym.world.track import Track

NO_TRACK = -1  # empty space, with neither walls nor ground
_TOUCHING = 1e-5  # m. What is no nearer than this to the eye than the target is, does not hide it.


class Terrain(NamedTuple):
    """The walls and ground of several tracks.

    The tracks' indexes are of no use here, since a ray may pass over a wall and meet one beyond.
    """

    segments: np.ndarray  # (all, 4) float32
    starts: np.ndarray  # (tracks + 1,) each track's first segment
    wall_heights: np.ndarray  # (tracks,) m
    grounds: Grounds


class Surroundings(NamedTuple):
    """One world."""

    terrain: Terrain
    track: int
    bodies: np.ndarray  # (K,) BODY
    occluding: np.ndarray  # (K,) bool


class Occluders(NamedTuple):
    """What may hide one target. Neighbouring rays meet the same things, which are tried first."""

    indices: np.ndarray  # of wall segments, the last to block first; and then of bodies
    walls: int
    total: int
    underground: np.ndarray  # (1,) m along the last ray that a hill stopped


def pack_terrain(tracks: Sequence["Track"]) -> Terrain:
    outlines = [track.outline for track in tracks]
    return Terrain(
        np.concatenate([np.empty((0, 4), np.float32), *outlines], dtype=np.float32),
        np.cumsum([0, *map(len, outlines)]),
        np.array([track.wall_height for track in tracks], np.float64),
        pack_grounds([track.ground for track in tracks]),
    )


def make_occluders(terrain: Terrain, bodies: int) -> Occluders:
    """Room for `find_occluders` to work in. Each thread needs its own."""
    most = np.diff(terrain.starts).max(initial=0) + bodies
    return Occluders(np.empty(most, np.int64), 0, 0, np.zeros(1))


@kernel
def find_occluders(
    around: Surroundings,
    eye: Vector,
    centre: Vector,
    radius: float,
    spared: tuple[int, int],
    scratch: Occluders,
) -> Occluders:
    """What is within `radius` of the line from `eye` to `centre`, but for the `spared` bodies."""
    terrain, line, count = around.terrain, subtract(centre, eye), 0
    if around.track != NO_TRACK:
        for k in range(terrain.starts[around.track], terrain.starts[around.track + 1]):
            scratch.indices[count] = k
            count += _is_near_line(terrain.segments[k], eye, line, radius)
    walls = count
    for k in range(len(around.bodies)):
        body = around.bodies[k]
        if body.shape != ABSENT and around.occluding[k] and k != spared[0] and k != spared[1]:
            offset = subtract(vector(body.position), eye)
            along = clamp(dot(offset, line) / (dot(line, line) + 1e-30), 0.0, 1.0)
            scratch.indices[count] = k
            count += norm(add_scaled(offset, line, -along)) <= radius + norm(vector(body.half_size))
    return Occluders(scratch.indices, walls, count, scratch.underground)


@kernel
def is_clear(around: Surroundings, occluders: Occluders, ray: Ray, reach: float) -> bool:
    """Whether a ray gets `reach` metres with nothing in its way."""
    terrain, track, indices = around.terrain, around.track, occluders.indices
    reach = max(reach - _TOUCHING, 0.0)
    for k in range(occluders.walls):
        ends, height = terrain.segments[indices[k]], terrain.wall_heights[track]
        if wall_blocks(ends, height, terrain.grounds, track, ray, reach):
            indices[0], indices[k] = indices[k], indices[0]
            return False
    for k in range(occluders.walls, occluders.total):
        if body_distance(around.bodies[indices[k]], ray) < reach:
            return False
    if track == NO_TRACK:
        return True
    occluders.underground[0] = underground_at(
        terrain.grounds, track, ray, reach, occluders.underground[0]
    )
    return occluders.underground[0] == MISS


@inline
def _is_near_line(ends: np.ndarray, eye: Vector, line: Vector, radius: float) -> bool:
    """From above: whether a segment may enter a box that is `radius` clear of the line."""
    x0, y0, x1, y1 = ends[0] - eye[0], ends[1] - eye[1], ends[2] - eye[0], ends[3] - eye[1]
    dx, dy = line[0], line[1]
    squared = dx * dx + dy * dy
    margin = (radius + _TOUCHING) * np.sqrt(squared)
    side0, side1 = dx * y0 - dy * x0, dx * y1 - dy * x1
    ahead0, ahead1 = dx * x0 + dy * y0, dx * x1 + dy * y1
    return (
        (min(side0, side1) <= margin)
        & (max(side0, side1) >= -margin)
        & (max(ahead0, ahead1) >= -margin)
        & (min(ahead0, ahead1) <= squared + margin)
    )

"""Which islands of wall a lap must go round, and which it may pass on either side."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from shapely import LinearRing, Point, STRtree

MOST_ENCIRCLED = 32

# Sizes are diagonals, in widths of the road.
_SPECK = 0.075  # may be noise in the map
_POST = 0.3
_LARGEST_INSIDE = 0.75  # a lap must go round anything larger that the centreline goes round
_LARGEST_OUTSIDE = 3.0
_BESIDE_A_WALL = 1.0  # a post this near a wall on its own side of the line is on the road

_SMALLEST_CONE = 0.15  # m; widths measured through a row of cones are far too large to go by
_MIDWAY = 2.0  # a speck divides only if the far stretch is within this many times the near one


class Islands(NamedTuple):
    passable: np.ndarray  # (S,) whether each segment is of an island that stands on the road
    encircled: np.ndarray  # (MOST_ENCIRCLED, 3) x, y and the line's turns about it; then zeros


def find_islands(segments: np.ndarray, centerline: np.ndarray, width: float) -> Islands:
    """Sort the rings of an outline's (S, 4) segments.

    A passable one is small, and does not divide one stretch of the centreline from another. Of the
    others, the largest that the line winds round are listed, each by one of its corners.
    """
    encircled = np.zeros((MOST_ENCIRCLED, 3))
    if not len(segments) or not len(centerline):
        return Islands(np.zeros(len(segments), bool), encircled)
    corners = segments[:, :2].astype(float)
    begins_ring = np.append(True, (segments[1:, :2] != segments[:-1, 2:]).any(axis=1))
    firsts, ring_of = np.flatnonzero(begins_ring), np.cumsum(begins_ring) - 1
    low, high = np.minimum.reduceat(corners, firsts), np.maximum.reduceat(corners, firsts)
    centres, sizes = (low + high) / 2, np.hypot(*(high - low).T) / width
    turns = np.array([_turns_about(corner, centerline) for corner in corners[firsts]])

    passable = sizes <= np.where(turns != 0, _LARGEST_INSIDE, _LARGEST_OUTSIDE)
    if passable.any():
        import shapely

        walls = shapely.STRtree(shapely.linestrings(segments[~passable[ring_of]].reshape(-1, 2, 2)))
        line = shapely.LinearRing(centerline)
        for ring in np.flatnonzero(passable):
            centre = shapely.Point(centres[ring])
            is_speck = sizes[ring] <= min(_SPECK, _SMALLEST_CONE / width)
            if _divides(centre, line, walls, _MIDWAY if is_speck else np.inf):
                passable[ring] = sizes[ring] <= _POST and _is_by_a_wall(centre, line, walls, width)

    rings = np.flatnonzero(~passable & (turns != 0))
    rings = rings[np.argsort(-sizes[rings], kind="stable")[:MOST_ENCIRCLED]]
    encircled[: len(rings)] = np.column_stack([corners[firsts[rings]], turns[rings]])
    return Islands(passable[ring_of], encircled)


def _turns_about(point: np.ndarray, line: np.ndarray) -> int:
    """How many times a closed line goes round a point, counter-clockwise."""
    bearings = (line - point) @ (1, 1j)
    return round(np.angle(np.roll(bearings, -1) * bearings.conj()).sum() / (2 * np.pi))


def _divides(centre: "Point", line: "LinearRing", walls: "STRtree", most_times: float) -> bool:
    """Whether, seen from the nearest stretch, another lies behind a point with no wall between.

    That other may be at most `most_times` as far from the point as the nearest is.
    """
    import shapely

    point, nearest = shapely.get_coordinates(shapely.shortest_line(centre, line))
    distance = max(np.hypot(*(point - nearest)), 1e-9)
    reach = (point - nearest) * min(most_times, line.length / distance)
    behind = line.intersection(shapely.LineString([point, point + reach]))
    if behind.is_empty or centre.distance(behind) == 0:
        return False
    return not walls.query(shapely.shortest_line(centre, behind), "intersects").size


def _is_by_a_wall(centre: "Point", line: "LinearRing", walls: "STRtree", width: float) -> bool:
    import shapely

    near = walls.geometries[walls.query(centre, "dwithin", distance=_BESIDE_A_WALL * width)]
    return not line.intersects(shapely.shortest_line(centre, near)).all()

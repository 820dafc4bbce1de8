"""Which islands of wall a lap must go round, and which it may pass on either side."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import shapely

MOST_ENCIRCLED = 32

# Sizes are diagonals, in widths of the road.
_SPECK = 0.075  # noise in a map, wherever it lies
_POST = 0.3
_LARGEST_INSIDE = 0.75  # a lap must go round anything larger that the centreline goes round
_LARGEST_OUTSIDE = 3.0
_BESIDE_A_WALL = 1.0  # a post this near a wall on its own side of the line is on the road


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
    turns = np.zeros(len(firsts))
    for ring in np.flatnonzero(sizes > _SPECK):
        turns[ring] = _turns_about(corners[firsts[ring]], centerline)

    passable = sizes <= np.where(turns != 0, _LARGEST_INSIDE, _LARGEST_OUTSIDE)
    if len(doubtful := np.flatnonzero(passable & (sizes > _SPECK))):
        import shapely

        walls = shapely.STRtree(shapely.linestrings(segments[~passable[ring_of]].reshape(-1, 2, 2)))
        closed_line = shapely.LinearRing(centerline)
        for ring in doubtful:
            centre = shapely.Point(centres[ring])
            near = walls.geometries[walls.query(centre, "dwithin", distance=_BESIDE_A_WALL * width)]
            is_by_a_wall = not closed_line.intersects(shapely.shortest_line(centre, near)).all()
            if sizes[ring] > _POST or not is_by_a_wall:
                passable[ring] = not _divides(centre, closed_line, walls)

    rings = np.flatnonzero(~passable & (turns != 0))
    rings = rings[np.argsort(-sizes[rings], kind="stable")[:MOST_ENCIRCLED]]
    encircled[: len(rings)] = np.column_stack([corners[firsts[rings]], turns[rings]])
    return Islands(passable[ring_of], encircled)


def _turns_about(point: np.ndarray, line: np.ndarray) -> int:
    """How many times a closed line goes round a point, counter-clockwise."""
    bearings = (line - point) @ (1, 1j)
    return round(np.angle(np.roll(bearings, -1) * bearings.conj()).sum() / (2 * np.pi))


def _divides(centre: "shapely.Point", line: "shapely.LinearRing", walls: "shapely.STRtree") -> bool:
    """Whether, seen from the nearest stretch, another lies behind a point with no wall between."""
    import shapely

    point, nearest = shapely.get_coordinates(shapely.shortest_line(centre, line))
    away = (point - nearest) / max(np.hypot(*(point - nearest)), 1e-9)
    behind = line.intersection(shapely.LineString([point, point + away * line.length]))
    if behind.is_empty or centre.distance(behind) == 0:
        return False
    return not walls.query(shapely.shortest_line(centre, behind), "intersects").size

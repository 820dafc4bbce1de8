"""Replace a dense ring of points by few straight segments.

Each point has a gate across the ring, and the result must pass through every gate in order.
Among the rings that do, dynamic programming finds the one with the least squared error plus a
price for each segment. Vertices may leave the original ring, so chords straddle a curve instead
of all cutting inside it: that takes fewer segments than Douglas-Peucker, and has no bias.
"""

from typing import NamedTuple

import numpy as np

from raycar_gym.support.jit import kernel

_VERTEX_PLACES = (0.0, -0.45, 0.45)  # along a gate, whose ends are at -1 and 1
_LONGEST_RUN = 600  # points under one segment; keeps the search linear in the ring's length


class GatedRing(NamedTuple):
    """A closed ring, its first point not repeated. Simplifying keeps the first point."""

    points: np.ndarray  # (N, 2)
    gates: np.ndarray  # (N, 2) from each point to the left end of its gate; zero pins the point


def simplify_rings(rings: list[GatedRing], price: float, narrowing: float) -> list[np.ndarray]:
    """The (M, 2) vertices of each simpler ring.

    Args:
        rings: Rings that do not cross.
        price: The summed squared error that one more segment must save.
        narrowing: Rings that come to cross are done again, with gates scaled by this.
    """
    simpler = [_simplify(*ring, price) for ring in rings]
    for number in _crossing(simpler):
        points, gates = rings[number]
        simpler[number] = _simplify(points, gates * narrowing, price)
    return simpler


def _crossing(rings: list[np.ndarray]) -> np.ndarray:
    """The numbers of the rings that cross themselves or another."""
    import shapely

    owner = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
    edges = shapely.linestrings(_edges(rings).reshape(-1, 2, 2))
    return np.unique(owner[shapely.STRtree(edges).query(edges, predicate="crosses")])


def _edges(rings: list[np.ndarray]) -> np.ndarray:
    edges = [np.hstack([ring, np.roll(ring, -1, axis=0)]) for ring in rings]
    return np.vstack([np.empty((0, 4)), *edges])


def _simplify(points: np.ndarray, gates: np.ndarray, price: float) -> np.ndarray:
    if not gates.any():
        return points
    path = np.vstack([points, points[:1]]) - points[0]
    gates = np.vstack([(0.0, 0.0), gates[1:], (0.0, 0.0)])
    places = path[:, None] + np.array(_VERTEX_PLACES)[:, None] * gates[:, None]
    previous = np.zeros(places.size // 2, np.int64)
    _link_cheapest(path, gates, places, price, np.full(len(previous), np.inf), previous)
    chain = [previous[-len(_VERTEX_PLACES)]]
    while chain[-1]:
        chain.append(previous[chain[-1]])
    return places.reshape(-1, 2)[chain[::-1]] + points[0]


def ring_segments(rings: list[np.ndarray]) -> np.ndarray:
    """(M, 2) closed rings -> (S, 4) float32 x0, y0, x1, y1, chained in order."""
    segments = _edges(rings).astype(np.float32)
    return segments[(segments[:, :2] != segments[:, 2:]).any(axis=1)]


@kernel
def _link_cheapest(
    path: np.ndarray,
    gates: np.ndarray,
    places: np.ndarray,
    price: float,
    cost: np.ndarray,
    previous: np.ndarray,
) -> None:
    """For each of the (N, K, 2) `places`, find the place before it on the cheapest chain."""
    count, choices, _ = places.shape
    cost[0] = 0.0
    for start in range((count - 1) * choices):
        if cost[start] == np.inf:
            continue
        first = start // choices
        x0, y0 = places[first, start % choices, 0], places[first, start % choices, 1]
        # The wedge of directions that pass every gate so far, and those points' moments.
        left_x = left_y = right_x = right_y = xx = xy = yy = 0.0
        for last in range(first + 1, min(first + _LONGEST_RUN, count)):
            for choice in range(choices):
                dx, dy = places[last, choice, 0] - x0, places[last, choice, 1] - y0
                if right_x * dy >= right_y * dx and dx * left_y >= dy * left_x:
                    error = (dy * dy * xx - 2 * dx * dy * xy + dx * dx * yy) / (
                        dx * dx + dy * dy + 1e-18
                    )
                    end = last * choices + choice
                    gap = (x0 + dx - path[last, 0]) ** 2 + (y0 + dy - path[last, 1]) ** 2
                    total = cost[start] + price + error + gap
                    if total < cost[end]:
                        cost[end], previous[end] = total, start

            x, y = path[last, 0] - x0, path[last, 1] - y0
            gate_x, gate_y = gates[last, 0], gates[last, 1]
            if x * gate_y <= y * gate_x:  # pinned, or the ring has turned back
                break
            if last == first + 1 or (x + gate_x) * left_y > (y + gate_y) * left_x:
                left_x, left_y = x + gate_x, y + gate_y
            if last == first + 1 or right_x * (y - gate_y) > right_y * (x - gate_x):
                right_x, right_y = x - gate_x, y - gate_y
            if right_x * left_y < right_y * left_x:
                break
            xx, xy, yy = xx + x * x, xy + x * y, yy + y * y

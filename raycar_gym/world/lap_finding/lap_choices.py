"""The laps that a map offers: the likeliest, and others that its owner may have meant."""

from collections.abc import Iterator

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from raycar_gym.world import loop
from raycar_gym.world.grid import Grid
from raycar_gym.world.lap_finding.circuit_finder import (
    Circuit,
    find_circuit,
    road_widths,
    traced_if_a_road,
    with_wall,
)
from raycar_gym.world.lap_finding.free_space import PASSING_ROOM, FreeSpace, Region
from raycar_gym.world.lap_finding.lap_tracing import trace_lap, trace_link
from raycar_gym.world.lap_finding.rings import Island, Ring, islands_of

_MOST_LAPS = 4
_MOST_DIVIDERS = 5  # that are tried
_ROAD_ROOM = 0.45  # m from a wall; a way this wide is no squeeze
_PINCH_ROOM = 0.35  # the same, on the way round a divider as large as the lap's own
_SHORTEST_DIVIDER = 1.5  # m
_THICKEST_DIVIDER = 1.25  # m
_SMALLEST_SHARE = 0.15  # of the size of the lap's own island; anything less is furniture
_PEER_SHARE = 0.5  # of that size; an island this large belongs to the circuit


def find_laps(grid: Grid, start: np.ndarray | None) -> list[np.ndarray]:
    """(N, 2) points of each plausible lap, counter-clockwise. The likeliest is first."""
    search = find_circuit(grid, start)
    if search is None:
        return []
    best, others = search.best, list(search.passed_over)
    tried: list[np.ndarray] = []
    while len(tried) < _MOST_DIVIDERS and (pair := _next_island(best, tried)):
        own, island = pair
        tried.append(_boundary(best.space, island)[0])
        if (longer := _round_both(best, own, island)) is None:
            continue
        is_peer = island.size > _PEER_SHARE * own.size
        is_meant = _is_divider(best.space, island) and (is_peer or _is_divider(best.space, own))
        room = _PINCH_ROOM if is_peer else _ROAD_ROOM
        if is_meant and _adds_a_lane(longer, best, island, room) and _passes(longer, best, start):
            best, longer = longer, best
        others.insert(0, longer)

    lines = [best.line]
    usual = np.median(road_widths(best.space.grid, best.line))
    rivals = (
        traced_if_a_road(search.space, ring, start)
        for ring in search.rings
        if not ring.is_doubtful and _is_apart(search.space, ring.island, best.line)
    )
    for other in (*others, *filter(None, rivals)):
        is_road = np.percentile(road_widths(other.space.grid, other.line), 75) < 3 * usual
        if is_road and all(_furthest_apart(other.line, line) > usual for line in lines):
            lines.append(other.line)
    return [line if loop.signed_area(line) > 0 else line[::-1] for line in lines[:_MOST_LAPS]]


def _next_island(lap: Circuit, tried: list[np.ndarray]) -> tuple[Island, Island] | None:
    """The island that a lap goes round, and the largest untried one that it leaves out."""
    space = lap.space
    islands = [each for region in _lanes(space, lap.line) for each in islands_of(space, region, 8)]
    own = next((each for each in islands if _encloses(lap.line, _boundary(space, each))), None)
    if own is None:
        return None
    for island in islands:
        is_large = island.size > max(_SHORTEST_DIVIDER, _SMALLEST_SHARE * own.size)
        is_tried = any(np.hypot(*(_boundary(space, island) - at).T).min() < 0.1 for at in tried)
        if is_large and not is_tried and _is_apart(space, island, lap.line):
            return own, island
    return None


def _lanes(space: FreeSpace, line: np.ndarray) -> Iterator[Region]:
    """The region of the lanes that join a line, if there is one."""
    room = space.clearance_at(line)
    return space.regions(PASSING_ROOM, holding=line[room.argmax()])


def _round_both(lap: Circuit, own: Island, island: Island) -> Circuit | None:
    """The lap that is left when a wall down the middle of the floor joins two islands."""
    region = next(_lanes(lap.space, lap.line))
    link = trace_link(lap.space, region, own, island)
    space = FreeSpace(with_wall(lap.space.grid, link))
    ends = [_boundary(lap.space, each) for each in (own, island)]
    for region in _lanes(space, lap.line):
        for joined in islands_of(space, region, 3):
            if KDTree(_boundary(space, joined)).query(ends[1])[0].min() < 0.1:
                line = trace_lap(space, Ring(region, joined, None, False), lap.ample, rough=False)
                if all(_encloses(line, boundary) for boundary in ends):
                    return Circuit(line, space, lap.ample)
    return None


def _adds_a_lane(longer: Circuit, known: Circuit, island: Island, enough_room: float) -> bool:
    """Whether a lap adds a way out and back that is neither a squeeze nor open floor."""
    room, known_room = (lap.space.clearance_at(lap.line) for lap in (longer, known))
    added = KDTree(known.line).query(longer.line)[0] > np.median(known_room)
    gain = loop.steps(longer.line).sum() - loop.steps(known.line).sum()
    if gain < island.size or not added.any():
        return False
    widths = road_widths(longer.space.grid, longer.line)
    added_widths = widths[np.flatnonzero(added) * len(widths) // len(added)]
    is_narrow = np.median(added_widths) < 2.2 * np.median(road_widths(known.space.grid, known.line))
    return bool(is_narrow and room.min() > min(0.8 * known_room.min(), enough_room))


def _passes(longer: Circuit, known: Circuit, start: np.ndarray | None) -> bool:
    """Whether a longer lap comes about as near to the start as the known one."""
    if start is None:
        return True
    new, old = (np.hypot(*(lap.line - start).T).min() for lap in (longer, known))
    return bool(new < old + 2 * np.median(known.space.clearance_at(known.line)))


def _is_divider(space: FreeSpace, island: Island) -> bool:
    """Whether an island is long and thin, straight or not."""
    cells = np.zeros(island.high - island.low + 3, bool)
    cells[tuple((island.boundary - island.low + 1).T)] = True
    depth = ndimage.distance_transform_edt(ndimage.binary_fill_holes(cells)).max()
    return bool(2 * depth * space.grid.resolution < min(_THICKEST_DIVIDER, island.size / 2.5))


def _is_apart(space: FreeSpace, island: Island, line: np.ndarray) -> bool:
    """Whether an island is outside a lap, and is no piece of the fence along it."""
    boundary = _boundary(space, island)
    distances, nearest = KDTree(line).query(boundary)
    beside = distances < 1.5 * space.clearance_at(line)[nearest]
    return bool(beside.mean() < 0.5 and not _encloses(line, boundary))


def _boundary(space: FreeSpace, island: Island) -> np.ndarray:
    return space.grid.to_world(island.boundary[:, ::-1] + 0.5)


def _encloses(line: np.ndarray, points: np.ndarray) -> bool:
    some = points[:: len(points) // 50 + 1]
    return bool(shapely.contains_xy(shapely.Polygon(line), *some.T).mean() > 0.5)


def _furthest_apart(one: np.ndarray, other: np.ndarray) -> float:
    return float(max(KDTree(a).query(b)[0].max() for a, b in ((one, other), (other, one))))

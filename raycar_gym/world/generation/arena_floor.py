"""The floor of an arena: a road of changing width, thin dividers, stubs and alcoves."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import shapely

from raycar_gym.world import loop
from raycar_gym.world.centerline_fit import SPACING
from raycar_gym.world.generation.arena_plan import by_road
from raycar_gym.world.generation.corridors import Corridor, add_corridors, spread

CLEAR = 0.5  # m to each side of the centreline that no wall enters

_WIDEST = 4.0  # m
_SAME_WIDTH = (2.0, 9.0)  # m of road between two changes of width
_DIVIDERS = (0.08, 0.35)  # m thick: from a board to an air duct
# Two stretches need a divider if they are this many times further apart by road than each is from
# it. That is pi at the centre of a U-turn, and under 2 inside a square corner.
_DETOUR = 2.7
_POINTED, _BEVELLED = 0.7, 0.15  # the chance of each outside a corner; the rest are round
_OPEN, _RAGGED = 0.2, 0.5  # the chance of no outer barrier, and of walls that are not straight
_STUB_DEPTHS = (0.6, 3.5)  # m
_ALCOVE_DEPTHS, _ALCOVE_WIDTHS = (0.2, 2.2), (0.4, 2.5)  # m


def draw_floor(
    rng: np.random.Generator, plan: np.ndarray, line: np.ndarray, width: float, of_ducts: bool
) -> shapely.Polygon | None:
    """A floor about `width` wide round one island, or None if it came out with more or fewer."""
    parts = _duct_road(rng, line, width) if of_ducts else _board_road(rng, plan, width)
    floor = shapely.union_all(list(parts))
    ring = shapely.LinearRing(line)
    if rng.random() < _OPEN:
        room = shapely.oriented_envelope(ring) if rng.random() < 0.5 else ring.convex_hull
        room = room.buffer(max(width / 2, CLEAR), join_style="mitre", mitre_limit=2)
        floor |= room & ring.buffer(_WIDEST * 0.75, quad_segs=2) - shapely.Polygon(line)
    wobble = rng.uniform(0.02, 0.09) if rng.random() < _RAGGED else 0.0
    floor = _wobbled(rng, floor, wobble).buffer(0) | ring.simplify(0.01).buffer(CLEAR, quad_segs=3)
    dividers = _wobbled(rng, _midlines(line), wobble / 2)
    floor -= dividers.buffer(spread(rng, _DIVIDERS) / 2, quad_segs=2)

    floor = part_under(floor, line)
    islands = [hole for hole in floor.interiors if hole.length > 2]  # other holes are slivers
    if len(islands) != 1 or not shapely.Polygon(line).contains(islands[0]):
        return None
    floor = shapely.Polygon(floor.exterior, islands)
    floor, _ = add_corridors(floor, _stubs(rng, plan, width))
    floor, _ = add_corridors(floor, _alcoves(rng, line, width))
    floor = part_under(floor, line)  # a stub may have missed the road
    return floor if floor.contains(ring) else None


def part_under(floor: shapely.Geometry, line: np.ndarray) -> shapely.Polygon:
    """That piece of a floor which the lap starts on."""
    parts = shapely.get_parts(floor)
    return parts[shapely.distance(parts, shapely.Point(line[0])).argmin()]


def _half_width(rng: np.random.Generator, width: float) -> float:
    return float(np.clip(width * rng.uniform(0.65, 1.35) / 2, CLEAR, max(width, _WIDEST) / 2))


def _duct_road(
    rng: np.random.Generator, line: np.ndarray, width: float
) -> Iterator[shapely.Polygon]:
    """Pieces of a road whose edges follow its line."""
    closed, first = np.vstack([line, line[:1]]), 0
    while first < len(line):
        last = first + round(rng.uniform(*_SAME_WIDTH) / SPACING)
        piece = shapely.LineString(closed[first : last + 1]).simplify(0.03)
        yield piece.buffer(_half_width(rng, width), quad_segs=4)
        first = last


def _board_road(
    rng: np.random.Generator, plan: np.ndarray, width: float
) -> Iterator[shapely.Polygon]:
    """Pieces of a road with straight edges, whose width changes in steps or tapers."""
    corners, is_even = plan[:, :2], rng.random() < 0.3
    half = _half_width(rng, width)
    for before, corner, after in zip(
        np.roll(corners, 1, axis=0), corners, np.roll(corners, -1, axis=0), strict=True
    ):
        into, out = ((b - a) / np.hypot(*(b - a)) for a, b in ((before, corner), (corner, after)))
        kind = rng.random()
        yield shapely.LineString([corner - into / 2, corner, corner + out / 2]).buffer(
            half,
            quad_segs=3,
            cap_style="flat",
            join_style="mitre" if kind < _POINTED + _BEVELLED else "round",
            mitre_limit=10 if kind < _POINTED else rng.uniform(1, 2),
        )
        pieces = int(np.hypot(*(after - corner)) / rng.uniform(*_SAME_WIDTH)) + 1
        sides, leftward = np.full(2, half), out[::-1] * (-1, 1)
        for start, end in pairwise(np.linspace(corner - out / 100, after, pieces + 1)):
            at_start = sides
            if not is_even:
                sides = np.array([_half_width(rng, width), _half_width(rng, width)])
                at_start = at_start if rng.random() < 0.5 else sides
            end = end + out / 100  # pieces overlap, so rounding leaves no seam
            yield shapely.Polygon(
                [
                    start - leftward * at_start[0],
                    end - leftward * sides[0],
                    end + leftward * sides[1],
                    start + leftward * at_start[1],
                ]
            )
        half = sides.min()


def _midlines(line: np.ndarray) -> shapely.Geometry:
    """The lines midway between separate stretches of a lap."""
    from scipy.spatial import Voronoi

    stride = 2
    points = line[::stride]
    far = line.mean(axis=0) + 10 * np.ptp(line) * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
    diagram = Voronoi(np.vstack([points, far]), qhull_options="Qbb QJ")
    on_lap = diagram.ridge_points.max(axis=1) < len(points)
    pairs = diagram.ridge_points[on_lap]
    ridges = diagram.vertices[np.array(diagram.ridge_vertices)[on_lap]]
    distances = np.linalg.norm(ridges - points[pairs[:, :1]], axis=2).min(axis=1)
    ridges = ridges[by_road(pairs * stride, len(line)) > _DETOUR * distances]
    return shapely.line_merge(shapely.multilinestrings(ridges)).simplify(0.04)


def _wobbled(rng: np.random.Generator, shape: shapely.Geometry, metres: float) -> shapely.Geometry:
    """The shape with a corner every metre or so, each moved by `metres` at most along x and y."""
    if not metres:
        return shape
    shifts = rng.uniform(-metres, metres, (61, 61, 2))

    def moved(points: np.ndarray) -> np.ndarray:
        # Shifts go by place, so that rings stay closed and branches joined.
        column, row = (np.floor(points / 0.5).astype(int) % len(shifts)).T
        return points + shifts[row, column]

    return shapely.transform(shape.segmentize(rng.uniform(0.6, 1.4)), moved)


def _stubs(rng: np.random.Generator, plan: np.ndarray, width: float) -> Iterator[Corridor]:
    """Short dead ends at corners: straight on, the other way, or a room."""
    corners, chance = plan[:, :2] @ (1, 1j), rng.uniform(-0.15, 0.6)
    steps = np.roll(corners, -1) - corners
    headings, turns = steps / np.abs(steps), np.abs(loop.turns(plan[:, :2]))
    for k in np.flatnonzero((turns > 0.7) & (turns < 2.2) & (rng.random(len(plan)) < chance)):
        heading = headings[k - 1] if rng.random() < 0.7 else -headings[k]
        across = 2 * _half_width(rng, width) * (1.8 if rng.random() < 0.2 else 1)
        reach = width + spread(rng, _STUB_DEPTHS)
        yield Corridor(corners[k] - heading * width / 2, heading, reach, across)


def _alcoves(rng: np.random.Generator, line: np.ndarray, width: float) -> Iterator[Corridor]:
    count = rng.poisson(len(line) * SPACING * max(rng.uniform(-0.05, 0.2), 0))
    places, leftward = line @ (1, 1j), loop.normals(line) @ (1, 1j)
    for point in rng.integers(len(line), size=count):
        heading = leftward[point] * rng.choice([-1, 1]) * np.exp(1j * rng.normal(0, 0.25))
        depth = width / 2 + spread(rng, _ALCOVE_DEPTHS)
        yield Corridor(places[point], heading, depth, spread(rng, _ALCOVE_WIDTHS))

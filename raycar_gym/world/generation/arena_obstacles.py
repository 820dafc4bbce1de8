"""What stands in an arena: chicanes, fences with gaps, boxes, table legs and specks."""

from typing import NamedTuple

import numpy as np
import shapely
from shapely.ops import substring

from raycar_gym.world import loop
from raycar_gym.world.centerline_fit import SPACING
from raycar_gym.world.generation.arena_floor import CLEAR
from raycar_gym.world.generation.corridors import Corridor, spread

CLEAR_OF_CLUTTER = 0.42  # m from the centreline to anything loose

_CHICANE_PITCH = (1.6, 2.8)  # m from one board to the next
_CHICANE_RADIUS = 1.0  # m, the least of the line through it
_FENCE_LENGTHS, _BEHIND_FENCES = (2.5, 12.0), (0.8, 5.0)  # m
_GAPS = (0.12, 0.65)  # m. The car is 0.31 m wide, and the road at least 0.8 m.
_THROUGH = 0.45  # m: a fence takes the place of the whole of a wall this thin
_MOST_FENCE_PIECES, _MOST_CLUTTER = 36, 32  # each is four segments more to outline and index


class Obstacles(NamedTuple):
    shapes: list[shapely.Polygon]
    posts: list[tuple[float, float, float]]  # x, y and the side of a square, in metres


def add_chicanes(
    rng: np.random.Generator, floor: shapely.Polygon, line: np.ndarray
) -> tuple[np.ndarray, list[shapely.Polygon]]:
    """The line weaving along some of its straights, and the boards and boxes that make it."""
    room = shapely.distance(floor.boundary, shapely.points(line)) - CLEAR
    usable = (np.abs(loop.curvature(line)) < 0.02) & (room > 0.05)
    runs = np.flatnonzero(np.diff(usable, prepend=False, append=False)).reshape(-1, 2)
    offsets, leftward, shapes = np.zeros(len(line)), loop.normals(line), []
    chance = rng.uniform(-0.2, 1.6)
    for first, last in runs:
        pitch = round(rng.uniform(*_CHICANE_PITCH) / SPACING)
        count = min((last - first - 1) // pitch - 1, rng.integers(1, 5))
        if count < 1 or rng.random() > chance:
            continue
        start = rng.integers(first, last - (count + 1) * pitch)
        knots = start + pitch * np.arange(count + 2)
        swing = min(room[start : knots[-1]].min(), (pitch * SPACING / np.pi) ** 2 / _CHICANE_RADIUS)
        sides = np.pad(rng.choice([-1, 1]) * (-1) ** np.arange(count), 1)
        ease = (1 - np.cos(np.pi * np.arange(pitch) / pitch)) / 2
        offsets[start : knots[-1]] = (
            swing * (sides[:-1, None] + np.diff(sides)[:, None] * ease).ravel()
        )
        for knot, side in zip(knots[1:-1], sides[1:-1], strict=True):
            outward, near = -side * leftward[knot] @ (1, 1j), CLEAR + 0.05 - swing
            reach = room[knot] + CLEAR - near + 0.05 if rng.random() < 0.6 else 0.35
            tip = line[knot] @ (1, 1j) + outward * near
            shapes.append(Corridor(tip, outward, reach, spread(rng, (0.12, 0.5))).floor())
    return loop.resample(line + leftward * offsets[:, None], SPACING), shapes


def add_fences(
    rng: np.random.Generator, floor: shapely.Polygon, count: int
) -> tuple[shapely.Geometry, Obstacles]:
    """The floor opened behind `count` stretches of wall, and the posts or boards in their place."""
    fences, opened = Obstacles([], []), [floor]
    rings = shapely.get_rings(floor)
    for _ in range(count):
        ring, gap = rings[int(rng.random() < 0.6)], rng.uniform(*_GAPS)
        of_posts = rng.random() < 0.55
        piece = rng.uniform(0.08, 0.25) if of_posts else rng.uniform(0.5, 2.0)
        length = min(spread(rng, _FENCE_LENGTHS), ring.length / 2)
        allowed = _MOST_FENCE_PIECES - len(fences.shapes) - len(fences.posts)
        gaps = min(int((length - piece) / (piece + gap)), allowed - 1)
        if gaps < 1:
            continue
        starts = np.arange(gaps + 1) * (piece + gap)
        starts += rng.uniform(0, ring.length - starts[-1] - piece)
        stretch = substring(ring, starts[0] + piece / 2, starts[-1] + piece / 2)
        through = stretch.buffer(_THROUGH, quad_segs=2, cap_style="flat")
        behind = stretch.simplify(0.5).buffer(
            spread(rng, _BEHIND_FENCES), cap_style="square", join_style="mitre", mitre_limit=1.5
        )
        other_walls = (floor.boundary - through).intersection(behind.buffer(0.2, quad_segs=1))
        kept = shapely.line_merge(other_walls).buffer(0.12, quad_segs=1)
        opened += [behind - kept, through]
        if of_posts:
            centres = shapely.get_coordinates(ring.interpolate(starts + piece / 2))
            fences.posts.extend((x, y, piece) for x, y in centres)
        else:
            boards = [substring(ring, start, start + piece) for start in starts]
            half = rng.uniform(0.04, 0.1)
            fences.shapes.extend(shapely.buffer(boards, half, quad_segs=1, cap_style="flat"))
    return shapely.union_all(opened), fences


def draw_clutter(
    rng: np.random.Generator, line: np.ndarray, widths: np.ndarray, per_metre: float
) -> Obstacles:
    """Boxes, tables, posts and specks beside the line, crowded round a few places."""
    clutter, ring, leftward = Obstacles([], []), shapely.LinearRing(line), loop.normals(line)
    crowds = rng.integers(len(line), size=rng.integers(1, 5))
    extent = spread(rng, (1.5, 10)) / SPACING
    odds = rng.dirichlet([1.5, 0.7, 1.5, 1.0])
    for kind in rng.choice(4, rng.poisson(per_metre * len(line) * SPACING), p=odds):
        if len(clutter.shapes) + len(clutter.posts) >= _MOST_CLUTTER:
            break
        point, side = round(rng.normal(rng.choice(crowds), extent)) % len(line), rng.integers(2)
        offset = rng.uniform(CLEAR_OF_CLUTTER, max(widths[point, side], CLEAR) + 0.1)
        x, y = line[point] + leftward[point] * offset * (2 * side - 1)
        heading = np.exp(1j * rng.uniform(-np.pi, np.pi))
        if kind == 0:
            box = Corridor(complex(x, y), heading, *rng.uniform(0.3, 0.7, 2)).floor()
            if ring.distance(box) > CLEAR_OF_CLUTTER:
                clutter.shapes.append(box)
            continue
        if kind == 1:
            table = Corridor(complex(x, y), heading, *rng.uniform(0.4, 1.2, 2)).floor()
            posts = [(*leg, 0.05) for leg in table.exterior.coords[:4]]
        else:
            posts = [(x, y, rng.uniform(0.1, 0.3) if kind == 2 else 0.05)]
        clutter.posts.extend(
            (x, y, size)
            for x, y, size in posts
            if ring.distance(shapely.Point(x, y)) > CLEAR_OF_CLUTTER + 0.7 * size
        )
    return clutter

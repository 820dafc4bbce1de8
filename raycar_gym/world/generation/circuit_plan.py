"""Random circuit layouts: a polygon with rounded corners, grown one feature at a time.

A plan is a (K, 3) array of corners: x, y and the radius that the corner would like to have.
Every feature is tried on a random edge, and kept only if the road still keeps clear of itself.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raycar_gym.world import loop

_SHARPEST_VEE = 0.38  # sine of half the narrowest angle between the two legs of a corner


class Limits(NamedTuple):
    """What a layout must respect, in metres."""

    radius: float  # the tightest corner
    gap: float  # between the centrelines of two separate stretches


def round_corners(plan: np.ndarray, spacing: float, min_radius: float) -> np.ndarray | None:
    """(N, 2) points along the plan's straights and arcs, or None if a corner cannot fit.

    The line starts midway along the longest straight.
    """
    corners, edges, turns = plan[:, :2] @ (1, 1j), loop.steps(plan[:, :2]), loop.turns(plan[:, :2])
    half_turn = np.maximum(np.tan(np.abs(turns) / 2), 1e-9)

    # Each corner takes from its edges what the tightest radius needs, then a share of the rest.
    needed = min_radius * half_turn
    wanted = np.maximum(plan[:, 2] - min_radius, 1e-9) * half_turn
    spare = edges - needed - np.roll(needed, -1)
    if spare.min() < 0:
        return None
    share = np.minimum(spare / (wanted + np.roll(wanted, -1)), 1)
    cut = needed + wanted * np.minimum(share, np.roll(share, 1))
    straights = np.maximum(edges - cut - np.roll(cut, -1), 0)

    out = (np.roll(corners, -1) - corners) / edges
    into = np.roll(out, 1)
    starts = np.column_stack([corners - into * cut, corners + out * cut]).ravel()
    headings = np.column_stack([into, out]).ravel()
    bends = np.column_stack([np.sign(turns) * half_turn / cut, 0 * cut]).ravel()
    lengths = np.column_stack([np.abs(turns) * cut / half_turn, straights]).ravel()

    ends = np.cumsum(lengths)
    start_line = ends[2 * straights.argmax() + 1] - straights.max() / 2
    along = np.linspace(0, ends[-1], round(ends[-1] / spacing), endpoint=False)
    along = (along + start_line) % ends[-1]
    piece = np.searchsorted(ends, along)
    run = along - (ends - lengths)[piece]
    swing = bends[piece] * run / 2
    points = starts[piece] + headings[piece] * run * np.sinc(swing / np.pi) * np.exp(1j * swing)
    return np.column_stack([points.real, points.imag])


def lap_length(plan: np.ndarray, limits: Limits) -> float | None:
    """The length of the plan's lap, or None if it breaks the limits."""
    from scipy.spatial import KDTree

    line = round_corners(plan, limits.gap / 4, limits.radius)
    if line is None:
        return None
    length = float(loop.steps(line).sum())
    first, second = KDTree(line).query_pairs(limits.gap, output_type="ndarray").T
    by_road = np.minimum(second - first, len(line) - second + first) * length / len(line)
    direct = np.hypot(*(line[first] - line[second]).T)
    return length if (direct >= _SHARPEST_VEE * by_road).all() else None


def grow_plan(rng: np.random.Generator, length: float, limits: Limits, square: bool) -> np.ndarray:
    """A plan whose lap is roughly `length` metres. `square` favours right angles."""
    plan, reached = _first_plan(rng, length, limits, square)
    features, odds = zip(*(_HALL_FEATURES if square else _CIRCUIT_FEATURES), strict=True)
    wanted = 1 + rng.integers(3) + int(length / 30)
    for _ in range(60):
        if wanted <= 0 and reached > 0.9 * length:
            break
        edges = loop.steps(plan[:, :2])
        chance = edges**2
        if length > 80:
            chance[edges.argmax()] *= 0.05  # spare the main straight
        edge = rng.choice(len(plan), p=chance / chance.sum())
        feature = features[rng.choice(len(features), p=odds)]
        along, across, radii = np.array(feature(rng, edges[edge], limits), float).T
        ahead = (plan[(edge + 1) % len(plan), :2] - plan[edge, :2]) / edges[edge]
        side = ahead[::-1] * (-1, 1) * (1 if rng.random() < 0.7 else -1)  # mostly the infield
        added = plan[edge, :2] + np.outer(along, ahead) + np.outer(across, side)
        candidate = np.insert(plan, edge + 1, np.column_stack([added, radii]), axis=0)
        if (lap := lap_length(candidate, limits)) and lap < 1.1 * length:
            plan, reached, wanted = candidate, lap, wanted - 1
    if reached < 0.9 * length:  # no more features would fit
        larger = plan * (length / reached)
        return larger if lap_length(larger, limits) else plan
    return plan


def _first_plan(
    rng: np.random.Generator, length: float, limits: Limits, square: bool
) -> tuple[np.ndarray, float]:
    """A convex counter-clockwise plan that leaves some of the length for features."""
    perimeter = length * rng.uniform(0.62, 0.85)
    while True:
        if square:
            corners = np.array([(1.0, 1.0), (-1, 1), (-1, -1), (1, -1)])
        else:
            count = rng.integers(3, 7)
            angles = (np.arange(count) + rng.uniform(-0.3, 0.3, count)) * 2 * np.pi / count
            corners = np.column_stack([np.cos(angles), np.sin(angles)])
        corners *= (rng.uniform(1, 2.6), 1)
        corners *= perimeter / loop.steps(corners).sum()
        radii = [_radius(rng, limits, 2 if square else 8) for _ in corners]
        plan = np.column_stack([corners, radii])
        if lap := lap_length(plan, limits):
            return plan, lap
        perimeter *= 1.03


def _radius(rng: np.random.Generator, limits: Limits, spread: float) -> float:
    """From the tightest radius to `spread` times it, with the tightest well represented."""
    return limits.radius * spread ** max(rng.uniform(-0.25, 1), 0)


# A feature gives new corners for an edge: metres along it, metres to one side, and radius.
Corners = list[tuple[float, float, float]]
Feature = Callable[[np.random.Generator, float, Limits], Corners]


def _bend(rng: np.random.Generator, edge: float, limits: Limits) -> Corners:
    return [
        (edge * rng.uniform(0.25, 0.75), edge * rng.uniform(0.1, 0.5), _radius(rng, limits, 14))
    ]


def _sweeper(rng: np.random.Generator, edge: float, limits: Limits) -> Corners:
    return [(edge * rng.uniform(0.35, 0.65), edge * rng.uniform(0.1, 0.35), edge)]


def _esses(rng: np.random.Generator, edge: float, limits: Limits) -> Corners:
    count, pitch = rng.integers(3, 6), limits.gap * rng.uniform(1.2, 3)
    start, swing = (edge - count * pitch) * rng.uniform(0.2, 0.8), pitch * rng.uniform(0.3, 0.8)
    return [(start + i * pitch, swing * (i % 2), pitch) for i in range(count)]


def _chicane(rng: np.random.Generator, edge: float, limits: Limits) -> Corners:
    start, shift = edge * rng.uniform(0.25, 0.7), limits.gap * rng.uniform(0.6, 1.6)
    radius = _radius(rng, limits, 3)
    return [(start, 0, radius), (start + shift * rng.uniform(0, 1.2), shift, radius)]


def _hairpin(rng: np.random.Generator, edge: float, limits: Limits) -> Corners:
    span = max(limits.gap, 2 * limits.radius) * rng.uniform(1.03, 1.9)
    start, depth = (edge - span) * rng.uniform(0.2, 0.8), span + edge * rng.uniform(0.05, 0.6)
    lean, flare = depth * rng.uniform(-0.6, 0.6), depth * rng.uniform(0, 0.4)
    span *= np.hypot(1, lean / depth)
    return [
        (start - flare, 0, _radius(rng, limits, 6)),
        (start + lean, depth, span),
        (start + lean + span, depth, span),
        (start + span + flare, 0, _radius(rng, limits, 6)),
    ]


def _vee(rng: np.random.Generator, edge: float, limits: Limits) -> Corners:
    middle, depth = edge * rng.uniform(0.3, 0.7), edge * rng.uniform(0.2, 0.5)
    half = depth * rng.uniform(0.42, 0.8)
    return [
        (middle - half, 0, _radius(rng, limits, 10)),
        (middle, depth, _radius(rng, limits, 1.6)),
        (middle + half, 0, _radius(rng, limits, 10)),
    ]


def _box(rng: np.random.Generator, edge: float, limits: Limits) -> Corners:
    span = max(limits.gap * 1.03, 2.05 * limits.radius, edge * rng.uniform(0, 0.5))
    start, depth = (edge - span) * rng.uniform(0.2, 0.8), limits.gap + edge * rng.uniform(0, 0.4)
    places = (start, 0), (start, depth), (start + span, depth), (start + span, 0)
    return [(along, across, _radius(rng, limits, 2)) for along, across in places]


_CIRCUIT_FEATURES: list[tuple[Feature, float]] = [
    (_bend, 0.2),
    (_sweeper, 0.12),
    (_esses, 0.1),
    (_chicane, 0.13),
    (_hairpin, 0.25),
    (_vee, 0.12),
    (_box, 0.08),
]
_HALL_FEATURES: list[tuple[Feature, float]] = [(_box, 0.65), (_chicane, 0.15), (_bend, 0.2)]

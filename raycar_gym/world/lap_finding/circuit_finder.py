"""Find the lap on a map that came without one.

Of the ways round an island, it is the one most like a road: with a wall on either side, of even
width, and round a large island.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from raycar_gym.world import loop
from raycar_gym.world.centerline_fit import free_run
from raycar_gym.world.grid import Grid
from raycar_gym.world.lap_finding.free_space import PASSING_ROOM, FreeSpace
from raycar_gym.world.lap_finding.lap_tracing import trace_lap
from raycar_gym.world.lap_finding.rings import Ring, find_rings, shortcut

_MOST_SHORTCUTS = 3
_PLAINLY_A_ROAD = 0.9  # of a lap, between walls an even distance apart
_PROBABLY_A_ROAD = 0.65
_EVEN = 0.3  # the most that the logarithm of a road's width strays
_USUAL_WIDTH = 2.0  # m; the wider a way is past this, the likelier it is to be open floor
_NO_WALL = 1e4  # m; the width where a side has no wall in sight


class _Candidate(NamedTuple):
    passes_start: bool
    score: float
    is_plain: bool  # whether it is so like a road that the search can stop
    ring: Ring
    ample: float | None  # as `trace_lap` takes it


class Circuit(NamedTuple):
    line: np.ndarray  # (N, 2) m
    space: FreeSpace  # with the walls that close its shortcuts
    ample: float | None  # as `trace_lap` takes it


class Search(NamedTuple):
    best: Circuit
    passed_over: list[Circuit]  # by a shortcut, or by a long way that is unlike the road
    space: FreeSpace  # as mapped
    rings: list[Ring]  # of that space


def find_circuit(grid: Grid, start: np.ndarray | None) -> Search | None:
    """The lap most like a road, through the region at `start` if that is given."""
    space = mapped = FreeSpace(grid)
    rings = all_rings = find_rings(space, start)
    best, passed_over = None, []
    for shortcuts in range(1 + _MOST_SHORTCUTS):
        if (chosen := _choose(space, rings, start)) is None:
            break
        *_, ring, ample = chosen
        lap = Circuit(trace_lap(space, ring, ample, rough=False), space, ample)
        if best is not None:
            is_better = _is_more_of_the_road(lap, best)
            passed_over.append(best if is_better else lap)
            if not is_better:
                break
        best = lap
        if shortcuts == _MOST_SHORTCUTS or (ends := shortcut(ring)) is None:
            break
        space = FreeSpace(with_wall(space.grid, ends))
        rings = find_rings(space, start)
    return None if best is None else Search(best, passed_over, mapped, all_rings)


def traced_if_a_road(space: FreeSpace, ring: Ring, start: np.ndarray | None) -> Circuit | None:
    """The lap of a ring, if most of it runs between walls an even distance apart."""
    chosen = _choose(space, [ring._replace(is_doubtful=True)], start)
    if chosen is None:
        return None
    return Circuit(trace_lap(space, ring, chosen.ample, rough=False), space, chosen.ample)


def _choose(space: FreeSpace, rings: list[Ring], start: np.ndarray | None) -> _Candidate | None:
    best = None
    for ring in rings:
        for candidate in _try(space, ring, start):
            if best is None or candidate[:2] > best[:2]:
                best = candidate
        if best and best.passes_start and best.is_plain:
            break  # the rest are smaller
    return best


def _try(space: FreeSpace, ring: Ring, start: np.ndarray | None) -> Iterator[_Candidate]:
    """The central line, and if that may have strayed onto open floor, one with no reason to."""
    ample = None
    for handicap in (1.0, 0.7):
        line = trace_lap(space, ring, ample, rough=True)
        across = road_widths(space.grid, line)
        usual = np.median(across)
        share = np.mean((across < _NO_WALL) & (np.abs(np.log(across / usual)) < _EVEN))
        is_plain = share > _PLAINLY_A_ROAD and usual < 2 * _USUAL_WIDTH
        if share > _PROBABLY_A_ROAD or not ring.is_doubtful:
            passes_start = start is None or np.hypot(*(line - start).T).min() < usual
            score = handicap * share**3 * ring.island.size / np.sqrt(max(usual, _USUAL_WIDTH))
            yield _Candidate(passes_start, score, is_plain, ring, ample)
        if is_plain or ample:
            return
        shortest = trace_lap(space, ring, PASSING_ROOM, rough=True)
        ample = 0.45 * float(np.percentile(road_widths(space.grid, shortest), 30))


def road_widths(grid: Grid, line: np.ndarray) -> np.ndarray:
    """Metres from wall to wall at places along a line."""
    points = loop.resample(line, loop.steps(line).sum() / 300)
    sides = np.array([loop.normals(points), -loop.normals(points)])
    runs = np.array([free_run(grid, points, side) for side in sides])
    beyond = points + sides * (runs[..., None] + grid.resolution / 2)
    is_walled = grid.sample(grid.occupied, beyond, outside=False).all(axis=0)
    return np.where(is_walled, runs.sum(axis=0), _NO_WALL)


def with_wall(grid: Grid, corners: np.ndarray) -> Grid:
    """The grid with a wall through the (N, 2) rows and columns of `corners`."""
    occupied = grid.occupied.copy()
    for first, last in pairwise(corners):
        cells = np.linspace(first, last, 2 * np.abs(last - first).max() + 1).round().astype(int)
        occupied[tuple(cells.T)] = True
    return Grid(occupied, grid.resolution, grid.origin)


def _is_more_of_the_road(lap: Circuit, known: Circuit) -> bool:
    """Whether a lap adds a stretch to a known one that is neither a squeeze nor open floor."""
    room, known_room = lap.space.clearance_at(lap.line), known.space.clearance_at(known.line)
    usual = np.median(known_room)
    added = room[KDTree(known.line).query(lap.line)[0] > usual]
    is_longer = len(added) and loop.steps(lap.line).sum() > loop.steps(known.line).sum()
    return bool(
        is_longer and room.min() > 0.8 * known_room.min() and np.percentile(added, 90) < 1.5 * usual
    )

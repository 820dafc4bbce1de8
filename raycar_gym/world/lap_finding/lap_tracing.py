"""Trace a smooth line round a ring.

It is the cheapest way round the island, at a cost that climbs steeply near walls. So it keeps to
the middle, passes obstacles on their wider side, and has no reason to enter a spur or a dead end.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from raycar_gym.world import loop
from raycar_gym.world.centerline_fit import SPACING
from raycar_gym.world.lap_finding.free_space import PASSING_ROOM, FreeSpace, Region, block_max
from raycar_gym.world.lap_finding.rings import Island, Ring

_AMPLE_ROOM = 1.5  # m; in an open hall the line need not keep further from the walls
_MANY_CELLS = 250_000


def trace_lap(space: FreeSpace, ring: Ring, ample: float | None, rough: bool) -> np.ndarray:
    """(N, 2) world points round the island.

    Args:
        space: The map.
        ring: Where to go round.
        ample: Metres of clearance past which there is no gain. By default the line is central.
        rough: Whether a quick and less exact line will do.
    """
    clearance = space.clearance[ring.region.box] * ring.region.cells
    if rough:  # the band along the walls goes wherever the whole floor does
        clearance[clearance > 2 * _AMPLE_ROOM] = 0
    too_small_to_bridge_a_wall = int(PASSING_ROOM / space.grid.resolution / np.sqrt(2) + 0.5)
    block = max(too_small_to_bridge_a_wall, 1)
    if not rough and ring.region.cells.sum() <= _MANY_CELLS:
        block = 1
    cells = _cheapest_lap(clearance, ring.island.boundary[0] - ring.region.corner, ample, block)
    return _relax(space, space.to_world(ring.region, *cells))


def trace_link(space: FreeSpace, region: Region, one: Island, other: Island) -> np.ndarray:
    """(N, 2) rows and columns of a way between two islands that keeps clear of other walls."""
    cells = np.argwhere(region.cells)
    clearance = space.clearance[region.box][region.cells].astype(float)
    cost = np.minimum(clearance, 2 * _AMPLE_ROOM) ** -2
    graph = _double_cover_graph(cells[:, 0], cells[:, 1], cost, np.zeros(len(cells), bool))
    cells += region.corner
    shores = KDTree(one.boundary), KDTree(other.boundary)
    reach = clearance.min() / space.grid.resolution + 2
    edge = np.flatnonzero(clearance < clearance.min() + space.grid.resolution)
    starts, ends = (edge[boundary.query(cells[edge])[0] < reach] for boundary in shores)
    costs, previous, _ = dijkstra(
        graph, directed=False, indices=starts, return_predecessors=True, min_only=True
    )
    path = [ends[costs[ends].argmin()]]
    while previous[path[-1]] >= 0:
        path.append(previous[path[-1]])
    first, last = (
        boundary.query(cells[end])[1]
        for boundary, end in zip(shores, (path[-1], path[0]), strict=True)
    )
    return np.vstack([other.boundary[last], cells[path], one.boundary[first]])


def _cheapest_lap(
    room: np.ndarray, wall: np.ndarray, ample: float | None, block: int
) -> np.ndarray:
    """(2, N) rows and columns of the cheapest way round a wall cell, through cells with room."""
    blocks = block_max(room, block)
    rows, columns = np.nonzero(blocks)
    clearance = blocks[rows, columns].astype(float)
    ample = ample or max(_AMPLE_ROOM, np.percentile(clearance, 90))
    on_cut = (columns == wall[1] // block) & (rows < wall[0] // block)
    graph = _double_cover_graph(rows, columns, np.minimum(clearance, ample) ** -3, on_cut)

    # The first lap may detour to reach its start, but half way round it is on the best line.
    start = np.flatnonzero(on_cut)[-1]  # beside the island
    for _ in range(2):
        previous = dijkstra(graph, directed=False, indices=start, return_predecessors=True)[1]
        path = [previous[start + len(rows)]]
        while path[-1] != start:
            path.append(previous[path[-1]])
        cells = np.array(path) % len(rows)
        start = cells[len(cells) // 2]
    return (np.array([rows, columns])[:, cells] + 0.5) * block - 0.5


def _double_cover_graph(
    rows: np.ndarray, columns: np.ndarray, cost: np.ndarray, on_cut: np.ndarray
) -> sparse.csr_array:
    """Two copies of some cells, joined so that a way round the island ends in the other copy.

    A step changes copy when it crosses a cut from the island to the edge of the map, so a
    path from a cell to its own copy has gone round the island.
    """
    count = len(rows)
    node = np.full((rows.max() + 3, columns.max() + 3), -1, np.int32)
    node[rows + 1, columns + 1] = np.arange(count)
    tails, heads, weights = [], [], []
    for up, right in ((1, 0), (-1, 1), (0, 1), (1, 1)):
        neighbour = node[rows + 1 + up, columns + 1 + right]
        tail = np.flatnonzero(neighbour >= 0).astype(np.int32)
        head = neighbour[tail]
        climb = (on_cut[tail] * right * count).astype(np.int32)
        tails += [tail, tail + count]
        heads += [head + climb, head + count - climb]
        weights += [(cost[tail] + cost[head]) * np.hypot(up, right)] * 2
    edges = np.concatenate(weights), (np.concatenate(tails), np.concatenate(heads))
    return sparse.csr_array(edges, shape=(2 * count, 2 * count))


def _relax(space: FreeSpace, cells: np.ndarray) -> np.ndarray:
    """Smooth a path of cells, for as long as each part keeps most of its clearance."""
    line = loop.smooth(cells, 1.5)
    room = float(np.median(space.clearance_at(line)))
    spacing = max(SPACING, room / 12)
    line = loop.resample(line, spacing)
    sigma = max(0.3 * room / spacing, 2)
    least = 0.85 * space.clearance_at(line)
    for _ in range(12):
        blurred = loop.smooth(line, sigma)
        smoother = blurred + loop.smooth(line - blurred, sigma)  # a blur alone would shrink it
        allowed = loop.smooth((space.clearance_at(smoother) >= least).astype(float), 1.5)
        line += (smoother - line) * allowed[:, None].clip(0, 1) ** 2
    return loop.resample(line, spacing)

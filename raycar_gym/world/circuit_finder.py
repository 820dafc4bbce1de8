"""Find the lap on a map that came without one.

A circuit is a region where the car fits that runs round an island. The centreline is the cheapest
way round that island, at a cost that climbs steeply near walls. So it keeps to the middle, passes
specks on their wider side, and has no reason to enter a spur or a dead end.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from raycar_gym.world import loop
from raycar_gym.world.free_space import PASSING_ROOM, FreeSpace, Region, block_max
from raycar_gym.world.line_fit import SPACING

_ROOMS = (PASSING_ROOM, 0.3, 0.45, 0.65)  # m; each closes the gaps up to twice as wide
_SMALLEST_ISLAND = 1.2  # m across; anything less is a cone, a pillar or a speck
_SMALLEST_SHARE = 0.2  # of its region's size; anything less is furniture
_AMPLE_ROOM = 1.5  # m; in an open hall the line need not keep further from the walls
_MANY_CELLS = 250_000


class _Ring(NamedTuple):
    """A region that runs round an island."""

    region: Region
    wall: np.ndarray  # (2,) row and column, within the region's box, of a wall of the island
    low: np.ndarray  # (2,) row and column of the island's corners, in the grid
    high: np.ndarray
    size: float  # m across the island


def find_circuit(space: FreeSpace, start: np.ndarray | None) -> np.ndarray | None:
    """(N, 2) points of a counter-clockwise lap, through the region at `start` if that is given."""
    best = None
    for room in _ROOMS:
        rings = [
            ring
            for region in space.regions(room, start)
            if start is not None or not region.is_outside
            for ring in _ring_of(space, region, room)
        ]
        # The floor around a track is a ring too, but it has the track inside it.
        rings = [ring for ring in rings if not any(_surrounds(ring, other) for other in rings)]
        for ring in sorted(rings, key=lambda ring: -ring.size):
            if best is None or _is_better(ring, best):
                best = ring
    if best is None:
        return None
    line = _relax(space, _cheapest_lap(space, best))
    return line if loop.signed_area(line) > 0 else line[::-1]


def _ring_of(space: FreeSpace, region: Region, room: float) -> Iterator[_Ring]:
    """The ring round the region's largest island, if that is large enough to lap."""
    resolution = space.grid.resolution
    span = np.hypot(*region.cells.shape) * resolution
    if span < _SMALLEST_ISLAND:
        return
    labels, _ = ndimage.label(np.pad(~region.cells, 1, constant_values=True), np.ones((3, 3)))
    boxes = ndimage.find_objects(labels[1:-1, 1:-1])[1:]  # the first is all that lies around
    if not boxes:
        return
    corners = np.array([[(side.start, side.stop) for side in box] for box in boxes])
    sizes = np.hypot(*np.maximum(np.diff(corners)[..., 0] * resolution - 2 * room, 0).T)
    largest = sizes.argmax()
    if sizes[largest] >= max(_SMALLEST_ISLAND, _SMALLEST_SHARE * span):
        box = boxes[largest]
        island = labels[1:-1, 1:-1][box] == largest + 2
        depth = np.where(island, space.clearance[region.box][box], np.inf)
        wall = corners[largest, :, 0] + np.unravel_index(depth.argmin(), depth.shape)
        low, high = corners[largest].T + [side.start for side in region.box]
        yield _Ring(region, wall, low, high, sizes[largest])


def _is_better(ring: _Ring, best: _Ring) -> bool:
    return _surrounds(best, ring) or (ring.size > 1.1 * best.size and not _surrounds(ring, best))


def _surrounds(outer: _Ring, inner: _Ring) -> bool:
    """Whether one ring's island holds all of another ring, and not a much smaller one."""
    low, high = np.array([(side.start, side.stop) for side in inner.region.box]).T
    return bool(
        (outer.low < low).all() and (high < outer.high).all() and inner.size > 0.35 * outer.size
    )


def _cheapest_lap(space: FreeSpace, ring: _Ring) -> np.ndarray:
    """(N, 2) world centres of the cells on the cheapest way round the island."""
    block = 1
    if ring.region.cells.sum() > _MANY_CELLS:  # in blocks too small to bridge a wall
        block = max(int(PASSING_ROOM / space.grid.resolution / np.sqrt(2) + 0.5), 1)
    blocks = block_max(space.clearance[ring.region.box] * ring.region.cells, block)
    rows, columns = np.nonzero(blocks)
    clearance = blocks[rows, columns].astype(float)
    ample = max(_AMPLE_ROOM, np.percentile(clearance, 90))
    on_cut = (columns == ring.wall[1] // block) & (rows < ring.wall[0] // block)
    graph = _two_storey_graph(rows, columns, np.minimum(clearance, ample) ** -3, on_cut)

    # The first lap may detour to reach its start, but half way round it is on the best line.
    start = (clearance * on_cut).argmax()
    for _ in range(2):
        previous = dijkstra(graph, directed=False, indices=start, return_predecessors=True)[1]
        path = [previous[start + len(rows)]]
        while path[-1] != start:
            path.append(previous[path[-1]])
        cells = np.array(path) % len(rows)
        start = cells[len(cells) // 2]
    return space.to_world(ring.region, *((np.array([rows, columns])[:, cells] + 0.5) * block - 0.5))


def _two_storey_graph(
    rows: np.ndarray, columns: np.ndarray, cost: np.ndarray, on_cut: np.ndarray
) -> sparse.csr_array:
    """Two copies of some cells, joined like the floors of a spiral ramp.

    A step changes storey when it crosses a cut from the island to the edge of the map, so a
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

"""The parts of a map that could be its circuit: regions that run round an island of wall."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from raycar_gym.world.lap_finding.free_space import PASSING_ROOM, FreeSpace, Region

_ROOMS = (PASSING_ROOM, 0.28, 0.37, 0.48, 0.65)  # m; each closes the gaps up to twice as wide
_SMALLEST_ISLAND = 1.2  # m across; anything less is a cone, a pillar or a speck
_SMALLEST_SHARE = 0.2  # of its region's size; anything less is probably furniture
_LARGEST_FURNITURE = 4.0  # m across
_PEER = 0.5  # of another's size; an island this large may belong to the same circuit
_RIVAL = 0.35  # of another's size; an island this large may be the circuit's instead
_MOST_ISLANDS = 3  # of a region
_MOST_RINGS = 8


class Island(NamedTuple):
    """Walls with no room between them."""

    boundary: np.ndarray  # (N, 2) row and column of the cells that border on free space
    low: np.ndarray  # (2,) the least row and column of those
    high: np.ndarray
    size: float  # m across


class Ring(NamedTuple):
    region: Region
    island: Island
    peer: Island | None  # another in the region, with a way between the two
    is_doubtful: bool  # whether it may only be a blank page, or the floor round some furniture


def find_rings(space: FreeSpace, start: np.ndarray | None) -> list[Ring]:
    """The likely circuits, largest first; through the region at `start` if that is given."""
    regions = [region for room in _ROOMS for region in space.regions(room, start)]
    pages = [region for region in regions if region.is_outside and start is None]
    inside = [region for region in regions if not region.is_outside or start is not None]
    rings = [ring for region in inside for ring in _rings_of(space, region, on_page=False)]
    sizes = [ring.island.size for ring in rings if not ring.is_doubtful]
    if max(sizes, default=0) < _LARGEST_FURNITURE:  # a page is large, so it is a last resort
        rings += [ring for page in pages for ring in _rings_of(space, page, on_page=True)]

    # An island comes up at each room. Its tightest ring has the most gaps closed.
    rings.sort(key=lambda ring: -ring.region.cells.size)
    rings = list({(*ring.island.low, *ring.island.high): ring for ring in rings}.values())
    # The floor around a track is a ring too, but it has the track inside it.
    rings = [ring for ring in rings if not any(_surrounds(ring, other) for other in rings)]
    rings.sort(key=lambda ring: -ring.island.size)
    largest = next((ring.island.size for ring in rings if not ring.is_doubtful), 0)
    return [ring for ring in rings if ring.island.size > _RIVAL * largest][:_MOST_RINGS]


def shortcut(ring: Ring) -> np.ndarray | None:
    """(2, 2) row and column of the ends of the shortest wall that would join island and peer."""
    if ring.peer is None:
        return None
    distances, nearest = KDTree(ring.island.boundary).query(ring.peer.boundary)
    closest = distances.argmin()
    return np.array([ring.island.boundary[nearest[closest]], ring.peer.boundary[closest]])


def _rings_of(space: FreeSpace, region: Region, on_page: bool) -> Iterator[Ring]:
    span = np.hypot(*region.cells.shape) * space.grid.resolution
    islands = islands_of(space, region, _MOST_ISLANDS) if span > _SMALLEST_ISLAND else []
    for island in islands:
        is_doubtful = on_page or island.size < _SMALLEST_SHARE * span
        if island.size >= (_LARGEST_FURNITURE if is_doubtful else _SMALLEST_ISLAND):
            peer = next((other for other in islands if _stands_beside(other, island)), None)
            yield Ring(region, island, peer, is_doubtful)


def _stands_beside(other: Island, island: Island) -> bool:
    """Whether another island is about as large, and does not wrap this one as a fence would."""
    shared = np.minimum(other.high, island.high) - np.maximum(other.low, island.low) + 1
    smaller = min((each.high - each.low + 1).prod() for each in (other, island))
    return bool(other.size >= _PEER * island.size and shared.clip(0).prod() < smaller / 2)


def islands_of(space: FreeSpace, region: Region, most: int) -> list[Island]:
    """The largest few that a region runs round."""
    labels, _ = ndimage.label(np.pad(~region.cells, 1, constant_values=True), np.ones((3, 3)))
    labels = labels[1:-1, 1:-1]
    boxes = list(enumerate(ndimage.find_objects(labels), start=1))[1:]  # the first is all around
    boxes.sort(key=lambda item: -np.hypot(*labels[item[1]].shape))
    islands = []
    for label, box in boxes[:most]:
        blocked = (labels[box] == label) & space.grid.occupied[region.box][box]
        boundary = np.argwhere(blocked & ~ndimage.minimum_filter(blocked, 3, mode="constant"))
        if len(boundary):
            boundary += region.corner + [side.start for side in box]
            low, high = boundary.min(axis=0), boundary.max(axis=0)
            size = float(np.hypot(*(high + 1 - low))) * space.grid.resolution
            islands.append(Island(boundary, low, high, size))
    return islands


def _surrounds(outer: Ring, inner: Ring) -> bool:
    """Whether one ring's island holds all of another ring, and not a much smaller one."""
    low, high = inner.region.corner, inner.region.corner + inner.region.cells.shape
    holds = (outer.island.low < low).all() and (high <= outer.island.high).all()
    return bool(holds and inner.island.size > _RIVAL * outer.island.size)

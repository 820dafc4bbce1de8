"""Whole scans from the wall outline, with no stepping.

Each segment in view covers a span of beams, and each beam keeps its nearest. What is kept is
nearness, 1 / range, which along a straight wall is linear in the beam's direction.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from raycar_gym.support import simd
from raycar_gym.support.errors import InputError
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.simd import WIDTH, absolute, load, multiply_add, store, where
from raycar_gym.world.walls.index import Walls, candidates, inside_wall

FULL_TURN = 2 * math.pi + 1e-5  # the widest fan, with room for float32 rounding
_TINY = 1e-18
_TOUCH = 1e-6  # a few float32 roundings
_MOST_BINS = 1 << 16


class Beams(NamedTuple):
    """A fan of beams, in a frame whose x axis lies along its middle."""

    cos: np.ndarray  # float32, padded to whole lanes
    sin: np.ndarray
    bearing: np.ndarray  # float32 as `_bearing` measures it, then infinity
    # (N, 4) float32, for each even slice of the bearings -2 to 2: the number of beams before it,
    # and the bearing of the next. The rest is padding.
    bins: np.ndarray
    most_in_bin: int  # the most beams in one slice
    middle: float  # rad from the sensor's heading
    max_range: float  # m


class Scratch(NamedTuple):
    """One thread's working memory. Each row of `spans` and `lines` is a field of the candidates."""

    nearness: np.ndarray  # float32 1/m for each beam
    ends: np.ndarray  # (room * 6,) float32: for each eight candidates, an `_End` and then another
    spans: np.ndarray  # (2, room) int32 the first beam that a candidate covers, and the next after
    lines: np.ndarray  # (4, room) float32 its nearness along x and y, then its least and greatest
    in_view: np.ndarray  # the candidates that cover any beam


class _End(NamedTuple):
    """One end of eight segments, in the fan's frame."""

    x: Any
    y: Any
    bearing: Any


class _Segment(NamedTuple):
    """Eight segments as the pose sees them, one to a lane."""

    dx: Any  # m from the first end to the second
    dy: Any
    range0: Any  # m to each end
    range1: Any
    area: Any  # twice that of the triangle with the pose; positive if the pose is in front
    passes_us: Any  # whether its nearest point lies between its ends


def make_beams(angles: np.ndarray, max_range: float) -> Beams:
    """Prepare (B,) ascending angles in radians, which span a full turn at most."""
    angles = np.asarray(angles, np.float64)
    if not (len(angles) and (np.diff(angles) >= 0).all() and np.ptp(angles) <= FULL_TURN):
        raise InputError("Beam angles must ascend, and span a full turn at most.")
    middle = (angles[0] + angles[-1]) / 2
    offsets = (angles - middle).clip(-math.pi, math.pi)
    cos, sin = np.cos(offsets), np.sin(offsets)
    bearing = np.copysign(1 - cos / (abs(cos) + abs(sin)), sin).astype(np.float32)
    bearing = np.maximum.accumulate(bearing.clip(max=np.nextafter(np.float32(2), 0)))

    gap = max(float(np.diff(bearing).min(initial=1)), 4 / _MOST_BINS)
    bins = 2 ** math.ceil(math.log2(4 / gap))
    in_bin = np.bincount(((bearing + 2) * (bins / 4)).astype(int), minlength=bins + 1)
    bearing, before = np.append(bearing, np.float32(np.inf)), np.cumsum(in_bin) - in_bin
    table = np.zeros((bins + 1, 4), np.float32)
    table[:, 0], table[:, 1] = before, bearing[before]
    padding = (0, -len(angles) % WIDTH)
    return Beams(
        np.pad(cos, padding).astype(np.float32),
        np.pad(sin, padding).astype(np.float32),
        bearing,
        table,
        int(in_bin.max()),
        float(middle),
        float(max_range),
    )


def make_scratch(walls: Walls, beams: Beams) -> Scratch:
    room = int((walls.cells[:, 1] - walls.cells[:, 0]).max()) + WIDTH
    return Scratch(
        np.zeros(len(beams.cos), np.float32),
        np.zeros(6 * room, np.float32),
        np.zeros((2, room), np.int32),
        np.zeros((4, room), np.float32),
        np.zeros(room, np.uint32),
    )


@inline
def _bearing(x: Any, y: Any) -> Any:
    """A cheap stand-in for atan2 that sorts alike: 0 ahead, 1 to the left, -2 and 2 behind."""
    turn = 1 - x / max(absolute(x) + absolute(y), _TINY)
    return min(max(where(y < 0, 0 - turn, turn), -2), 2)


@inline
def _beams_before(beams: Beams, bearing: Any) -> Any:
    rows = simd.to_int((bearing + 2) * ((len(beams.bins) - 1) / 4))
    before, next_bearing = simd.gather_columns(beams.bins, rows)[:2]
    count = simd.to_int(before) + where(next_bearing < bearing, 1, 0)
    for _ in range(beams.most_in_bin - 1):
        count = count + where(simd.gather(beams.bearing, count) < bearing, 1, 0)
    return count


@inline
def _note_end(ends: np.ndarray, slot: int, end: int, point: tuple) -> None:
    (x, y), start = point, 6 * slot + 3 * WIDTH * end
    store(ends, start, x)
    store(ends, start + WIDTH, y)
    store(ends, start + 2 * WIDTH, _bearing(x, y))


@inline
def _noted_end(ends: np.ndarray, slot: int, end: int) -> _End:
    start = 6 * slot + 3 * WIDTH * end
    return _End(load(ends, start), load(ends, start + WIDTH), load(ends, start + 2 * WIDTH))


@inline
def _project(beams: Beams, scratch: Scratch, slot: int) -> None:
    """Note the span of beams and the line of eight segments whose ends have been noted.

    Where two segments meet, one's span stops at the beam where the other's starts, and a span that
    only rounding opened still gives a range on its segment. So no beam slips between them.
    """
    end0, end1 = _noted_end(scratch.ends, slot, 0), _noted_end(scratch.ends, slot, 1)
    segment = _measure(end0.x, end0.y, end1.x, end1.y)
    # From right on a segment no side can be told, so it blocks every beam.
    touches_us = _touches_us(segment)

    first, stop = _covered_beams(end0.bearing, end1.bearing, segment.area, beams)
    store(scratch.spans[0], slot, first)
    store(scratch.spans[1], slot, where(touches_us, first + (len(beams.bearing) - 1), stop))

    along_x, along_y = _nearness_along_axes(segment)
    least, greatest = _nearness_limits(segment)
    store(scratch.lines[0], slot, along_x)
    store(scratch.lines[1], slot, along_y)
    store(scratch.lines[2], slot, where(touches_us, np.inf, least))
    store(scratch.lines[3], slot, greatest)


@inline
def _measure(x0: Any, y0: Any, x1: Any, y1: Any) -> _Segment:
    range0 = simd.square_root(multiply_add(x0, x0, y0 * y0))
    range1 = simd.square_root(multiply_add(x1, x1, y1 * y1))
    dx, dy = x1 - x0, y1 - y0
    # Taken at the nearer end, where it rounds least.
    area = where(range0 < range1, x0 * dy - y0 * dx, x1 * dy - y1 * dx)
    passes_us = (multiply_add(x0, dx, y0 * dy) < 0) & (multiply_add(x1, dx, y1 * dy) > 0)
    return _Segment(dx, dy, range0, range1, area, passes_us)


@inline
def _touches_us(segment: _Segment) -> Any:
    """Whether the pose lies on a segment or at one of its ends, to within rounding."""
    is_in_line = absolute(segment.area) < segment.range0 * segment.range1 * _TOUCH
    return (segment.passes_us & is_in_line) | (min(segment.range0, segment.range1) < _TOUCH)


@inline
def _covered_beams(bearing0: Any, bearing1: Any, area: Any, beams: Beams) -> tuple:
    """The first beam that meets a segment's front, and the next after the last."""
    turn, count = bearing1 - bearing0, len(beams.bearing) - 1
    first, stop = _beams_before(beams, bearing0), _beams_before(beams, bearing1)
    # A span that passes behind the fan runs on past the last beam, and round to the first.
    return first, where(_faces_us(turn, area), stop + where(turn < 0, count, 0), first)


@inline
def _faces_us(turn: Any, area: Any) -> Any:
    """Whether a segment runs from right to left, given the `turn` in bearing along it.

    The bearings decide for a narrow one, so that it agrees with its neighbours. Near a half turn
    they cannot tell the two ways round apart, and the area decides.
    """
    is_wide = (absolute(turn) > 1) & (absolute(turn) < 3)
    return where(is_wide, area > 0, (turn > 0) ^ (absolute(turn) > 1))


@inline
def _nearness_along_axes(segment: _Segment) -> tuple:
    """The a and b for which a beam meets the segment's line at a nearness of a cos + b sin."""
    per_area = 1 / max(segment.area, _TINY)
    return segment.dy * per_area, (0 - segment.dx) * per_area


@inline
def _nearness_limits(segment: _Segment) -> tuple:
    """The least and the greatest nearness that keep a beam's end between the segment's ends."""
    nearer, further = min(segment.range0, segment.range1), max(segment.range0, segment.range1)
    return 1 / further, where(segment.passes_us, np.inf, 1 / nearer)


@inline
def _cover(beams: Beams, scratch: Scratch, slot: int, first: Any, stop: Any) -> None:
    """Let one candidate hide whatever is further along the beams from `first` to before `stop`."""
    along_x, along_y = scratch.lines[0, slot], scratch.lines[1, slot]
    least, greatest = scratch.lines[2, slot], scratch.lines[3, slot]
    block = first & -WIDTH
    while block < stop:
        nearness = multiply_add(load(beams.cos, block), along_x, load(beams.sin, block) * along_y)
        beam = simd.count_from(block)
        nearness = where((beam >= first) & (beam < stop), max(min(nearness, greatest), least), 0)
        store(scratch.nearness, block, max(nearness, load(scratch.nearness, block)))
        block += WIDTH


@kernel
def sweep_pose(
    walls: Walls,
    track: int,
    x: float,
    y: float,
    yaw: float,
    beams: Beams,
    scratch: Scratch,
    out: np.ndarray,
) -> None:
    """Fill `out`, (B,) contiguous float32, with ranges in metres. Inside a wall they are all 0."""
    facing = math.cos(yaw + beams.middle), math.sin(yaw + beams.middle)
    sweep_facing(walls, track, x, y, facing, beams, scratch, out)


@kernel
def sweep_facing(
    walls: Walls,
    track: int,
    x: float,
    y: float,
    facing: tuple[float, float],
    beams: Beams,
    scratch: Scratch,
    out: np.ndarray,
) -> None:
    """The same, given the unit vector along the middle of the fan."""
    count = len(beams.bearing) - 1
    if inside_wall(walls, track, x, y):
        for beam in range(count):
            out[beam] = 0
        return
    start, stop = candidates(walls, track, x, y)
    cos, sin = facing
    # In one loop, each turn would be too long a chain for the processor to overlap with the next.
    for k in range(start, stop, WIDTH):
        x0, y0, x1, y1 = simd.gather_columns(walls.segments, load(walls.listed, k))
        _note_end(scratch.ends, k - start, 0, _seen_from(x, y, cos, sin, x0, y0))
        _note_end(scratch.ends, k - start, 1, _seen_from(x, y, cos, sin, x1, y1))
    for k in range(start, stop, WIDTH):
        _project(beams, scratch, k - start)

    # Whether a candidate is in view cannot be predicted, so they are picked with no branch.
    shown = np.uint64(0)
    for slot in range(np.uint64(stop - start)):
        scratch.in_view[shown] = slot
        shown += np.uint64(scratch.spans[0, slot] < scratch.spans[1, slot])
    for place in range(shown):
        slot = scratch.in_view[place]
        first, last = np.int64(scratch.spans[0, slot]), np.int64(scratch.spans[1, slot])
        _cover(beams, scratch, slot, first, min(last, count))
        if last > count:
            _cover(beams, scratch, slot, 0, last - count)

    for block in range(0, count, WIDTH):
        ranges = min(1 / load(scratch.nearness, block), beams.max_range)
        simd.store_part(out, block, count, ranges)
        store(scratch.nearness, block, simd.spread(0.0))


@inline
def _seen_from(x: float, y: float, cos: float, sin: float, px: Any, py: Any) -> tuple:
    """Points in the frame of a pose, whose place keeps its float64 precision."""
    dx, dy = (px - x) - (x - np.float32(x)), (py - y) - (y - np.float32(y))
    return multiply_add(dx, cos, dy * sin), multiply_add(dy, cos, dx * -sin)

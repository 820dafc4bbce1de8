"""`lut`: the range from the centre of every cell in every direction, worked out in advance.

Where the rays from the cells to either side end far from that, the centre cannot speak for its
whole cell. Such an entry holds how far all three are clear, and a ray walks the rest of its way.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from raycar_gym.rays.clearance import clearance_of
from raycar_gym.rays.fan import fan_of
from raycar_gym.rays.grid_frame import Frame, enter, frame_of, is_on_map
from raycar_gym.rays.march import march
from raycar_gym.rays.run_walk import WallBits, cross_window, wall_bits
from raycar_gym.rays.table_caster import TableCaster
from raycar_gym.support import simd
from raycar_gym.support.archives import Arrays
from raycar_gym.support.cache import cached_arrays
from raycar_gym.support.jit import inline, kernel
from raycar_gym.support.simd import WIDTH, load, multiply_add, store, where
from raycar_gym.support.threads import split
from raycar_gym.world.grid import Grid, fingerprint

_VERSION = 2
_IN_WALL, _NO_HIT, _UNSURE = 0, 0x7FFF, 0x8000  # the last is a flag
_AGREEMENT = 3.0  # cells between neighbours' ends; a ray lies about half way to one at most
_PREFETCH = 12  # points between asking for a part of the table and needing it
_CACHE_LINE = 32  # entries
_RAYS_AT_ONCE = 1 << 17


class _Table(NamedTuple):
    ranges: np.ndarray  # (rows, columns, directions) uint16
    unit: float  # cells for each count in `ranges`
    dx: np.ndarray  # (directions,) float32
    dy: np.ndarray
    frame: Frame
    walls: WallBits


class _Scratch(NamedTuple):
    origins: np.ndarray  # (points, 4) float32 column and row, and x and y from that cell's centre
    outside: np.ndarray  # the points that are off the map
    answers: np.ndarray  # (directions,) float32 from one point
    walking: np.ndarray  # int32 rays that the table cannot answer
    kept: np.ndarray  # int32 places in `walking` of those that go on


class LutCaster(TableCaster):
    """One read a ray, for two bytes a cell and direction."""

    def _prepare_map(self) -> _Table:
        self._check_memory(2 * self.grid.occupied.size * self.settings.directions, "pcddt")
        frame = frame_of(self.grid, self.max_range)
        reach = min(frame.reach, math.hypot(frame.columns, frame.rows)) + 1
        key = [_VERSION, *fingerprint(self.grid), self.settings.directions, reach]
        ranges = cached_arrays("lut", key, lambda: self._march_everywhere(reach))["ranges"]
        dx, dy = np.ascontiguousarray(self._unit_vectors().T, np.float32)
        walls = wall_bits(self.grid.occupied)
        return _Table(ranges, reach / _NO_HIT, dx, dy, frame, walls)

    def _march_everywhere(self, reach: float) -> Arrays:
        occupied = self.grid.occupied
        clearance, frame = clearance_of(occupied), frame_of(Grid(occupied, 1.0), reach)
        fan = fan_of(self.angles - self.grid.origin[2])
        table = np.empty((occupied.size, fan.beams), np.uint16)
        chunk = _RAYS_AT_ONCE // fan.beams

        def fill(start: int, stop: int) -> None:
            ranges = np.empty((chunk, fan.beams), np.float32)
            for first in range(start, stop, chunk):
                row, column = np.divmod(np.arange(first, min(first + chunk, stop)), frame.columns)
                centres = np.column_stack([column + 0.5, row + 0.5, 0 * row])
                found = ranges[: len(row)]
                march(clearance, frame, centres, fan, found)
                # Rounding up keeps 0 for walls alone.
                found *= _NO_HIT / reach
                np.minimum(np.ceil(found, out=found), _NO_HIT, out=found)
                table[first : first + len(row)] = found

        split(fill, occupied.size, self.settings.threads)
        table = table.reshape(*occupied.shape, -1)
        _flag_unsure(table, self._unit_vectors() * (_NO_HIT / reach), _AGREEMENT * _NO_HIT / reach)
        return {"ranges": table}

    def _look_up(self, points: np.ndarray, directions: np.ndarray, ranges: np.ndarray) -> None:
        origins, outside = np.empty((len(points), 4), np.float32), np.empty(len(points), np.intp)
        walking, kept = np.empty((2, ranges.size + WIDTH), np.int32)
        scratch = _Scratch(origins, outside, np.empty_like(self._map.dx), walking, kept)
        if count := _look_up(self._map, points, directions, scratch, ranges.reshape(-1)):
            outside = outside[:count]
            ranges[outside] = self._look_in(points[outside], directions[outside])

    def _look_in(self, points: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """(N, K) metres from (N, 2) points off the map, by way of where each ray enters it."""
        frame, entries = self._map.frame, np.empty((*directions.shape, 3))
        _enter(frame, self._unit_vectors(), points, directions, entries)
        metres, enters = entries[..., 0] * frame.resolution, entries[..., 0] < frame.reach
        if count := np.count_nonzero(enters):
            onward = np.empty((count, 1), np.float32)
            starts = np.ascontiguousarray(entries[enters, 1:])
            self._look_up(starts, directions[enters].reshape(count, 1), onward)
            metres[enters] += onward[:, 0]
        return np.minimum(metres, frame.max_range)


def _flag_unsure(table: np.ndarray, steps: np.ndarray, agreement: float) -> None:
    """`steps` is a cell's length along each direction's x and y, in counts as `agreement` is."""
    rows, columns, directions = table.shape
    is_steep = np.abs(steps[:, 1]) > np.abs(steps[:, 0])
    leads = np.where(is_steep, steps[:, 0], steps[:, 1]).round().astype(np.int32)
    # Three rows as they were marched, with walls all round the map.
    near = np.zeros((3, columns + 2, directions), np.uint16)
    near[2, 1:-1] = table[0]
    for row in range(rows):
        near[:2] = near[1:]
        near[2, 1:-1] = table[row + 1] if row + 1 < rows else _IN_WALL
        _flag_row(near, is_steep, leads, int(min(agreement + 1, _NO_HIT)), table[row])


@kernel
def _flag_row(
    near: np.ndarray, is_steep: np.ndarray, leads: np.ndarray, agreement: int, out: np.ndarray
) -> None:
    """The neighbours that count are those to the ray's sides. One starts `leads` further along."""
    for column in range(len(out)):
        left, middle, right = near[1, column], near[1, column + 1], near[1, column + 2]
        below, above, entries = near[0, column + 1], near[2, column + 1], out[column]
        for k in range(len(leads)):
            own = np.int32(middle[k])
            behind = np.int32(left[k] if is_steep[k] else below[k]) - leads[k]
            ahead = np.int32(right[k] if is_steep[k] else above[k]) + leads[k]
            is_unsure = (max(abs(behind - own), abs(ahead - own)) > agreement) & (own != _IN_WALL)
            entries[k] = _UNSURE | max(min(own, behind, ahead), 0) if is_unsure else own


@kernel
def _enter(
    frame: Frame, vectors: np.ndarray, points: np.ndarray, directions: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(points)):
        for k in range(directions.shape[1]):
            dx, dy = vectors[directions[i, k], 0], vectors[directions[i, k], 1]
            lead, x, y = enter(frame, points[i, 0], points[i, 1], dx, dy)
            out[i, k, 0], out[i, k, 1], out[i, k, 2] = lead, x, y


@kernel
def _look_up(
    table: _Table, points: np.ndarray, directions: np.ndarray, scratch: _Scratch, out: np.ndarray
) -> int:
    """Fill flat `out` for the points that are on the map. List the others, and count them."""
    each, outside, answers = directions.shape[1], 0, scratch.answers
    # Eight neighbouring entries take no longer to read than one.
    reads_all = WIDTH <= len(answers) <= WIDTH * each
    for i in range(len(points)):
        soon = min(i + _PREFETCH, len(points) - 1)
        if is_on_map(table.frame, points[soon, 0], points[soon, 1]):
            _prefetch(table, points[soon], directions[soon], reads_all)
        if is_on_map(table.frame, points[i, 0], points[i, 1]):
            _read(table, points[i], directions[i], reads_all, scratch.origins[i], answers)
            for k in range(each):
                out[np.uintp(i * each + k)] = answers[np.uint32(directions[i, k])]
        else:
            for k in range(each):
                out[np.uintp(i * each + k)] = 0
            scratch.outside[outside] = i
            outside += 1
    _walk(table, directions, scratch, out)
    return outside


@inline
def _prefetch(table: _Table, point: np.ndarray, directions: np.ndarray, reads_all: bool) -> None:
    entries = table.ranges[np.uint32(point[1]), np.uint32(point[0])]
    if reads_all:
        for k in range(0, len(entries), _CACHE_LINE):
            simd.prefetch(entries, k)
        simd.prefetch(entries, len(entries) - 1)
    else:
        for k in range(len(directions)):
            simd.prefetch(entries, directions[k])


@inline
def _read(
    table: _Table,
    point: np.ndarray,
    directions: np.ndarray,
    reads_all: bool,
    origin: np.ndarray,
    answers: np.ndarray,
) -> None:
    """Fill in the point's `origin`, and the `answers` for at least these directions."""
    column, row = np.floor(point[0]), np.floor(point[1])
    entries = table.ranges[np.uint32(row), np.uint32(column)]
    x, y = np.float32(point[0] - column - 0.5), np.float32(point[1] - row - 0.5)
    origin[0], origin[1], origin[2], origin[3] = column, row, x, y
    scale = 0.0 if entries[np.uint32(directions[0])] == _IN_WALL else table.frame.resolution
    x, y = np.float32(x * scale), np.float32(y * scale)
    if reads_all:
        last = len(entries) - WIDTH
        for at in range(0, last, WIDTH):
            store(answers, at, _answers_from(table, entries, at, x, y))
        store(answers, last, _answers_from(table, entries, last, x, y))
    else:
        for k in range(len(directions)):
            way = np.uint32(directions[k])
            past_centre = multiply_add(table.dx[way], x, simd.spread(table.dy[way]) * y)
            answers[way] = simd.lane(_answers(table, simd.spread(entries[way]), past_centre), 0)


@inline
def _answers_from(table: _Table, entries: np.ndarray, at: int, x: Any, y: Any) -> Any:
    past_centre = multiply_add(load(table.dx, at), x, load(table.dy, at) * y)
    return _answers(table, load(entries, at), past_centre)


@inline
def _answers(table: _Table, stored: Any, past_centre: Any) -> Any:
    """Ranges in metres. A ray that must walk gets a negative one, with the flag still in it."""
    frame = table.frame
    metres = multiply_add(simd.to_float(stored), table.unit * frame.resolution, 0 - past_centre)
    found = where(stored == _NO_HIT, frame.max_range, min(max(metres, 0), frame.max_range))
    return where(stored >= _UNSURE, 0 - metres, found)


@inline
def _walk(table: _Table, directions: np.ndarray, scratch: _Scratch, out: np.ndarray) -> None:
    """Give each ray that must walk its range. All go a window at a time, so no lane is idle."""
    frame, walking, per_point = table.frame, scratch.walking, 1 / directions.shape[1]
    # Cells in an answer that are not clear: the flag, the table's rounding, and two by which a
    # wall that one of the three met may reach nearer between them.
    surplus = (_UNSURE + 1) * table.unit + 2
    count = _list_walking(out, walking)
    while count:
        store(walking, count, simd.spread(walking[count - 1]))
        kept = 0
        for at in range(0, count, WIDTH):
            rays = load(walking, at)
            points = simd.to_int((simd.to_float(rays) + 0.5) * per_point)  # exact to 2 million
            origins = simd.gather_columns(scratch.origins, points)
            ways = simd.gather(directions, rays)
            dx, dy = simd.gather(table.dx, ways), simd.gather(table.dy, ways)
            clear = max(simd.gather(out, rays) * (-1 / frame.resolution) - surplus, 0)
            travel, goes_on = cross_window(table.walls, frame, origins, dx, dy, clear)
            metres = min(travel * frame.resolution, frame.max_range)
            simd.scatter(out, rays, where(goes_on, (travel + surplus) * -frame.resolution, metres))
            kept = simd.list_true(scratch.kept, kept, at, goes_on & (simd.count_from(at) < count))
        for k in range(kept):
            walking[k] = walking[np.uint32(scratch.kept[k])]
        count = kept


@inline
def _list_walking(answers: np.ndarray, walking: np.ndarray) -> int:
    count, whole = 0, len(answers) - len(answers) % WIDTH
    for at in range(0, whole, WIDTH):
        count = simd.list_true(walking, count, at, load(answers, at) < 0)
    for at in range(whole, len(answers)):
        walking[count] = at
        count += answers[at] < 0
    return count

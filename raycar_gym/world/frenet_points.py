"""Convert many points between world x, y and metres along and to the left of a centreline.

The line's normal turns evenly from each of its points to the next. So the outside of a bend has no
wedge of points that share one place, and each conversion undoes the other.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raycar_gym.support.errors import InputError
from raycar_gym.world import loop

_LONGEST_STEP = 0.25  # m over which a normal turns, so that a long straight keeps its own
_PAIRS = 2**21  # of a point and a piece of the line, compared at once
_ROAD = 1.2  # of the wider half of the road: a point within it may belong to that stretch
_BACKWARDS = 0.15  # rad: what it counts against a stretch to be faced backwards
_FURTHEST = 1e12  # m


class FrenetFrame:
    """Points and directions are held as complex numbers, x + iy."""

    def __init__(self, centerline: np.ndarray, widths: np.ndarray) -> None:
        corners = loop.stations(centerline)
        pieces = np.ceil(np.diff(corners) / _LONGEST_STEP).astype(int)
        ends = np.concatenate([[0], np.cumsum(pieces)])
        self._stations = np.interp(np.arange(ends[-1] + 1), ends, corners)
        rows = loop.interpolate(np.hstack([centerline, widths]), self._stations)
        self._points, self._reach = rows[:, :2] @ (1, 1j), _ROAD * rows[:, 2:].max(axis=1)
        ahead = _unit(np.diff(self._points))
        tangents = _unit(ahead + np.roll(ahead, 1))
        self._tangents = np.append(tangents, tangents[0])
        self._walls: Any = None  # a Shapely geometry, made on first use

    def to_world(self, places: ArrayLike) -> np.ndarray:
        pairs = _pairs("places", places, "metres along and to the left")
        along = pairs[..., 0] % self._stations[-1]
        foot = np.interp(along, self._stations, self._points)
        tangent = _unit(np.interp(along, self._stations, self._tangents))
        world = foot + 1j * tangent * pairs[..., 1]
        return np.stack([world.real, world.imag], axis=-1)

    def from_world(self, points: ArrayLike, yaw: ArrayLike | None, walls: np.ndarray) -> np.ndarray:
        import shapely

        pairs = _pairs("points", points, "x and y")
        flat = pairs.reshape(-1, 2) @ (1, 1j)
        yaws = None if yaw is None else _yaws(yaw, pairs.shape[:-1])
        if self._walls is None:
            self._walls = shapely.multilinestrings(walls.reshape(-1, 2, 2))
        shapely.prepare(self._walls)
        places, count = np.empty((len(flat), 2)), max(_PAIRS // len(self._points), 1)
        for first in range(0, len(flat), count):
            part = slice(first, first + count)
            places[part] = self._places(flat[part], None if yaws is None else yaws[part])
        # Rounding must not put a point on the start line a whole lap ahead.
        places[places[:, 0] > self._stations[-1] - 1e-9, 0] = 0
        return places.reshape(pairs.shape)

    def _places(self, points: np.ndarray, yaws: np.ndarray | None) -> np.ndarray:
        """For each point, the nearest of its feet that is on its own road, or else the nearest."""
        owner, piece, share = self._feet(points)
        foot, tangent = _blend(self._points, piece, share), _blend(self._tangents, piece, share)
        offset = points[owner] - foot
        cost = distance = np.abs(offset)
        least = np.full(len(points), np.inf)
        np.minimum.at(least, owner, distance)
        is_within_road = distance <= self._reach[piece]
        is_own = is_within_road | (distance == least[owner])
        has_rival = np.bincount(owner[is_own], minlength=len(points))[owner] > 1
        doubtful = np.flatnonzero(is_own & has_rival)
        is_own[doubtful] = ~self._crosses_a_wall(foot[doubtful], points[owner[doubtful]])
        if yaws is not None:
            turn = np.abs(np.angle(np.exp(1j * yaws[owner]) * tangent.conj()))
            turn = np.where(is_within_road, np.minimum(turn, np.pi - turn + _BACKWARDS), np.pi)
            cost = distance + is_own * turn * 2 * np.median(self._reach)
        order = np.lexsort((cost, ~is_own, owner))
        best = order[np.searchsorted(owner, np.arange(len(points)))]
        left = np.copysign(distance, (offset * tangent.conj()).imag)
        return np.column_stack([_blend(self._stations, piece, share), left])[best]

    def _feet(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each place whose normal meets a point: the point's row, the piece, the share of it."""
        tangents, middle = self._tangents[:-1], self._points.mean()
        ahead = _columns(points - middle) @ _columns(tangents).T
        is_ahead = ahead >= _dot(self._points[:-1] - middle, tangents)
        is_abreast = is_ahead & ~np.roll(is_ahead, -1, axis=1)
        is_abreast[:, 0] |= ~is_abreast.any(axis=1)  # the very centre of a circle
        owner, piece = np.nonzero(is_abreast)
        # (offset - share * step) . (tangent + share * turn) = 0 is a quadratic in the share.
        offset, tangent = points[owner] - self._points[piece], tangents[piece]
        step = self._points[piece + 1] - self._points[piece]
        turn = self._tangents[piece + 1] - tangent
        a, b, c = -_dot(step, turn), _dot(offset, turn) - _dot(step, tangent), _dot(offset, tangent)
        root = np.sqrt(np.maximum(b * b - 4 * a * c, 0))
        return owner, piece, np.clip(2 * c / np.maximum(root - b, 1e-100), 0, 1)

    def _crosses_a_wall(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        import shapely

        lines = shapely.linestrings(np.stack([_columns(starts), _columns(ends)], axis=1))
        return shapely.intersects(self._walls, lines)


def _blend(values: np.ndarray, piece: np.ndarray, share: np.ndarray) -> np.ndarray:
    return values[piece] + share * (values[piece + 1] - values[piece])


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.exp(1j * np.angle(vectors))


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first * second.conj()).real


def _columns(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real, points.imag])


def _numbers(name: str, values: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers.") from None
    if not (np.abs(array) < _FURTHEST).all():
        raise InputError(f"{name} must be finite, and under {_FURTHEST:g}.")
    return array


def _pairs(name: str, values: ArrayLike, meaning: str) -> np.ndarray:
    array = _numbers(name, values)
    if array.shape[-1:] != (2,):
        raise InputError(f"{name} must have shape (N, 2), for {meaning}, not {array.shape}.")
    return array


def _yaws(yaw: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    array = _numbers("yaw", yaw)
    if array.shape not in ((), shape):
        raise InputError(f"yaw must have shape {shape}, one for each point, not {array.shape}.")
    return np.broadcast_to(array, shape).ravel()

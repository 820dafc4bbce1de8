"""The line of least curvature round a track, and the speeds that friction allows on a line."""

from collections.abc import Callable

import numpy as np

from raycar_gym.drivers.classical.rule_driver import CarSpec
from raycar_gym.support.cache import cached_arrays
from raycar_gym.world import loop
from raycar_gym.world.track import Track

_VERSION = 2
_PASSES = 30
_NEIGHBOURS = 48
_TOO_CLOSE = 0.6  # of the clearance; a line nearer to a wall is moved off it before the passes


def minimum_curvature_line(track: Track, clearance: float, spacing: float) -> np.ndarray:
    """(N, 2) points `spacing` m apart that stay `clearance` m from the walls where there is room.

    It minimises the integral of squared curvature by Gauss-Newton passes. Each moves the points
    sideways, no further than the linear model can be trusted, and spaces them evenly again.
    """

    def build() -> dict[str, np.ndarray]:
        from scipy.spatial import KDTree

        walls = KDTree(_wall_points(track.outline, clearance / 3))
        line = loop.resample(loop.smooth(loop.resample(track.centerline, spacing), 1), spacing)
        if walls.query(line)[0].min() < _TOO_CLOSE * clearance:
            line = loop.resample(_off_the_walls(track, clearance), spacing)
        for reach in clearance * np.geomspace(0.7, 0.1, _PASSES):
            nearby = walls.data[walls.query(line, min(_NEIGHBOURS, walls.n))[1]]
            lowest, highest = _room(line, nearby, clearance, reach)
            line = _respace(line + _shift(line, lowest, highest)[:, None] * loop.normals(line))
        return {"line": line}

    key = _VERSION, track.centerline, track.outline, clearance, spacing
    return cached_arrays("raceline", key, build)["line"]


def speed_profile(
    line: np.ndarray,
    grip: np.ndarray,
    car: CarSpec,
    braking: float = 1.0,
    most_braking: Callable[[float], float] | None = None,
) -> np.ndarray:
    """(N,) m/s: the fastest flying lap of a point whose acceleration stays in the friction circle.

    `grip` (N,) is that circle's radius in m/s^2. The car's motor and brakes limit it too.
    Slowing down uses the share `braking` of what the circle leaves, and no more m/s^2 than
    `most_braking` gives for the speed.
    """
    bend, steps = np.abs(loop.curvature(line)).tolist(), loop.steps(line).tolist()
    speed_squared = np.minimum(grip / np.maximum(bend, 1e-9), car.top_speed**2).tolist()
    count, slowest = len(line), int(np.argmin(speed_squared))
    for direction, share, most in ((1, 1.0, car.max_acceleration), (-1, braking, car.max_braking)):
        for k in range(count):
            here = (slowest + direction * k) % count
            there = (here + direction) % count
            spare = max(grip[here] ** 2 - (speed_squared[here] * bend[here]) ** 2, 0.0) ** 0.5
            change = min(share * spare, most)
            if most_braking and direction < 0:
                change = min(change, most_braking(speed_squared[here] ** 0.5))
            gain = 2 * change * steps[here if direction > 0 else there]
            speed_squared[there] = min(speed_squared[there], speed_squared[here] + gain)
    return np.sqrt(speed_squared)


def _wall_points(segments: np.ndarray, spacing: float) -> np.ndarray:
    starts, spans = segments[:, :2], segments[:, 2:] - segments[:, :2]
    counts = np.hypot(*spans.T) // spacing + 1
    shares = [np.arange(count)[:, None] / count for count in counts]
    return np.vstack(
        [a + share * span for a, span, share in zip(starts, spans, shares, strict=True)]
    )


def _off_the_walls(track: Track, clearance: float) -> np.ndarray:
    """The centreline, eased sideways where it hugs or grazes a wall.

    The passes tell a wall's side from where it lies, so they would keep a grazing line inside it.
    """
    from scipy.spatial import KDTree

    spacing = clearance / 4
    points = _wall_points(track.outline, spacing / 2)
    spans = track.outline[:, 2:] - track.outline[:, :2]
    lengths = np.hypot(*spans.T)
    counts = (lengths // (spacing / 2) + 1).astype(int)
    faces = (spans[:, ::-1] * (-1, 1) / lengths[:, None].clip(1e-9)).repeat(counts, axis=0)
    walls, line = KDTree(points), loop.resample(track.centerline, spacing)
    for _ in range(2 * _PASSES):
        distances, nearest = walls.query(line)
        away = (line - points[nearest]) / distances[:, None].clip(1e-9)
        is_inside = np.einsum("nc,nc->n", away, faces[nearest]) <= 0
        away[is_inside] = faces[nearest[is_inside]]
        lack = (clearance - np.where(is_inside, -distances, distances)).clip(0, clearance)
        leftward = loop.normals(line)
        push = loop.smooth(0.3 * lack * np.einsum("nc,nc->n", away, leftward), 3)
        line = loop.resample(loop.smooth(line + push[:, None] * leftward, 0.7), spacing)
    return line


def _room(
    line: np.ndarray, nearby: np.ndarray, clearance: float, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """How far each point may move left, at least and at most, given (N, K, 2) wall points."""
    offsets = nearby - line[:, None]
    ahead = np.einsum("nkc,nc->nk", offsets, loop.tangents(line))
    left = np.einsum("nkc,nc->nk", offsets, loop.normals(line))
    beside = np.abs(ahead) < clearance
    keep_off = np.sqrt(np.maximum(clearance**2 - ahead**2, 0))
    highest = np.where(beside & (left > 0), left - keep_off, np.inf).min(axis=1)
    lowest = np.where(beside & (left <= 0), left + keep_off, -np.inf).max(axis=1)
    narrow = lowest > highest
    lowest[narrow] = highest[narrow] = (lowest[narrow] + highest[narrow]) / 2
    return lowest.clip(-reach, reach), highest.clip(-reach, reach)


def _shift(line: np.ndarray, lowest: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """The sideways moves within bounds that leave the least bending, by a log-barrier method."""
    from scipy import sparse
    from scipy.linalg import solveh_banded

    count, step, bend = len(line), loop.steps(line).mean(), loop.curvature(line)
    # Moving left by n adds n'' + k^2 n to the curvature k and takes k n from each metre's length,
    # so k sqrt(ds), whose squares sum to the bending, grows by n'' + k^2 n / 2. Here n is in steps.
    beside = sparse.diags([1.0] * 4, [1 - count, -1, 1, count - 1], (count, count))
    jacobian = (beside + sparse.diags((bend * step) ** 2 / 2 - 2)).tocsc()
    # Taken from both ends by turns, neighbours round the loop stay close: the matrix is banded.
    order = np.argsort(np.minimum(np.arange(count), count - 0.5 - np.arange(count)))
    jacobian = jacobian[:, order]
    hessian, slope = jacobian.T @ jacobian, jacobian.T @ (bend * step)
    bands = np.array([np.pad(hessian.diagonal(k), (0, k)) for k in range(5)])
    diagonal = bands[0].copy()
    lowest, highest = lowest[order] / step - 1e-3, highest[order] / step + 1e-3
    shift = (lowest + highest) / 2
    for barrier in np.geomspace(1e-3, 1e-10, 24):
        below, above = shift - lowest, highest - shift
        gradient = hessian @ shift + slope + barrier * (1 / above - 1 / below)
        bands[0] = diagonal + barrier * (above**-2 + below**-2)
        move = -solveh_banded(bands, gradient, lower=True)
        used = np.maximum(move / above, -move / below).max()
        shift += move * 0.9 / max(used, 0.9)
    return shift[np.argsort(order)] * step


def _respace(line: np.ndarray) -> np.ndarray:
    """The same curve with its points evenly spaced. Straight chords would add false kinks."""
    from scipy.interpolate import CubicSpline

    along = loop.stations(line)
    curve = CubicSpline(along, np.vstack([line, line[:1]]), bc_type="periodic")
    return curve(np.linspace(0, along[-1], len(line), endpoint=False))

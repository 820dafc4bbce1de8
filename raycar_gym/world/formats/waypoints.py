"""Pick one clean lap out of waypoints that were logged while driving, or clicked on a map."""

import math

import numpy as np

from raycar_gym.world import loop
from raycar_gym.world.centerline_fit import free_run, wall_crossing
from raycar_gym.world.grid import Grid

REVERSAL = 2.6  # rad; a line that turns by more at one point doubles back
_KINK = 1.0  # rad at one point, which no driven line has
_SAME_LANE = 0.4  # m; a line that passes this near its start, the same way, has done a lap
_SAME_ROAD = 1.2  # m; two passes along one road are at most this far apart
_SHORTEST_LAP = 8 * _SAME_LANE
_JITTER = 0.35  # m; the longest step of a pose that stands still, at model scale
_SETTLING = 1.0  # m of travel in which the first pose may still be corrected
_LOGGED_STEP = 0.35  # m; points closer than this were not clicked


def lap_rows(points: np.ndarray) -> np.ndarray:
    """The indices of those (N, 2) points that make one lap. A clean lap keeps them all."""
    rows = np.flatnonzero(np.append(True, loop.steps(points)[:-1] > 1e-6))
    for _ in range(3):  # a pose that drifts leaves a coarser jitter after each pass
        rows = rows[_without_jitter(points[rows])]
    while len(rows) > 1 and math.dist(points[rows[-1]], points[rows[0]]) < 1e-3:
        rows = rows[:-1]
    if len(rows) < 4:
        return rows
    winds_once = abs(loop.turns(points[rows]).sum()) < 3 * np.pi
    if winds_once and _ends_meet(points[rows]) and _first_lap(points[rows]) == len(rows):
        return rows
    rows = rows[_first_settled(points[rows]) :]
    rows = rows[: _first_lap(points[rows])]
    return rows[_between_rejoins(points[rows])]


def has_gap(points: np.ndarray) -> bool:
    """Whether the way from the last point to the first is much longer than the other steps."""
    steps = loop.steps(points)
    return bool(steps[-1] > max(3 * steps[:-1].max(), 0.02 * steps.sum()))


def gap_is_a_straight(points: np.ndarray, grid: Grid | None) -> bool:
    """Whether the gap from the last point to the first is a straight, and not a missing part."""
    turns = np.abs(loop.turns(points))
    corner, beside = turns[[-1, 0]].max(), turns[[-3, -2, 1, 2]].max()
    if grid is None:
        return bool(corner < min(beside + 0.25, _KINK))
    if corner > 1.75 or wall_crossing(grid, points) is not None:
        return False
    if corner < min(beside + 0.25, _KINK):
        return True
    along = loop.stations(points)
    places = np.linspace(0, along[-1], 400, endpoint=False)
    line = loop.interpolate(points, places)
    across = free_run(grid, line, loop.normals(line)) + free_run(grid, line, -loop.normals(line))
    in_gap, gap = places > along[-2], along[-1] - along[-2]
    usual = np.median(across)
    if gap < min(usual, along[-1] / 10) and corner < _KINK:  # a log that stops just short in a bend
        return True
    # Between two corners, it must run down a corridor like the rest of the lap.
    is_corridor = usual < gap and np.median(across[in_gap]) < 1.5 * usual
    return bool(gap < along[-1] * 0.45 and is_corridor)


def stops_early(points: np.ndarray) -> bool:
    """Whether a logged line turns onto a long closing straight. A clicked one may mean to."""
    steps, corner = loop.steps(points), np.abs(loop.turns(points))[[-1, 0]].max()
    return bool(np.median(steps) < _LOGGED_STEP and steps[-1] > steps.sum() / 10 and corner > 0.25)


def fill_gap(points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(N,) values at the points, followed by more along the gap, so that a spline keeps to it."""
    steps = loop.steps(points)
    count = min(int(steps[-1] / np.median(steps)), 1000)
    return np.append(values, np.linspace(values[-1], values[0], count + 1)[1:-1])


def _ends_meet(points: np.ndarray) -> bool:
    return bool(np.abs(loop.turns(points)[[-1, 0]]).max() < _KINK and not has_gap(points))


def _without_jitter(points: np.ndarray) -> np.ndarray:
    """Indices that keep one point of each place where the line goes to and fro on the spot."""
    steps = loop.steps(points)
    longer = np.maximum(steps, np.roll(steps, 1))
    most = max(_JITTER, np.ptp(points, axis=0).max() / 300)
    jitters = (np.abs(loop.turns(points)) > REVERSAL) & (longer < most)
    jitters[[0, -1]] = False
    if not jitters.any():
        return np.arange(len(points))

    radius = np.clip(3 * np.percentile(longer[jitters], 75), 0.6 * most, 1.5 * most)
    firsts, places = [0], points.tolist()
    for index, place in enumerate(places):
        if math.dist(place, places[firsts[-1]]) > radius:
            firsts.append(index)
    sizes = np.diff([*firsts, len(points)])
    keep = ~np.logical_or.reduceat(jitters, firsts).repeat(sizes)
    is_start_still = not keep[0]
    keep[firsts] = True
    if is_start_still:  # the very first pose is the least sure
        still = points[: sizes[0]]
        keep[0] = False
        keep[np.hypot(*(still - np.median(still, axis=0)).T).argmin()] = True
    return np.flatnonzero(keep)


def _first_settled(points: np.ndarray) -> int:
    """The first point after the jumps with which a logged pose finds the car."""
    steps, kinks = loop.steps(points)[:-1], np.abs(loop.turns(points))[1:-1] > _KINK
    usual = np.median(steps)
    if usual > _LOGGED_STEP or kinks[len(kinks) // 10 :].mean() > 0.02:
        return 0  # clicked, or traced from pixels: its corners are meant
    is_jump = steps > max(10 * usual, _SETTLING)
    is_early = np.cumsum(np.where(is_jump, 0, steps))[:-1] < _SETTLING
    is_early[len(is_early) // 4 :] = False
    return int(np.flatnonzero(kinks & is_early).max(initial=-1)) + 1


def _first_lap(points: np.ndarray) -> int:
    """How many points make the first lap, since a line logged while driving runs on past it."""
    along = loop.stations(points)[:-1]
    ahead = points[min(int(np.searchsorted(along, _SAME_LANE)), len(points) - 1)] - points[0]
    offsets = (points - points[0]) @ (1, 1j) * np.exp(-1j * np.arctan2(ahead[1], ahead[0]))
    step = np.diff(offsets)
    crosses = (offsets.real[:-1] < 0) & (offsets.real[1:] >= 0) & (abs(step.imag) < step.real / 2)
    at_start = crosses & (abs(offsets.imag[1:]) < _SAME_LANE) & (along[1:] > _SHORTEST_LAP)
    return int(at_start.argmax()) + 1 if at_start.any() else len(points)


def _between_rejoins(points: np.ndarray) -> slice:
    """The lap of a line that comes back onto itself, but not at its first point.

    That is a log which began beside the road, or before the pose was known.
    """
    from scipy.spatial import KDTree

    along = loop.stations(points)[:-1]
    if along[-1] < _SHORTEST_LAP:
        return slice(None)
    places = np.arange(0, along[-1], max(0.1, along[-1] / 20_000))
    line = loop.interpolate(points, places)
    headings = np.gradient(loop.interpolate(points, (places + 0.3).clip(max=along[-1])), axis=0)
    headings += np.gradient(line, axis=0)
    headings /= np.maximum(np.hypot(*headings.T), 1e-12)[:, None]
    distances, near = KDTree(line).query(line, 80, distance_upper_bound=_SAME_ROAD)
    near = near.clip(max=len(line) - 1)
    laps = places[:, None] - places[near]
    is_pass = (laps > np.maximum(_SHORTEST_LAP, places[near])) & (
        np.einsum("nc,nkc->nk", headings, headings[near]) > 0.9
    )
    distances[~is_pass] = np.inf
    apart, earlier = distances.min(axis=1), near[np.arange(len(line)), distances.argmin(axis=1)]
    retraces = np.isfinite(apart)
    first = int(retraces.argmax())
    lap = first - int(earlier[first])
    second_lap = slice(first, first + lap)
    # A neighbouring lane may run the same way for a while, but not to the end.
    if not retraces.any() or retraces[second_lap].mean() < 0.7:
        return slice(None)
    if _ends_meet(points) and len(line) - first < lap / 2:
        return slice(None)
    gaps = apart[second_lap]
    join = first + int((gaps <= max(gaps.min(), 0.1)).argmax())
    blend = 3 * apart[join]  # m left out, so that the two passes join without a kink
    begin, end = np.searchsorted(along, (places[earlier[join]], places[join] - blend))
    return slice(int(begin), int(end))

"""What the drivers that are given the map share: a planned line, and the car's place on it."""

import math
from typing import NamedTuple

import numpy as np

from raycar_gym.drivers.classical.handling import handling_of, slip_time, steady_braking
from raycar_gym.drivers.classical.line_planning import speed_profile
from raycar_gym.drivers.classical.rule_driver import RuleDriver
from raycar_gym.race.observation.seats import Seats
from raycar_gym.support.errors import InputError
from raycar_gym.support.jit import inline
from raycar_gym.world import loop
from raycar_gym.world.track import Track

WAYPOINT = np.dtype(
    [
        ("x", "f8"),  # m
        ("y", "f8"),  # m
        ("heading", "f8"),  # rad
        ("curvature", "f8"),  # 1/m, positive to the left
        ("speed", "f8"),  # m/s
        ("step", "f8"),  # m to the next waypoint
    ]
)
_UNKNOWN = -1
_BRAKING_PLANNED = 0.75  # of what is steady, so that a late car can catch up with its plan
_SEARCH = 12  # waypoints to either side of the last nearest one


class PlannedLines(NamedTuple):
    waypoints: np.ndarray  # WAYPOINT records of every line
    spans: np.ndarray  # (cars, 2) where each car's line starts and stops among them
    nearest: np.ndarray  # (cars,) the waypoint of its line that it was last nearest to
    poses: np.ndarray  # (cars, 3) x, y, yaw


class LineFollower(RuleDriver):
    """A driver that reads the map and its true pose, which no real car's sensors give."""

    needs_scan = False

    def start(self, seats: Seats) -> None:
        super().start(seats)
        self._seats, self._handling = seats, handling_of(seats)
        self._waypoints = np.empty(0, WAYPOINT)
        self._spans = np.zeros((len(seats.all_tracks), 2), np.int64)  # planned when first driven
        self.memory = np.full(seats.count, _UNKNOWN)  # each car's nearest waypoint on its line

    def reset(self, mask: np.ndarray) -> None:
        self.memory[mask] = _UNKNOWN

    def _decide(self, observations: np.ndarray, actions: np.ndarray, aims: np.ndarray) -> None:
        if len(observations) != len(self.memory):
            raise InputError(f"{self.name} drives all {len(self.memory)} cars of its env at once.")
        tracks = self._seats.track_indices()
        for index in np.unique(tracks[self._spans[tracks, 1] == 0]):
            self._add_line(index)
        plan = PlannedLines(self._waypoints, self._spans[tracks], self.memory, self._seats.poses())
        self._follow(plan, observations, actions)

    def _add_line(self, index: int) -> None:
        line = self.waypoints_on(self._seats.all_tracks[index])
        self._spans[index] = len(self._waypoints), len(self._waypoints) + len(line)
        self._waypoints = np.append(self._waypoints, line)

    def waypoints_on(self, track: Track) -> np.ndarray:
        """(N,) WAYPOINT records: the line that it plans for the car that it was started with."""
        if not track.is_circuit:
            raise InputError(f"{self.name} follows a circuit, and {track.name} is free roam.")
        points, speeds = self._plan(track)
        columns = (
            *points.T,
            np.angle(loop.tangents(points) @ (1, 1j)),
            loop.curvature(points),
            speeds,
            loop.steps(points),
        )
        return np.rec.fromarrays(columns, WAYPOINT)

    def _grip_along(self, track: Track, points: np.ndarray) -> np.ndarray:
        """(N,) m/s^2 that the tyres can give on the most slippery ground near each point."""
        grip = np.full(len(points), self._spec.grip * self._handling.grip_share)
        ground = track.ground
        if ground is not None:
            from scipy.ndimage import map_coordinates, minimum_filter

            nodes = ((points - ground.origin) / ground.spacing).T[::-1]
            grip *= map_coordinates(
                minimum_filter(ground.friction, 3), nodes, order=1, mode="nearest"
            )
        return np.maximum(grip, 0.1)

    def _speeds(
        self, points: np.ndarray, grip: np.ndarray, braking: float, reach: float
    ) -> np.ndarray:
        """(N,) m/s. A car that lags covers at most `reach` of its lengths before it answers."""
        if self._handling.is_ideal:
            return speed_profile(points, grip, self._spec, braking)

        def steady(speed: float) -> float:
            return _BRAKING_PLANNED * steady_braking(self._spec, self._handling, speed)

        speeds = np.linspace(0, self._spec.top_speed, 200)
        lags = self._handling.steer_time + np.array(
            [slip_time(self._handling, 1, v) for v in speeds]
        )
        car = self._spec._replace(
            top_speed=np.interp(reach * self._spec.length, speeds * lags, speeds)
        )
        return speed_profile(points, grip, car, braking, steady)

    def _plan(self, track: Track) -> tuple[np.ndarray, np.ndarray]:
        """(N, 2) evenly spaced points of the line, and (N,) m/s to drive them at."""
        raise NotImplementedError

    def _follow(self, plan: PlannedLines, observations: np.ndarray, actions: np.ndarray) -> None:
        raise NotImplementedError


@inline
def locate(plan: PlannedLines, car: int) -> tuple[np.ndarray, float]:
    """A car's line, and how many waypoints along it the car is."""
    line, pose = plan.waypoints[plan.spans[car, 0] : plan.spans[car, 1]], plan.poses[car]
    first, count = plan.nearest[car] - _SEARCH, 2 * _SEARCH + 1
    if plan.nearest[car] == _UNKNOWN:
        first, count = 0, len(line)
    least = np.inf
    for index in range(first, first + count):
        point = line[index % len(line)]
        distance = (point.x - pose[0]) ** 2 + (point.y - pose[1]) ** 2
        if distance < least:
            # The far side of a hairpin can be nearer, but it runs the other way.
            if math.cos(point.heading - pose[2]) < 0:
                distance += (_SEARCH * point.step) ** 2
            if distance < least:
                least, plan.nearest[car] = distance, index % len(line)
    point = line[plan.nearest[car]]
    dx, dy = pose[0] - point.x, pose[1] - point.y
    ahead = dx * math.cos(point.heading) + dy * math.sin(point.heading)
    return line, plan.nearest[car] + ahead / point.step


@inline
def between(line: np.ndarray, along: float) -> tuple[int, int, float]:
    """The waypoints before and after a place on the line, and the share of the way between."""
    index = math.floor(along)
    return index % len(line), (index + 1) % len(line), along - index


@inline
def speed_at(line: np.ndarray, along: float) -> float:
    before, after, share = between(line, along)
    return line[before].speed + share * (line[after].speed - line[before].speed)


@inline
def curvature_at(line: np.ndarray, along: float) -> float:
    before, after, share = between(line, along)
    return line[before].curvature + share * (line[after].curvature - line[before].curvature)


@inline
def point_at(line: np.ndarray, along: float) -> tuple[float, float]:
    before, after, share = between(line, along)
    start, end = line[before], line[after]
    return start.x + share * (end.x - start.x), start.y + share * (end.y - start.y)

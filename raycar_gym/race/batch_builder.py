"""From settings to the arrays of a batch."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raycar_gym.race import batch
from raycar_gym.race.batch import Batch
from raycar_gym.race.reset.obstacle_placement import SPACING
from raycar_gym.race.settings import MAX_CARS, Obstacle, RaceSettings
from raycar_gym.support.errors import InputError
from raycar_gym.vehicle.records import (
    ADDITIONS,
    CAR,
    FACTORS,
    TOUCHED_CAR,
    TOUCHED_WALL,
    Physics,
    make_model,
)
from raycar_gym.world.bodies import BODY, BOX, CONE, yaw_rotation
from raycar_gym.world.frenet import pack_centerlines
from raycar_gym.world.ground import pack_grounds
from raycar_gym.world.track import Track
from raycar_gym.world.walls.index import pack_walls

MAX_WORLDS = 1_000_000
MAX_CONFIGURATIONS = 8192
_FREE_ROAM_TIME = 120.0  # s
_CRAWL = 1 / 16  # of the top speed
_GRID_SLOTS = {"first": batch.FIRST, "last": batch.LAST, "random": batch.RANDOM}


class TableRows(NamedTuple):
    """One row of each of a batch's tables."""

    model: np.ndarray
    rules: np.ndarray
    track_odds: np.ndarray
    obstacles: np.ndarray


def build_batch(
    settings: RaceSettings, tracks: Sequence[Track], shape: tuple[int, int], players: int
) -> Batch:
    """A batch of `shape` (worlds, cars) that has yet to be started."""
    worlds, cars = shape
    if not 1 <= worlds <= MAX_WORLDS:
        raise InputError(f"num_envs must be from 1 to {MAX_WORLDS:,}, not {worlds}.")
    if not 1 <= cars <= MAX_CARS:
        raise InputError(f"A world holds from 1 to {MAX_CARS} cars, not {cars}.")
    first = table_rows(settings, tracks, cars, players)
    # Each world may be running by one configuration, and be due to change to another.
    count = min(2 * worlds + 2, MAX_CONFIGURATIONS)
    tables = TableRows(*(np.zeros((count, *row.shape), row.dtype) for row in first))
    for table, row in zip(tables, first, strict=True):
        table[0] = row
    physics = Physics(
        tables.model,
        np.zeros(worlds, np.int32),
        np.zeros(shape, CAR),
        np.zeros((worlds, cars + len(first.obstacles)), BODY),
        np.zeros(worlds, np.int32),
        pack_walls([track.index for track in tracks]),
        pack_grounds([track.ground for track in tracks]),
    )
    return Batch(
        physics,
        pack_centerlines(tracks, physics.walls),
        tables.rules,
        tables.track_odds,
        tables.obstacles,
        np.zeros(worlds, batch.WORLD),
        np.zeros(shape, batch.RACER),
        np.zeros(shape, batch.REPORT),
        np.zeros(worlds, np.uint32),
    )


def table_rows(
    settings: RaceSettings, tracks: Sequence[Track], cars: int, players: int
) -> TableRows:
    """What the kernels need of some settings, which are refused if they do not fit the tracks."""
    _check_room(settings, tracks, cars)
    return TableRows(
        make_model(settings.car, settings.physics_period, settings.substeps)[0],
        _rules(settings, players)[0],
        _track_odds(settings, len(tracks)),
        _obstacles(settings),
    )


def _check_room(settings: RaceSettings, tracks: Sequence[Track], cars: int) -> None:
    car = settings.car
    for track in filter(lambda track: track.is_circuit, tracks):
        if (width := np.median(track.widths.sum(axis=1))) < car.width:
            raise InputError(
                f"{track.name} is {width:.2f} m wide, too narrow for a car of {car.width:.2f} m."
            )
        if cars > 1 and (cars + 1) * 1.1 * car.length > track.length:
            raise InputError(f"{track.name} is too short for a grid of {cars} cars.")
    longest = max(tracks, key=lambda track: track.length or math.inf)
    most = int(longest.length / (2 * SPACING * car.length))
    if longest.is_circuit and settings.obstacles.random > most:
        raise InputError(f"obstacles: {longest.name} has room for {most} random ones at most.")


def _rules(settings: RaceSettings, players: int) -> np.ndarray:
    car, vary = settings.car, settings.randomize
    values = {
        "period": 1 / settings.control_hz,
        "players": players,
        "laps": settings.laps or math.inf,
        **_time_limits(settings),
        "stuck_after": (settings.end_when.stuck or math.inf) * settings.control_hz,
        "wrong_way_after": settings.end_when.wrong_way or math.inf,
        "finish_terminates": settings.end_when.finished,
        "weighs_tracks": settings.track_weights is not None,
        "ending_touches": TOUCHED_WALL * settings.end_on_collision
        + TOUCHED_CAR * settings.end_on_contact,
        "weights": [getattr(settings.reward, term) for term in batch.TERMS],
        "random_start": settings.start == "random",
        "start_jitter": settings.start_jitter,
        "grid_slot": _GRID_SLOTS[settings.grid_slot],
        "start_speed": settings.start_speed,
        "grid_gap": settings.grid_gap or (1.75 * car.length,) * 2,
        "mass": vary.mass,
        "friction": vary.friction,
        "stiffness": vary.suspension,
        "power": vary.power,
        "delay": np.add(vary.delay, car.delay),
        **{name: getattr(vary, name) for name in FACTORS + ADDITIONS},
        "mount_shift": vary.mount_shift,
        "mount_turn": vary.mount_turn,
        "vary_looks": vary.looks,
        "fixed_obstacles": len(settings.obstacles.fixed),
        "obstacle_gap": settings.obstacles.gap * car.width,
    }
    return np.array([tuple(values[name] for name in batch.RULES.names or ())], batch.RULES)


def _time_limits(settings: RaceSettings) -> dict[str, float]:
    """In control steps."""
    limit, per_metre, free_roam = settings.time_limit or math.inf, 0.0, None
    if settings.time_limit is None and settings.laps is not None:
        limit, free_roam = 10.0, _FREE_ROAM_TIME
        per_metre = settings.laps / (_CRAWL * settings.car.top_speed)
    return {
        "time_limit": limit * settings.control_hz,
        "time_per_metre": per_metre * settings.control_hz,
        "free_roam_limit": (free_roam or limit) * settings.control_hz,
        "most_steps": settings.max_episode_steps or math.inf,
    }


def _track_odds(settings: RaceSettings, tracks: int) -> np.ndarray:
    weights = np.array(settings.track_weights or [1.0] * tracks)
    if len(weights) != tracks:
        raise InputError(f"track_weights needs {tracks}, one for each track, not {len(weights)}.")
    totals = np.cumsum(weights / weights.max())
    return totals / totals[-1]


def _obstacles(settings: RaceSettings) -> np.ndarray:
    wanted, car = settings.obstacles, settings.car
    unplaced = [
        Obstacle(shape=wanted.shapes[k % len(wanted.shapes)], x=0, y=0)
        for k in range(wanted.random)
    ]
    height = 1.5 * car.hull[1, 2]
    usual = {"box": (0.8 * car.width,) * 2, "cone": (0.6 * car.width,) * 2}
    patterns = np.zeros(len(wanted.fixed) + wanted.random, BODY)
    for pattern, obstacle in zip(patterns, (*wanted.fixed, *unplaced), strict=True):
        pattern["shape"] = BOX if obstacle.shape == "box" else CONE
        pattern["position"] = obstacle.x, obstacle.y, 0
        pattern["rotation"] = yaw_rotation(obstacle.yaw)
        pattern["half_size"] = np.divide(obstacle.size or (*usual[obstacle.shape], height), 2)
    return patterns

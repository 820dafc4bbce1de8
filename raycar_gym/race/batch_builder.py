"""From settings to the arrays of a batch."""

import math
from collections.abc import Sequence

import numpy as np

from raycar_gym.race import batch
from raycar_gym.race.batch import Batch
from raycar_gym.race.reset.obstacle_placement import SPACING
from raycar_gym.race.settings import MAX_CARS, Obstacle, RaceSettings
from raycar_gym.support.errors import InputError
from raycar_gym.vehicle.records import CAR, TOUCHED_CAR, TOUCHED_WALL, Physics, make_model
from raycar_gym.world.bodies import BODY, BOX, CONE, yaw_rotation
from raycar_gym.world.frenet import pack_centerlines
from raycar_gym.world.ground import pack_grounds
from raycar_gym.world.track import Track
from raycar_gym.world.walls.index import pack_walls

MAX_WORLDS = 1_000_000
_FREE_ROAM_TIME = 120.0  # s
_CRAWL = 1 / 16  # of the top speed
_GRID_SLOTS = {"first": batch.FIRST, "last": batch.LAST, "random": batch.RANDOM}


def build_batch(
    settings: RaceSettings, tracks: Sequence[Track], shape: tuple[int, int], players: int
) -> Batch:
    """A batch of `shape` (worlds, cars) that has yet to be started."""
    _check_room(settings, tracks, shape)
    worlds, cars = shape
    obstacles = _obstacles(settings)
    physics = Physics(
        make_model(settings.car, settings.physics_period, settings.substeps),
        np.zeros(shape, CAR),
        np.zeros((worlds, cars + len(obstacles)), BODY),
        np.zeros(worlds, np.int32),
        pack_walls([track.index for track in tracks]),
        pack_grounds([track.ground for track in tracks]),
    )
    return Batch(
        physics,
        pack_centerlines(tracks, physics.walls),
        _rules(settings, players),
        np.array([_step_limit(settings, track) for track in tracks]),
        obstacles,
        np.zeros(worlds, batch.WORLD),
        np.zeros(shape, batch.RACER),
        np.zeros(shape, batch.REPORT),
        np.zeros(worlds, np.uint32),
    )


def _check_room(settings: RaceSettings, tracks: Sequence[Track], shape: tuple[int, int]) -> None:
    car, (worlds, cars) = settings.car, shape
    if not 1 <= worlds <= MAX_WORLDS:
        raise InputError(f"num_envs must be from 1 to {MAX_WORLDS:,}, not {worlds}.")
    if not 1 <= cars <= MAX_CARS:
        raise InputError(f"A world holds from 1 to {MAX_CARS} cars, not {cars}.")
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
        "mount_shift": vary.mount_shift,
        "mount_turn": vary.mount_turn,
        "vary_looks": vary.looks,
        "fixed_obstacles": len(settings.obstacles.fixed),
        "obstacle_gap": settings.obstacles.gap * car.width,
    }
    return np.array([tuple(values[name] for name in batch.RULES.names or ())], batch.RULES)


def _step_limit(settings: RaceSettings, track: Track) -> float:
    seconds = settings.time_limit
    if seconds is None and settings.laps is not None:
        at_a_crawl = settings.laps * track.length / (_CRAWL * settings.car.top_speed)
        seconds = 10 + at_a_crawl if track.is_circuit else _FREE_ROAM_TIME
    by_time = math.inf if seconds is None else math.ceil(seconds * settings.control_hz - 1e-9)
    return float(min(by_time, settings.max_episode_steps or math.inf))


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

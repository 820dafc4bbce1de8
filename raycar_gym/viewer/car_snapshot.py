"""What one car senses and has achieved just now, in the form that pictures need."""

import math
from typing import NamedTuple

import numpy as np

from raycar_gym.race.race import Race
from raycar_gym.vehicle.placement import update_car_bodies
from raycar_gym.world.bodies import yaw_rotation
from raycar_gym.world.track import Track


class CarSnapshot(NamedTuple):
    track: Track
    bodies: np.ndarray  # BODY records of the car's world
    world: int
    car: int
    report: np.void  # REPORT
    lap_clock: float  # s into the present lap
    origin: np.ndarray  # (3,) m, the scanner in the world frame
    ends: np.ndarray  # (B, 3) m, where the beams end
    ranges: np.ndarray  # (B,) m
    hits: np.ndarray  # (B,) whether each beam met something
    chosen: int | None  # the beam that the driver aims along


def capture(race: Race, row: int, aim: float = math.nan) -> CarSnapshot:
    """A snapshot of a player, by its row among the observations. `aim` is a bearing in the scan."""
    world, car = divmod(row, race.players)
    update_car_bodies(race.batch.physics, world, world + 1)
    (view,), ranges = race.observer.look(row)
    track, angles = race.tracks[race.scene.track_of[world]], race.observer.layout.scan_angles
    report = race.batch.reports[world, car].copy()
    clock = report["time"] - race.batch.racers["lap_began"][world, car]
    return CarSnapshot(
        track=track,
        bodies=race.scene.bodies[world],
        world=world,
        car=car,
        report=report,
        lap_clock=report["lap_time"] if report["finished"] else clock,
        origin=view["position"],
        ends=_beam_ends(view, angles, ranges, track, race.settings.sees_tilt),
        ranges=ranges,
        hits=ranges < 0.9999 * race.settings.max_range,
        chosen=int(np.abs(angles - aim).argmin()) if math.isfinite(aim) and len(angles) else None,
    )


def thinned(beams: np.ndarray, most: int = 360) -> np.ndarray:
    """Every n-th row, so that no more than `most` are drawn."""
    return beams[:: max(math.ceil(len(beams) / most), 1)]


def _beam_ends(
    view: np.void, angles: np.ndarray, ranges: np.ndarray, track: Track, tilts: bool
) -> np.ndarray:
    origin, rotation = view["position"], view["rotation"]
    if not tilts:
        rotation = yaw_rotation(np.arctan2(rotation[1, 0], rotation[0, 0]))
    fan = np.column_stack([np.cos(angles), np.sin(angles)]) @ rotation[:, :2].T
    ends = origin + ranges[:, None] * fan
    if not tilts and track.ground is not None:  # a scan in the plane takes no notice of hills
        ends[:, 2] += track.ground.height_at(ends[:, :2]) - track.ground.height_at(origin[:2])
    return ends

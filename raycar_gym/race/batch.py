"""The arrays that hold a batch of races. Kernels read the rules and change the rest in place."""

from typing import NamedTuple

import numpy as np

from raycar_gym.support.by_reference import by_reference
from raycar_gym.support.jit import inline
from raycar_gym.vehicle.records import ADDITIONS, FACTORS, Physics, Record
from raycar_gym.world.frenet import Centerlines
from raycar_gym.world.walls.passable_islands import MOST_ENCIRCLED

TERMS = (
    *("progress", "collision", "time", "steering_change"),
    *("slip", "clearance", "proximity", "lap", "overtake"),
)
"""The reward terms, in the order of `weights` and `terms` below."""

FIRST, LAST, RANDOM = range(3)  # grid slots

_SPANS = ("start_speed", "grid_gap", "mass", "friction", "stiffness", "power", "delay")
RULES = np.dtype(
    [
        ("period", "f8"),  # s, a control step
        ("players", "i8"),  # the first cars of a world, whose episodes are the world's
        ("laps", "f8"),  # infinite for no end
        ("time_limit", "f8"),  # control steps, and so are the next four. Infinite for none
        ("time_per_metre", "f8"),  # of the track's length, on top of `time_limit`
        ("free_roam_limit", "f8"),
        ("stuck_after", "f8"),
        ("most_steps", "f8"),
        ("wrong_way_after", "f8"),  # m
        ("finish_terminates", "?"),
        ("weighs_tracks", "?"),
        ("ending_touches", "u1"),  # the TOUCHED_ flags that are a crash
        ("weights", "f8", len(TERMS)),
        ("random_start", "?"),
        ("start_jitter", "f8"),
        ("grid_slot", "i8"),
        *((name, "f8", 2) for name in _SPANS + FACTORS + ADDITIONS),  # low, high
        ("mount_shift", "f8"),
        ("mount_turn", "f8"),
        ("vary_looks", "?"),
        ("fixed_obstacles", "i8"),
        ("obstacle_gap", "f8"),  # m
    ],
    align=True,
)

WORLD = np.dtype(
    [
        ("stream", "u8", (1,)),  # random
        ("steps", "i8"),  # control steps since the reset
        ("next_configuration", "i4"),  # the row of the rules and models for its next episode
        ("done", "?"),
    ],
    align=True,
)

RACER = np.dtype(
    [
        ("noise_seed", "u8"),
        ("point", "i8"),  # as in frenet.Place
        ("station", "f8"),
        ("offset", "f8"),
        ("last_on_road", "f8", 2),  # m, x and y: where it was when its place last moved
        ("unpaid", "f8"),  # m that its place has moved, and that are not yet in its distance
        ("crossed_at", "f8"),  # s, when its place last crossed the line that ends this lap
        ("lap_began", "f8"),  # s
        ("ahead_of", "u4"),  # a bit for each car that this one leads
        ("retired", "?"),  # it crashed or finished while others race on
        ("furthest", "f8"),  # m, the most that its distance has been
        ("stood_at", "f8", 2),  # m, x and y: a spot that it has not moved on from
        ("stood_since", "i8"),  # the control step at which it came there
        ("laps_void", "i4"),  # laps that it has undone, by looping backwards while off the road
        ("detour_turns", "i1", MOST_ENCIRCLED),  # about each island, since it left the road
        ("on_detour", "?"),  # it has left the road
        ("in_wall", "?"),  # it started in a wall or an obstacle, and has not come out
        ("needs_place", "?"),  # it started off the road, and has not reached it
        ("mount_shift", "f4", 3),  # m, the scanner's error in this episode
        ("mount_turn", "f4", 4),  # quaternion
    ],
    align=True,
)

_FLAGS = ("collision", "finished", "overturned", "off_map", "stuck", "wrong_way", "is_success")
_COUNTS = ("lap", "track", "place", "overtakes", "contacts")
_MEASURES = ("speed", "progress", "distance", "time", "lap_time", "best_lap_time")
INFO_KEYS = ("pose", *_MEASURES, *_COUNTS, *_FLAGS)
REPORT = np.dtype(
    [
        ("pose", "f8", 3),
        *((name, "f8") for name in _MEASURES),
        *((name, "i8") for name in _COUNTS),
        *((name, "?") for name in (*_FLAGS, "terminated", "truncated", "touching_car")),
        ("reward", "f8"),
        ("terms", "f8", len(TERMS)),  # weighted
    ],
    align=True,
)


@by_reference
class Batch(NamedTuple):
    physics: Physics
    centerlines: Centerlines
    # The next three have a row for each configuration, as `physics.models` has.
    rules: np.ndarray  # RULES
    track_odds: np.ndarray  # (tracks,) the running total of each track's chance to be drawn
    obstacles: np.ndarray  # (obstacles,) BODY: the pattern of each, the fixed ones first
    worlds: np.ndarray  # (worlds,) WORLD
    racers: np.ndarray  # (worlds, cars) RACER: what the referee remembers
    reports: np.ndarray  # (worlds, cars) REPORT: what it tells
    looks: np.ndarray  # (worlds,) as in Scene


@inline
def configuration_of(batch: Batch, world: int) -> int:
    """The row of the tables that a world's present episode runs by."""
    return np.uint32(batch.physics.model_index[world])  # type: ignore[return-value]


@inline
def rules_of(batch: Batch, world: int) -> Record:
    return batch.rules[configuration_of(batch, world)]

"""The arrays that hold a batch of races. Kernels read the rules and change the rest in place."""

from typing import NamedTuple

import numpy as np

from raycar_gym.vehicle.records import Physics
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
        ("ending_touches", "u1"),  # the TOUCHED_ flags that are a crash
        ("weights", "f8", len(TERMS)),
        ("random_start", "?"),
        ("start_jitter", "f8"),
        ("grid_slot", "i8"),
        *((name, "f8", 2) for name in _SPANS),  # low, high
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

_FLAGS = ("collision", "finished", "overturned", "off_map")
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


class Batch(NamedTuple):
    physics: Physics
    centerlines: Centerlines
    rules: np.ndarray  # (1,) RULES
    step_limits: np.ndarray  # (tracks,) control steps that an episode may last
    obstacles: np.ndarray  # (obstacles,) BODY: the pattern of each, the fixed ones first
    worlds: np.ndarray  # (worlds,) WORLD
    racers: np.ndarray  # (worlds, cars) RACER: what the referee remembers
    reports: np.ndarray  # (worlds, cars) REPORT: what it tells
    looks: np.ndarray  # (worlds,) as in Scene

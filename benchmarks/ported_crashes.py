"""Which trait of the default car crashes a controller that was tuned in f1tenth_gym.

    python -m benchmarks.ported_crashes FOLDER

FOLDER is as for `benchmarks.follow_the_gap_peer`, whose controller, maps and starts these are.
Each trait of `f1tenth` is given to `f1tenth-gym` alone, and then taken from `f1tenth` alone.
"""

import sys
from pathlib import Path

import numpy as np

from benchmarks.follow_the_gap_peer import LAPS, PUBLISHED, lap_times, their_planner
from raycar_gym import load_track
from raycar_gym.cli.console import show_table
from raycar_gym.vehicle.car import load_car

TRAITS = {
    "grip limit": ("grip_limit",),
    "stiff tyres": ("front_stiffness", "rear_stiffness"),
    "prompt, smooth servo": ("steer_delay", "bang_bang_steering"),
    "quick speed controller": ("speed_lag", "braking_lag"),
}


def main(folder: str) -> None:
    root = Path(folder).resolve()
    planner = their_planner(root)
    tracks = [load_track(root / "maps" / f"{name}.yaml") for name in PUBLISHED]

    def laps(base: str, donor: str, keys: tuple[str, ...]) -> str:
        car = {"base": base} | {key: getattr(load_car(donor), key) for key in keys}
        return str(sum(np.isfinite(lap_times(planner, track, car)).sum() for track in tracks))

    rows = [
        [trait, laps("f1tenth-gym", "f1tenth", keys), laps("f1tenth", "f1tenth-gym", keys)]
        for trait, keys in TRAITS.items()
    ]
    print(f"Laps of {LAPS * len(tracks)}:")
    show_table(["trait", "f1tenth-gym with it", "f1tenth without it"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])

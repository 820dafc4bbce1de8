"""How well a fitted car predicts real runs that the fit never read.

python -m benchmarks.fitting LOGS

Each folder of LOGS holds one car's runs as CSV files, and its known.toml. Each run is left out in
turn, the rest are fitted, and the run is replayed whole in an env on PyBullet.
"""

import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import gymnasium as gym
import numpy as np

from raycar_gym import Grid, Track, fit_car
from raycar_gym.cli.console import show_table
from raycar_gym.fit.logs.log_files import read_logs
from raycar_gym.fit.logs.runs import RATE
from raycar_gym.fit.stretches import WARM_UP
from raycar_gym.race.observation.scales import SPIN_SCALE


def replay_errors(car: object, paths: Sequence[Path]) -> np.ndarray:
    """The yaw rate's errors, given the logged steering and the logged speed as the target."""
    grid = Grid(np.zeros((100, 100), bool), 10.0, (-500, -500))
    floor = Track("floor", grid=grid, start_poses=np.zeros((1, 3)))
    options = {"action": "speed", "control_hz": RATE, "physics_hz": 200, "time_limit": 1000}
    errors = []
    with closing(gym.make("RayCar-v0", track=floor, car=car, **options).unwrapped) as env:
        seats = env.seats
        for run in (run for log in read_logs(paths) for run in log.runs):
            env.reset(seed=0, options={"pose": (0, 0, 0), "speed": run.speed[0]})
            actions = np.c_[run.steer / seats.car.max_steer, run.speed / seats.car.top_speed]
            yaw_rates = [env.step(action)[0][seats.layout.motion][2] for action in actions[:-1]]
            errors.append((np.multiply(yaw_rates, SPIN_SCALE) - run.yaw_rate[1:])[WARM_UP:])
    return np.concatenate(errors)


def root_mean_square(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def main(logs: Path) -> None:
    rows = []
    for known in sorted(logs.glob("*/known.toml")):
        paths = sorted(known.parent.glob("*.csv"))
        errors = [replay_errors(fit_car(sorted({*paths} - {p}), known).car, [p]) for p in paths]
        figures = replay_errors(known, paths), np.concatenate(errors)
        by_run = ", ".join(f"{root_mean_square(error):.2f}" for error in errors)
        rows.append([known.parent.name, *(f"{root_mean_square(e):.2f}" for e in figures), by_run])
    show_table(["Logs", "Before the fit (rad/s)", "Left out", "Run by run"], rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))

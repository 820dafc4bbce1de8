"""f1tenth_benchmarks' own FollowTheGap, unchanged, at the wheel of our cars.

    python -m benchmarks.follow_the_gap_peer FOLDER [PICTURE]

FOLDER is a checkout of github.com/BDEvan5/f1tenth_benchmarks. The maps are its own, and the scan
and the control rate are its simulator's. Each lap starts from rest, at a random place.
"""

import contextlib
import sys
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

from raycar_gym import Track, load_track
from raycar_gym.cli.console import show_table

LAPS = 10
PUBLISHED = {"aut": 19.10, "esp": 45.78, "gbr": 39.34, "mco": 34.99}  # s, by Evans et al.
CARS = {
    "f1tenth-gym": {"base": "f1tenth-gym"},
    "f1tenth-gym, top_speed=8": {"base": "f1tenth-gym", "top_speed": 8},
    "f1tenth-gym, grip_limit=True": {"base": "f1tenth-gym", "grip_limit": True},
    "f1tenth": {"base": "f1tenth"},
}


def their_planner(folder: Path) -> Any:
    sys.path.insert(0, str(folder))
    from f1tenth_benchmarks.mapless_racing.FollowTheGap import FollowTheGap

    with contextlib.chdir(folder):  # where it reads its parameters
        return FollowTheGap("raycar")


def lap_times(planner: Any, track: Track, car: dict[str, Any]) -> np.ndarray:
    """(LAPS,) seconds, or NaN for a crash."""
    envs = gym.make_vec("RayCar-v0", LAPS, track=track, car=car, action="speed", beams=1080)
    seats = envs.unwrapped.seats
    observations, _ = envs.reset(seed=0)
    times, actions = np.full(LAPS, np.nan), np.zeros((LAPS, 2))
    is_driving = np.ones(LAPS, bool)
    while is_driving.any():
        scans = observations[is_driving, seats.layout.scan] * seats.layout.max_range
        commands = np.array([planner.plan({"scan": scan}) for scan in scans])
        actions[is_driving] = commands / (seats.car.max_steer, seats.car.top_speed)
        observations, _, terminated, truncated, info = envs.step(actions)
        has_finished = is_driving & info["finished"]
        times[has_finished] = info["lap_time"][has_finished]
        is_driving &= ~(terminated | truncated)
    envs.close()
    return times


def plot(times: dict[str, np.ndarray], picture: str) -> None:
    figure = Figure((8, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.axhspan(-3, 3, color="0.92", label="within 3%")
    axes.axhline(0, color="0.5")
    for place, (name, laps) in enumerate(times.items()):
        excess = 100 * (laps.T / list(PUBLISHED.values()) - 1)
        x = np.arange(len(PUBLISHED)) + 0.2 * place + np.linspace(-0.25, -0.1, LAPS)[:, None]
        label = f"{name}: {np.isfinite(laps).sum()} of {laps.size} laps"
        axes.plot(x.ravel(), excess.ravel(), ".", label=label)
    names = [f"{name.upper()}, {time:.2f} s" for name, time in PUBLISHED.items()]
    axes.set_xticks(range(len(names)), names)
    axes.set(ylabel="% over the published time", ylim=(-7, 6), title="FollowTheGap's laps here")
    axes.legend(loc="lower center", ncols=2)
    figure.savefig(picture, dpi=90)


def main(folder: str, picture: str = "f1tenth_gym_laps.png") -> None:
    root = Path(folder).resolve()
    planner = their_planner(root)
    tracks = [load_track(root / "maps" / f"{name}.yaml") for name in PUBLISHED]
    times = {
        name: np.array([lap_times(planner, track, car) for track in tracks])
        for name, car in CARS.items()
    }
    rows = [["published", *(f"{time:.2f}" for time in PUBLISHED.values())]]
    for name, laps in times.items():
        done = [each[np.isfinite(each)] for each in laps]
        rows.append([name, *(f"{d.mean():.2f} ({len(d)})" if len(d) else "- (0)" for d in done)])
    show_table(["mean lap, s (laps)", *map(str.upper, PUBLISHED)], rows)
    plot(times, picture)


if __name__ == "__main__":
    main(*sys.argv[1:])

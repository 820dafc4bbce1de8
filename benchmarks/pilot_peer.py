"""One of our drivers, through `Pilot`, in f1tenth_benchmarks' own simulator, unchanged.

    python -m benchmarks.pilot_peer FOLDER [--driver NAME] [--grip G] [--map NAME]... [--laps N]

FOLDER is a checkout of github.com/BDEvan5/f1tenth_benchmarks. Its simulator needs pandas and
trajectory_planning_helpers. The starts, the seeds, the control rate, the collision test and the lap
timing are its own. The pilot gets the scan, the speed and the yaw rate, and nothing else.

Its timer stops only if a step ends between 99.5% and 99.9% of the lap. Where the start is in a
tight bend, a car at the apex can step over that, and is then timed for several laps. A map where
this happened gets a second row, with each lap timed to the first step past 99.5%.
"""

import contextlib
import io
import math
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from raycar_gym import InputError, Pilot
from raycar_gym.cli.console import show_table
from raycar_gym.support.errors import choose

RACELINE = {"aut": 16.79, "esp": 35.92, "gbr": 31.24, "mco": 28.08}  # s, by Evans et al.
MAX_SPEED = 8.0  # m/s: its simulator allows 20, but its planners keep to this
_FINISH = 0.995  # of a lap
_YAW_RATE = 5  # in its state


@contextlib.contextmanager
def their_simulator(folder: Path, name: str) -> Iterator[Any]:
    """It reads and writes in the working folder, so it gets a scratch one."""
    if not (folder / "f1tenth_benchmarks").is_dir():
        raise InputError(f"{folder} is not a checkout of f1tenth_benchmarks.")
    sys.path.insert(0, str(folder))
    from f1tenth_benchmarks.simulator import F1TenthSim

    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        for part in ("maps", "params"):
            Path(part).symlink_to(folder / part)
        Path("Logs/pilot").mkdir(parents=True)
        simulator = F1TenthSim(name, "pilot", "race", save_detail_history=False)
        simulator.pr.disable()  # its profiler
        yield simulator


def lap_times(simulator: Any, pilot: Pilot) -> tuple[float, float]:
    """Seconds for the next lap by its timer, and to the first step past the finish, or NaN."""
    params = simulator.params
    if not math.isclose(period := params.timestep * params.n_sim_steps, pilot.period):
        raise InputError(f"The simulator acts every {period:g} s, and {pilot} does not.")
    angles = np.linspace(-params.fov / 2, params.fov / 2, params.num_beams)
    observation, is_over, _ = simulator.reset()
    pilot.reset()
    driven = progress = 0.0  # laps
    first_past = math.nan
    while not is_over:
        speed, yaw_rate = observation["vehicle_speed"], simulator.current_state[_YAW_RATE]
        command = pilot.drive(observation["scan"], angles, speed=speed, yaw_rate=yaw_rate)
        observation, is_over = simulator.step(np.array(command))
        driven += math.remainder(simulator.lap_progress - progress, 1)
        progress = simulator.lap_progress
        if driven > _FINISH and math.isnan(first_past) and not observation["collision"]:
            first_past = observation["laptime"]
    # It also calls a lap complete at its time limit, and when the car backs over the start.
    is_lap = not observation["collision"] and min(progress, driven) > _FINISH
    return observation["laptime"] if is_lap else math.nan, first_past


def row(label: str, times: np.ndarray, published: float) -> list[str]:
    done, figures = times[np.isfinite(times)], ["-"] * 3
    if len(done):
        spread = f"{done.min():.2f} to {done.max():.2f}"
        figures = [f"{done.mean():.2f}", spread, f"{done.mean() / published - 1:+.1%}"]
    return [label, f"{len(done)} of {len(times)}", f"{published:.2f}", *figures]


def main(
    folder: Path,
    driver: str = "ppo-robust",
    grip: float | None = None,
    maps: Annotated[list[str] | None, typer.Option("--map", help="By default, all four.")] = None,
    laps: Annotated[int, typer.Option(min=1)] = 10,
    car: Annotated[
        str, typer.Option(help="What the pilot is told that it drives.")
    ] = "f1tenth-gym",
) -> None:
    names = [choose("map", name.lower(), RACELINE) for name in maps or RACELINE]
    pilot, rows = Pilot(driver, grip, MAX_SPEED, car), []
    for name in names:
        with their_simulator(folder.resolve(), name) as simulator:
            timed, first_past = np.array([lap_times(simulator, pilot) for _ in range(laps)]).T
        rows.append(row(name.upper(), timed, RACELINE[name]))
        if not np.array_equal(timed, first_past, equal_nan=True):
            rows.append(row(f"{name.upper()}, first past the finish", first_past, RACELINE[name]))
    show_table([driver, "laps", "raceline, s", "mean lap, s", "range, s", "against it"], rows)


if __name__ == "__main__":
    typer.run(main)

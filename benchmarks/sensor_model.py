"""The time to weigh a particle filter's poses by one scan, beside range_libc.

    python -m benchmarks.sensor_model [MAP.yaml or a track's name] [--range-libc] [--method pcddt]

The sizes are the defaults of f1tenth/particle_filter. A filter that is tracking has its particles
round the true pose, and one that is searching has them all over the free space. Each call is timed
in its thread's CPU time, and the libraries take turns, so the ratios hold on a busy machine.
"""

import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Annotated

import numpy as np
import typer
from rich.console import Console
from rich.table import Table

from benchmarks.rays_peer import CLASSES, PeerCaster
from raycar_gym import Grid, RayCarError, SensorModel, load_map, load_track, make_caster
from tests.rays.reference import free_rays

ANGLES = np.linspace(-2.356, 2.356, 1081, dtype=np.float32)[::18].copy()
MAX_RANGE, DIRECTIONS = 10.0, 112  # m, and in a full turn
SPREAD = (0.1, 0.1, 0.25)  # m, m, rad: of tracking particles after a step of the motion model
TABLE_METHODS = ("cddt", "pcddt", "lut")
METHODS = ("sweep", "bresenham", "march", *TABLE_METHODS)


def table_for(grid: Grid) -> np.ndarray:
    """A bin to a cell. No value affects the time, so long as range_libc's product stays normal."""
    bins = np.arange(int(MAX_RANGE / grid.resolution) + 1)
    return 0.04 * np.exp(-0.5 * ((bins[:, None] - bins) / 8) ** 2) + 0.001


def milliseconds(calls: dict[str, Callable[[], object]]) -> dict[str, float]:
    """The least CPU time of three turns each. The first also warms the caches."""
    best = dict.fromkeys(calls, np.inf)
    for _ in range(3):
        for name, call in calls.items():
            start = time.thread_time()
            call()
            best[name] = min(best[name], (time.thread_time() - start) * 1000)
    return best


def measure(grid: Grid, name: str, particles: int, places: int, with_peer: bool) -> list[list[str]]:
    """A row for tracking and one for searching, with the mean times over some true poses."""
    options = {"directions": DIRECTIONS} if name in TABLE_METHODS else {}
    casters = {name: make_caster(name, grid, MAX_RANGE, **options)}
    if name in TABLE_METHODS:
        casters[f"{name}, snapped"] = make_caster(
            name, grid, MAX_RANGE, snap_to_cells=True, **options
        )
    table, peer = table_for(grid), None
    model = SensorModel(table, grid.resolution)
    if with_peer and name in CLASSES:
        peer = PeerCaster(name, grid, MAX_RANGE, DIRECTIONS)
        peer.set_table(table)

    rows, rng, cells = [], np.random.default_rng(0), free_rays(grid, particles * places, seed=1)
    for state in ("tracking", "searching"):
        times, agreement = defaultdict(list), defaultdict(list)
        for truth, anywhere in zip(free_rays(grid, places), np.split(cells, places), strict=True):
            poses = rng.normal(truth, SPREAD, (particles, 3)) if state == "tracking" else anywhere
            scan = poses, ANGLES, casters[name].scan([truth], ANGLES)[0]
            ours = {
                key: partial(each.log_likelihood, *scan, model) for key, each in casters.items()
            }
            theirs = peer.scorers(*scan) if peer else {}
            for key, taken in milliseconds(ours | theirs).items():
                times[key].append(taken)
            for key in ours if peer else ():
                agreement[key].append(np.corrcoef(ours[key](), np.log(theirs["fused"]()))[0, 1])
        peer_times = [np.mean(times[key]) for key in theirs]
        for key in casters:
            figures = [np.mean(times[key]), *peer_times]
            if peer:
                figures += [min(peer_times) / figures[0], np.median(agreement[key])]
            rows.append([key, state, *(f"{figure:.3g}" for figure in figures)])
    return rows


def main(
    track: Annotated[str, typer.Argument(help="A map's YAML file, or a track's name.")] = "meadow",
    method: Annotated[list[str] | None, typer.Option(help="Only these methods.")] = None,
    particles: int = 4000,
    places: Annotated[int, typer.Option(help="True poses to average over.")] = 8,
    range_libc: Annotated[bool, typer.Option(help="Measure that library too.")] = False,
) -> None:
    grid = load_map(track) if track.endswith((".yaml", ".yml")) else load_track(track).grid
    peer_columns = ["Its two calls, ms", "Its fused, ms", "Speed-up", "Correlation"] * range_libc
    title = f"{particles:,} poses x {len(ANGLES)} beams on {grid}"
    table = Table("Method", "Filter", "Ours, ms", *peer_columns, title=title)
    for name in method or METHODS:
        for row in measure(grid, name, particles, places, range_libc):
            table.add_row(*row)
    Console().print(table)


if __name__ == "__main__":
    try:
        typer.run(main)
    except RayCarError as mistake:
        raise SystemExit(str(mistake)) from None

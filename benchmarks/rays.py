"""Speed, set-up time, memory and error of every ray-casting method on one map.

    python -m benchmarks.rays [MAP.yaml or a track's name] [--chart rays.png] [--range-libc]

Rays start near the centreline of a circuit, or anywhere in the free space of another map.
Errors are against the exact reference of the tests, at any angle, so they include the table
methods' rounding of angles.
"""

import os
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple
from unittest.mock import patch

import numpy as np
import typer
from rich.console import Console
from rich.table import Column, Table

from benchmarks import rays_peer
from raycar_gym import Grid, RayCarError, Track, load_track, make_caster
from raycar_gym.rays import METHODS
from raycar_gym.world.loop import tangents
from tests.rays.reference import free_rays, grid_ranges

ANGLES = np.linspace(-2.35, 2.35, 1080, dtype=np.float32)
SCANS, LOOSE_RAYS, CHECKED_RAYS = 1024, 300_000, 5000


class Result(NamedTuple):
    name: str
    scans: float  # million rays/s
    loose: float  # million rays/s
    set_up: float  # s, with no table or index on disk
    memory: float | None  # MB
    close: float  # % of rays within two cells
    bias: float  # cells, the median signed error


def poses_on(track: Track, count: int) -> np.ndarray:
    if not track.is_circuit:
        return free_rays(track.grid, count).astype(np.float32)
    rng = np.random.default_rng(0)
    at = rng.integers(len(track.centerline), size=count)
    dx, dy = tangents(track.centerline)[at].T
    points = track.centerline[at] + rng.uniform(-0.5, 0.5, (count, 2))
    yaw = np.arctan2(dy, dx) + rng.uniform(-0.3, 0.3, count)
    return np.column_stack([points, yaw]).astype(np.float32)


def rate(work: Callable[[], np.ndarray]) -> float:
    """Million rays a second: the best of five calls, or of as many as fit in a second."""
    best, deadline = 0.0, time.perf_counter() + 1
    for _ in range(5):
        start = time.perf_counter()
        best = max(best, work().size / (time.perf_counter() - start) / 1e6)
        if time.perf_counter() > deadline:
            break
    return best


def measure(name: str, make: Callable[[Grid], Any], track: Track, max_range: float) -> Result:
    grid, poses, rays = track.grid, poses_on(track, SCANS), poses_on(track, LOOSE_RAYS)
    rays[:, 2] = np.random.default_rng(1).uniform(-np.pi, np.pi, len(rays))
    # A small grid, new to the cache, gets the kernels loaded: set-up time is the map's alone.
    make(Grid(np.random.default_rng().random((24, 24)) < 0.4, 0.05)).scan(poses[:1], ANGLES)
    with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, RAYCAR_CACHE=empty):
        start = time.perf_counter()
        caster = make(grid)
        set_up = time.perf_counter() - start
    checked = rays[:CHECKED_RAYS]
    error = (caster.cast(checked) - grid_ranges(grid, checked, max_range)) / grid.resolution
    return Result(
        name + (" (software)" if "llvmpipe" in getattr(caster, "renderer", "") else ""),
        rate(lambda: caster.scan(poses, ANGLES)),
        rate(lambda: caster.cast(rays)),
        set_up,
        caster.nbytes / 1e6 if hasattr(caster, "nbytes") else None,
        100 * np.mean(abs(error) <= 2),
        np.median(error),
    )


COLUMNS = {
    "scans": "Scans, M rays/s",
    "loose": "Loose, M rays/s",
    "set_up": "Set-up, s",
    "memory": "Memory, MB",
    "close": "Within 2 cells, %",
    "bias": "Median error, cells",
}


def figure(value: float | None) -> str:
    return (
        "" if value is None else f"{value:z,.{2 if abs(value) < 10 else 1 if value < 100 else 0}f}"
    )


def draw(results: list[Result], title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    chart = Figure((12, 1.1 + 0.27 * len(results)), layout="constrained")
    names = [result.name for result in results]
    colours = ["#a0a4ab" if name.startswith("range_libc") else "#2a6fb0" for name in names]
    for axes, field in zip(chart.subplots(1, 5, sharey=True), COLUMNS, strict=False):
        values = [getattr(result, field) for result in results]
        bars = axes.barh(names, [value or 0 for value in values], color=colours)
        axes.bar_label(bars, list(map(figure, values)), padding=3, fontsize=8)
        axes.set_title(COLUMNS[field], fontsize=10, loc="left")
        if field != "close":
            axes.set_xscale("symlog", linthresh=0.1 if field == "set_up" else 1)
        axes.margins(x=0.25)
        axes.set_xlim(left=0)
        axes.tick_params(left=False)
        axes.spines[["top", "right"]].set_visible(False)
    chart.axes[0].invert_yaxis()
    chart.suptitle(title)
    chart.savefig(path, dpi=90)


def main(
    track: Annotated[str, typer.Argument(help="A map's YAML file, or a track's name.")] = "meadow",
    method: Annotated[list[str] | None, typer.Option(help="Only these methods.")] = None,
    max_range: float = 30.0,
    threads: int = 1,
    chart: Path = Path("rays.png"),
    range_libc: Annotated[bool, typer.Option(help="Measure that library too.")] = False,
) -> None:
    loaded, console, results = load_track(track), Console(), []
    makers: dict[str, Callable[[Grid], Any]] = {}
    for name in method or METHODS:
        makers[name] = partial(make_caster, name, max_range=max_range, threads=threads)
        if range_libc and name in rays_peer.CLASSES:
            makers[f"range_libc {name}"] = partial(rays_peer.PeerCaster, name, max_range=max_range)
    for name, make in makers.items():
        try:
            with console.status(name):
                results.append(measure(name, make, loaded, max_range))
        except RayCarError as refusal:
            console.print(f"{name}: {refusal}", markup=False)
    if not results:
        raise typer.Exit(1)

    rows, columns = loaded.grid.occupied.shape
    title = f"{loaded.name}: {columns:,} x {rows:,} cells, {max_range:g} m, threads={threads}"
    table = Table(Column("Method", no_wrap=True), *COLUMNS.values(), title=title)
    for name, *values in results:
        table.add_row(name, *map(figure, values))
    console.print(table)
    draw(results, title, chart)
    console.print(f"Wrote {chart}", markup=False)


if __name__ == "__main__":
    try:
        typer.run(main)
    except RayCarError as mistake:
        raise SystemExit(str(mistake)) from None

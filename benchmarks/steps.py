"""Env steps a second against batch size, threads and backend, beside other driving envs.

    python -m benchmarks.steps [TRACK] [--chart steps.png] [--peer-python PYTHON]

A step is one car's action, physics, scan, reward and reset. Cars weave forward, crash and restart.
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import gymnasium as gym
import numpy as np
import typer
from matplotlib.figure import Figure

from benchmarks import steps_peer
from raycar_gym import Track, UnavailableError, load_track
from raycar_gym.cli.console import err, progress, show_table
from raycar_gym.sensors.scans.settings import BACKENDS

BATCHES = (1, 16, 64, 256, 1024, 10_240)
SERIES = {  # options, and the largest batch worth trying
    "Numba, 2 threads": ({"threads": 2}, 10_240),
    "Numba, 1 thread": ({}, 10_240),
    "Numba, 2 threads, 1,080 beams": ({"threads": 2, "beams": 1080}, 10_240),
    "Numba, depth row": ({"backend": "depth_row", "beams": 128}, 1024),
    "PyBullet": ({"physics": "bullet"}, 256),
}
BACKEND_BATCH = 256
_ROUNDS = 3

Rates = dict[str, float]


def rate(track: Track, cars: int, seconds: float, **options: Any) -> float:
    """The best of a few rounds that together take about `seconds`."""
    actions = np.random.default_rng(0).uniform((-0.4, 0), (0.4, 0.4), (64, cars, 2)).astype("f4")
    with closing(gym.make_vec("RayCarFast-v0", cars, track=track, **options)) as envs:
        envs.reset(seed=0)
        envs.step(actions[0])
        best = 0.0
        for _ in range(_ROUNDS):
            steps, start = 0, time.perf_counter()
            while (elapsed := time.perf_counter() - start) < seconds / _ROUNDS or not steps:
                envs.step(actions[steps % len(actions)])
                steps += 1
            best = max(best, steps * cars / elapsed)
    return best


def peer_rates(track: Track, python: str, seconds: float) -> Rates:
    grid, rates = track.grid, {}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "track.npz"
        layout = {name: getattr(grid, name) for name in ("occupied", "resolution", "origin")}
        np.savez(file, centerline=track.centerline, **layout)
        for name in steps_peer.PEERS:
            command = [python, steps_peer.__file__, name, str(file), str(seconds)]
            done = subprocess.run(command, capture_output=True, text=True)
            if done.returncode:
                err.print(f"{name} failed: {done.stderr.strip().splitlines()[-1]}")
            elif (found := json.loads(done.stdout.splitlines()[-1])) is None:
                err.print(f"{name} is not installed.")
            else:
                rates[name] = found
    return rates


def draw(curves: dict[str, dict[int, float]], bars: dict[str, Rates], path: Path) -> None:
    figure = Figure((11, 5), layout="constrained")
    left, right = figure.subplots(1, 2)
    below = {"fontsize": 8, "ncols": 2, "loc": "upper center", "bbox_to_anchor": (0.5, -0.15)}
    for label, curve in curves.items():
        left.loglog(list(curve), list(curve.values()), "o-", label=label)
    left.set(xlabel="cars in the batch", ylabel="steps/s")
    left.grid(alpha=0.3)
    left.legend(**below)
    for label, rates in bars.items():
        drawn = right.barh(list(rates), list(rates.values()), log=True, label=label)
        right.bar_label(drawn, [f"{value:,.0f}" for value in rates.values()], padding=3, fontsize=8)
    right.invert_yaxis()
    right.margins(x=0.2)
    right.set(xlabel="steps/s")
    right.legend(**below)
    figure.savefig(path, dpi=90)


def main(
    track: Annotated[str, typer.Argument(help="A track's name or path.")] = "autodrome",
    chart: Annotated[Path, typer.Option(help="The picture to write.")] = Path("steps.png"),
    seconds: Annotated[float, typer.Option(help="To spend on each figure.")] = 0.6,
    backend: Annotated[list[str] | None, typer.Option(help="Compare only these.")] = None,
    peer_python: Annotated[str, typer.Option(help="A Python that has the peers.")] = sys.executable,
) -> None:
    """Print the figures, and draw them."""
    circuit, names = load_track(track), backend or BACKENDS
    curves: dict[str, dict[int, float]] = {label: {} for label in SERIES}
    backends: Rates = {}
    cases: list[tuple[Any, Any, int, Any]] = [
        (curves[label], cars, cars, options)
        for label, (options, most) in SERIES.items()
        for cars in BATCHES
        if cars <= most
    ]
    cases += [(backends, name, BACKEND_BATCH, {"backend": name}) for name in names]
    with progress("Measuring", len(cases)) as advance:
        for table, key, cars, options in cases:
            try:
                table[key] = rate(circuit, cars, seconds, **options)
            except UnavailableError as error:
                err.print(f"Left out: {error}")
            advance(1)
    like_f1tenth = rate(circuit, 1, seconds, physics="bullet", beams=1080, control_hz=100)
    bars = {
        f"{BACKEND_BATCH} cars on Numba, 1 thread": backends,
        "one car": {"PyBullet, 1,080 beams, 10 ms": like_f1tenth}
        | peer_rates(circuit, peer_python, 3 * seconds),
    }

    rows = [
        [label, *(f"{curve[cars]:,.0f}" if cars in curve else "" for cars in BATCHES)]
        for label, curve in curves.items()
    ]
    show_table(["steps/s for cars:", *(f"{cars:,}" for cars in BATCHES)], rows)
    for label, rates in bars.items():
        print()
        show_table([label, "steps/s"], [[name, f"{value:,.0f}"] for name, value in rates.items()])
    draw(curves, bars, chart)


if __name__ == "__main__":
    typer.run(main)

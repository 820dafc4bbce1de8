"""Env steps a second against batch size, threads and backend, beside other driving envs.

    python -m benchmarks.steps [TRACK] [--chart steps.png] [--peer-python PYTHON]...

A step is one car's action, physics, scan, reward and reset. Cars weave forward, crash and restart.
The tables are those of docs/throughput.md.
"""

import itertools
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from pathlib import Path
from statistics import median
from typing import Annotated, Any

import gymnasium as gym
import numpy as np
import typer
from matplotlib.figure import Figure

from benchmarks.steps_peer import JAX_BEAMS, JAX_CARS, JAX_RANGE, timed
from benchmarks.steps_peer_process import peer_timer
from raycar_gym import Track, UnavailableError, load_track, rollout
from raycar_gym.cli.console import err, progress
from raycar_gym.sensors.scans.settings import BACKENDS

BATCHES = (1, 16, 64, 256, 1024, 10_240)
SERIES = {  # options, and the largest batch worth trying
    "Numba, 2 threads": ({"threads": 2}, 10_240),
    "Numba, 1 thread": ({}, 10_240),
    "Numba, 2 threads, 1,080 beams": ({"threads": 2, "beams": 1080}, 10_240),
    "Numba, depth row of 128 pixels": ({"backend": "depth_row", "beams": 128}, 1024),
    "PyBullet": ({"physics": "bullet"}, 256),
}
BACKEND_BATCH = 256

_NOISE = {"scan_noise": 0.01}  # m, which both F1TENTH gyms add
_LIKE_F1TENTH = {"cars": 1, "beams": 1080, "control_hz": 100} | _NOISE
_LIKE_JAX = {"cars": JAX_CARS, "threads": 2}
PEER_JOBS: dict[str, tuple[str, dict[str, dict[str, Any]]]] = {  # the job, and our ways to do it
    "f1tenth_gym": (
        "1 car, 10 ms, 1,080 beams",
        {"Numba": _LIKE_F1TENTH, "PyBullet": _LIKE_F1TENTH | {"physics": "bullet"}},
    ),
    "f1tenth_gym_jax": (
        f"{JAX_CARS:,} cars, 40 ms, {JAX_BEAMS} beams, on the CPU",
        {"Numba, 2 threads": _LIKE_JAX | _NOISE | {"beams": JAX_BEAMS, "max_range": JAX_RANGE}},
    ),
    "f1tenth_gym_jax, no scan": (
        f"{JAX_CARS:,} cars, 40 ms, on the CPU",
        {"Numba, 2 threads": _LIKE_JAX | {"beams": 0}},
    ),
    "CarRacing-v3": ("Its defaults, with a 96 x 96 picture", {}),
    "highway-env": ("The defaults of `racetrack-v0`, with an occupancy grid", {}),
}
ROLLOUTS = (
    {"driver": "follow-the-gap", "episodes": 1024},
    {"driver": "furthest-pixel", "backend": "sweep", "episodes": 512},
    {"driver": "furthest-pixel", "episodes": 128},
)

Timer = Callable[[], float]  # makes one run, and gives its steps a second
Key = tuple[Any, ...]  # the table, and the place in it
Runs = dict[Key, list[float]]


@contextmanager
def env_timer(track: Track | str, cars: int, seconds: float, **options: Any) -> Iterator[Timer]:
    weaving = np.random.default_rng(0).uniform((-0.4, 0), (0.4, 0.4), (64, cars, 2)).astype("f4")
    actions = itertools.cycle(weaving)
    with closing(gym.make_vec("RayCarFast-v0", cars, track=track, **options)) as envs:
        envs.reset(seed=0)
        envs.step(next(actions))
        yield lambda: timed(lambda: envs.step(next(actions)), cars, seconds)


@contextmanager
def rollout_timer(options: dict[str, Any]) -> Iterator[Timer]:
    rollout(**options | {"episodes": 1})  # loads the kernels
    yield lambda: rollout(**options).summary()["steps_per_second"]


def cases(
    track: Track, seconds: float, backends: Sequence[str], pythons: Sequence[str]
) -> dict[Key, AbstractContextManager[Timer]]:
    found = {
        ("batch", label, cars): env_timer(track, cars, seconds, **options)
        for label, (options, most) in SERIES.items()
        for cars in BATCHES
        if cars <= most
    }
    for name in backends:
        found["backend", name] = env_timer(track, BACKEND_BATCH, seconds, backend=name)
    for peer, (_, ours) in PEER_JOBS.items():
        found["peer", peer] = peer_timer(peer, track, pythons, 2 * seconds)
        for label, options in ours.items():
            found["ours", peer, label] = env_timer(track, seconds=2 * seconds, **options)
    for options in ROLLOUTS:
        flags = " ".join(f"--{name} {value}" for name, value in options.items())
        found["rollout", flags] = rollout_timer(options)
    return found


def measure(wanted: dict[Key, AbstractContextManager[Timer]], runs: int) -> Runs:
    """Run the cases in turns, so that a slow spell of the machine falls on all of them."""
    with ExitStack() as stack, progress("Measuring", len(wanted) * (runs + 1)) as advance:
        timers: dict[Key, Timer] = {}
        rates: Runs = {key: [] for key in wanted}
        for _, key in itertools.product(range(runs + 1), wanted):
            try:
                if key in timers and key in rates:
                    rates[key].append(timers[key]())
                elif key in rates:
                    timers[key] = stack.enter_context(wanted[key])
            except UnavailableError as error:
                err.print(f"Left out: {error}")
                del rates[key]
            advance(1)
    return rates


def spread(values: Sequence[float]) -> str:
    """The median and the range, to three digits. It is empty if there are no values."""
    if not values:
        return ""
    middle, low, high = (f"{float(f'{of(values):.3g}'):,.12g}" for of in (median, min, max))
    return f"{middle} ({low} to {high})"


def _table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return f"## {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _part(rates: Runs, *prefix: Any) -> dict[Any, list[float]]:
    return {key[-1]: values for key, values in rates.items() if key[:-1] == prefix}


def _peer_rows(rates: Runs) -> Iterator[list[str]]:
    for peer, theirs in _part(rates, "peer").items():
        start, ways = [peer, PEER_JOBS[peer][0], spread(theirs)], _part(rates, "ours", peer)
        for label, ours in ways.items():
            ratios = [our / their for our, their in zip(ours, theirs, strict=True)]
            yield [*start, label, spread(ours), spread(ratios)]
        if not ways:
            yield [*start, "", "", ""]


def markdown(rates: Runs) -> str:
    batches = [
        [label, *(spread(rates.get(("batch", label, cars), [])) for cars in BATCHES)]
        for label in SERIES
    ]
    backends, rollouts = (
        [[f"`{name}`", spread(values)] for name, values in _part(rates, table).items()]
        for table in ("backend", "rollout")
    )
    sizes = ["Steps/s, for cars:", *(f"{cars:,}" for cars in BATCHES)]
    beside = ["Peer", "The job", "Its steps/s", "raycar_gym on", "Our steps/s", "Times as fast"]
    tables = [
        _table("Batch size and threads", sizes, batches),
        _table("Backends", ["Backend", "Steps/s"], backends),
        _table("Beside other envs", beside, _peer_rows(rates)),
        _table("With a driver", ["Options", "Steps/s"], rollouts),
    ]
    return "\n".join(tables)


def _medians_and_errors(runs: Iterable[list[float]]) -> tuple[np.ndarray, np.ndarray]:
    low, middle, high = np.quantile(list(runs), (0, 0.5, 1), axis=1)
    return middle, np.array([middle - low, high - middle])


def draw(rates: Runs, path: Path) -> None:
    figure = Figure((12, 6), layout="constrained")
    left, right = figure.subplots(1, 2)
    below = {"fontsize": 8, "ncols": 2, "loc": "upper center", "bbox_to_anchor": (0.5, -0.12)}
    for label in SERIES:
        if curve := _part(rates, "batch", label):
            left.errorbar(list(curve), *_medians_and_errors(curve.values()), fmt="o-", label=label)
    left.set(xlabel="cars in the batch", ylabel="steps/s", xscale="log", yscale="log")
    left.grid(alpha=0.3)
    left.legend(**below)

    groups = {f"{BACKEND_BATCH} cars on Numba, 1 thread": _part(rates, "backend")}
    for peer, theirs in _part(rates, "peer").items():
        ours = {f"ours: {label}": runs for label, runs in _part(rates, "ours", peer).items()}
        groups.setdefault(PEER_JOBS[peer][0] if ours else "other jobs", {}).update(
            ours | {peer: theirs}
        )
    names: list[str] = []
    for label, bars in groups.items():
        if bars:
            middle, errors = _medians_and_errors(bars.values())
            places = len(names) + np.arange(len(bars))
            drawn = right.barh(places, middle, xerr=errors, log=True, label=label)
            right.bar_label(drawn, [f"{value:,.0f}" for value in middle], padding=3, fontsize=8)
            names += bars
    right.set_yticks(range(len(names)), names)
    right.invert_yaxis()
    right.margins(x=0.2)
    right.set(xlabel="steps/s")
    right.legend(**below)
    figure.savefig(path, dpi=90)


def main(
    track: Annotated[str, typer.Argument(help="A track's name or path.")] = "autodrome",
    chart: Annotated[Path, typer.Option(help="The picture to write.")] = Path("steps.png"),
    seconds: Annotated[float, typer.Option(min=0, help="Of a run. Doubled for peers.")] = 0.15,
    backend: Annotated[list[str] | None, typer.Option(help="Compare only these.")] = None,
    peer_python: Annotated[
        list[str] | None, typer.Option(help="A Python that has peers. Repeat it for several.")
    ] = None,
    runs: Annotated[int, typer.Option(min=1, help="For each figure.")] = 5,
) -> None:
    """Print each figure's median and range as Markdown tables, and draw them."""
    pythons = peer_python or [sys.executable]
    for python in pythons:
        if not shutil.which(python):
            raise typer.BadParameter(f"{python} is not a program.", param_hint="--peer-python")
    rates = measure(cases(load_track(track), seconds, backend or BACKENDS, pythons), runs)
    print(markdown(rates), end="")
    draw(rates, chart)


if __name__ == "__main__":
    typer.run(main)

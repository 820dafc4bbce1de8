"""Score every driver on PyBullet, and rewrite the tables of docs/leaderboard.md.

python -m benchmarks.leaderboard [TABLE...] [DRIVER...]

With the names of drivers, only their rows of the tables of laps and races are made again.
The tables on real maps need RAYCAR_TEST_MAPS, and are left as they are without it. Each shipped
agent's scores also go to scores.json in its folder.
"""

import json
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

import raycar_gym
from benchmarks.leaderboard_races import races
from benchmarks.leaderboard_robustness import looks_for, robustness_row
from benchmarks.real_maps import BENCHMARK, CIRCUITS, SLAM
from raycar_gym.drivers.trained.loading import agent_names
from raycar_gym.experiments.evaluation import Score
from raycar_gym.support.errors import unknown
from raycar_gym.support.files import atomic_path, bundled
from raycar_gym.training.recipes.loading import load_recipe

PAGE = Path(__file__).parents[1] / "docs/leaderboard.md"
DRIVERS = [*agent_names(), "raceline", "pure-pursuit", "furthest-pixel", "follow-the-gap"]
ON_NEW_TRACKS = [*agent_names(), "furthest-pixel"]  # planning 200 racelines takes too long
LAPS = 10
NEW_SEEDS = range(2_000_000, 2_000_200)  # of tracks that neither training nor its evaluation sees

Table = dict[str, dict[str, str]]
"""The cells of each driver, by column."""


def real_tracks(paths: dict[str, str]) -> list[raycar_gym.Track]:
    folder = Path(os.environ["RAYCAR_TEST_MAPS"])
    with warnings.catch_warnings(action="ignore", category=raycar_gym.Notice):
        return [raycar_gym.load_track(folder / path) for path in paths.values()]


def scores_of(driver: str, tracks: list[raycar_gym.Track], laps: int) -> list[Score]:
    return raycar_gym.evaluate(driver, tracks, laps, **looks_for(driver))


def lap_times(paths: dict[str, str], drivers: Sequence[str]) -> Table:
    tracks = real_tracks(paths)
    return {
        driver: dict(zip(paths, map(lap, scores_of(driver, tracks, LAPS)), strict=True))
        for driver in drivers
    }


def robustness(drivers: Sequence[str]) -> Table:
    tracks = real_tracks(BENCHMARK)
    return {driver: robustness_row(driver, tracks, LAPS) for driver in drivers}


def lap(score: Score) -> str:
    time = f"{score.mean_lap_time:.2f}" if score.completed else "-"
    return time if score.completed == score.episodes else f"{time} ({score.completed})"


def generated(drivers: Sequence[str]) -> Table:
    drivers = [name for name in ON_NEW_TRACKS if name in (*drivers, "furthest-pixel")]
    arenas = [raycar_gym.load_track(f"arena:{seed}") for seed in NEW_SEEDS]
    tracks = [raycar_gym.generate_track(seed) for seed in NEW_SEEDS]
    scores = {driver: scores_of(driver, tracks, 1) for driver in drivers}
    times = {
        driver: np.array([score.mean_lap_time or np.nan for score in laps])
        for driver, laps in scores.items()
    }
    baseline = times["furthest-pixel"]
    return {
        driver: {
            "Completed": completed(laps),
            "Lap time against the baseline": f"{np.nanmean(times[driver] / baseline):.3f}",
            "Steering (rad/s)": f"{np.mean([score.steering_rate for score in laps]):.2f}",
            "Arenas completed": completed(scores_of(driver, arenas, 1)),
        }
        for driver, laps in scores.items()
    }


def completed(laps: Sequence[Score]) -> str:
    return f"{sum(score.completed for score in laps)} of {len(laps)}"


def training() -> Table:
    table = {}
    for name in agent_names():
        recipe, folder = load_recipe(name), bundled("agents") / name
        history = json.loads((folder / "history.json").read_text())
        last = history["rounds"][-1]
        table[name] = {
            "From": f"`{recipe.start_from}`" if recipe.start_from else "nothing",
            "Seed": str(recipe.seed),
            "Steps (million)": f"{last['steps'] / 1e6:.1f}",
            "Kept at": f"{history['best']['steps'] / 1e6:.1f}",
            "Processor minutes": f"{last['cpu_seconds'] / 60:.0f}",
            "File (MB)": f"{(folder / 'agent.npz').stat().st_size / 1e6:.2f}",
        }
    return table


ON_REAL_MAPS: dict[str, Callable[[Sequence[str]], Table]] = {
    "circuits": partial(lap_times, CIRCUITS),
    "robustness": robustness,
    "slam": partial(lap_times, SLAM),
    "races": lambda drivers: races(drivers, real_tracks(BENCHMARK)),
}
TABLES = ON_REAL_MAPS | {"generated": generated, "training": lambda _: training()}


def markdown(table: Table) -> str:
    columns = list(next(iter(table.values())))
    rows = [["Driver", *columns], ["---", *["---:"] * len(columns)]]
    rows += [[f"`{driver}`", *cells.values()] for driver, cells in table.items()]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def with_other_rows(table: Table, text: str) -> Table:
    """A table of some drivers, with the rows of the rest from the `text` of the whole table."""
    cells = [line.strip("| ").split(" | ") for line in text.splitlines()]
    rows = {row[0].strip("`"): dict(zip(cells[0][1:], row[1:], strict=True)) for row in cells[2:]}
    columns = list(next(iter(table.values())))
    rows = {driver: row for driver, row in rows.items() if list(row) == columns} | table
    return {driver: rows[driver] for driver in DRIVERS if driver in rows}


def publish(name: str, table: Table, page: Path, agents: Path, is_whole: bool) -> None:
    between_marks = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)

    def rewrite(old: re.Match[str]) -> str:
        return markdown(table if is_whole else with_other_rows(table, old[0]))

    write(page, between_marks.sub(rewrite, page.read_text("utf-8"), count=1))
    for driver in set(table) & set(agent_names()):
        path = agents / driver / "scores.json"
        scores = json.loads(path.read_text()) if path.exists() else {}
        write(path, json.dumps(scores | {name: table[driver]}, indent=1) + "\n")


def write(path: Path, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, "utf-8")


def main(names: Sequence[str] = (), page: Path = PAGE, agents: Path | None = None) -> None:
    for name in set(names) - {*TABLES, *DRIVERS}:
        sys.exit(unknown("table or driver", name, [*TABLES, *DRIVERS]))
    drivers = [name for name in names if name in DRIVERS]
    for name in [name for name in names if name in TABLES] or TABLES:
        if name in ON_REAL_MAPS and not os.environ.get("RAYCAR_TEST_MAPS"):
            print(f"Skipping {name}: RAYCAR_TEST_MAPS is not set.")
            continue
        print(f"Scoring {name}.", flush=True)
        table = TABLES[name](drivers or DRIVERS)
        if not table:
            continue
        print(markdown(table), flush=True)
        publish(name, table, page, agents or bundled("agents"), is_whole=not drivers)


if __name__ == "__main__":
    main(sys.argv[1:])

"""Scores as a table, as CSV and as a picture."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

from raycar_gym.cli.console import err, progress, show_table
from raycar_gym.experiments.evaluation import Score

_MOST_LINES = 50  # in a panel


def show_scores(scores: Sequence[Score]) -> None:
    headings = ["driver", "track", "completed", "lap (s)", "best (s)", "steering (rad/s)"]
    rows = [
        [
            score.driver,
            name,
            f"{score.completed}/{score.episodes}",
            f"{score.mean_lap_time:.2f} ± {score.lap_time_std:.2f}" if score.completed else "-",
            f"{score.best_lap_time:.2f}" if score.completed else "-",
            f"{score.steering_rate:.2f}",
        ]
        for score, name in zip(scores, _short_names(scores), strict=True)
    ]
    if scores[0].wins is not None:
        headings += ["wins", "overtakes", "contacts"]
        for row, score in zip(rows, scores, strict=True):
            contacts = f"{score.contacts} in {score.races_with_contact} races"
            row += [str(score.wins), str(score.overtakes), contacts]
    show_table(headings, rows, names=2)


def as_csv(scores: Sequence[Score]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(scores[0].as_dict())
    writer.writerows(map(_escape_formula, score.as_dict().values()) for score in scores)
    return text.getvalue()


def plot_scores(scores: Sequence[Score], drivers: int, path: Path) -> None:
    """A row for each track and a column for each driver. A pool shows its first episode's track."""
    from raycar_gym.viewer.plots import DrivenLine, Panel, plot_lines

    panels = []
    for score in scores:
        episodes = score.details
        shown = episodes["track"][0]
        lines = [
            DrivenLine(trace["infos/pose"][:, :2], trace["infos/speed"], episode["crashed"])
            for episode, trace in zip(episodes, score.lines, strict=True)
            if episode["track"] == shown
        ]
        track = score.tracks[shown]
        place = track.name if len(score.tracks) == 1 else f"{score.track} ({track.name} shown)"
        result = f"{score.completed} of {score.episodes} completed"
        result += f", {score.mean_lap_time:.2f} s a lap" if score.completed else ""
        panels.append(Panel(f"{score.driver} on {place}\n{result}", track, lines[:_MOST_LINES]))
    tracks = len(panels) // drivers
    by_track = [panel for first in range(tracks) for panel in panels[first::tracks]]
    plot_lines(by_track, path, columns=drivers if drivers > 1 else None)


def _short_names(scores: Sequence[Score]) -> list[str]:
    """Tracks' own names in place of their paths, unless two would then look the same."""
    names = {s.track: s.tracks[0].name if len(s.tracks) == 1 else s.track for s in scores}
    are_distinct = len(set(names.values())) == len(names)
    return [names[score.track] if are_distinct else score.track for score in scores]


def _escape_formula(cell: object) -> object:
    """Keep a spreadsheet from reading a name as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell


def save_scores_video(scores: Sequence[Score], path: Path, view: str) -> None:
    from raycar_gym.experiments.episode_video import frame_count, record_scores

    with progress("Frames", frame_count(scores)) as advance:
        record_scores(scores, path, view, advance)
    err.print(f"Wrote {path}")

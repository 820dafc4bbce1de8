"""Pictures of driven lines, coloured by speed."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from raycar_gym.support.errors import InputError, choose
from raycar_gym.support.files import PathLike, atomic_path
from raycar_gym.world.track import Track

_FORMATS = (".png", ".jpg", ".jpeg", ".svg", ".pdf")
MOST_PANELS = 64
_PANEL_INCHES = 5.0


class DrivenLine(NamedTuple):
    points: np.ndarray  # (steps, 2) m, world frame
    speeds: np.ndarray  # (steps,) m/s
    crashed: bool


class Panel(NamedTuple):
    title: str
    track: Track
    lines: Sequence[DrivenLine]


def check_format(path: PathLike) -> None:
    choose("picture format", Path(path).suffix.lower(), _FORMATS)


def check_plot(path: PathLike, panels: int) -> None:
    """Refuse a picture that cannot be drawn, before the driving is done for it."""
    check_format(path)
    if panels > MOST_PANELS:
        raise InputError(f"A plot holds up to {MOST_PANELS} driver-track pairs, not {panels}.")


def plot_lines(panels: Sequence[Panel], path: PathLike, columns: int | None = None) -> None:
    """Draw the panels row by row, with one scale of speed. A cross marks each crash."""
    check_plot(path, len(panels))
    columns = columns or math.ceil(math.sqrt(len(panels)))
    rows = math.ceil(len(panels) / columns)
    sizes = np.array([np.ptp(panel.track.outline[:, :2], axis=0) for panel in panels])
    aspect = float(np.clip((sizes[:, 1] / sizes[:, 0]).max(), 0.4, 1.2))
    size = columns * _PANEL_INCHES + 1, rows * (aspect * _PANEL_INCHES + 0.5)
    figure = Figure(size, layout="constrained")
    fastest = max((line.speeds.max() for panel in panels for line in panel.lines), default=1)
    colours = ScalarMappable(Normalize(0, max(fastest, 1)), "turbo")
    for place, panel in enumerate(panels, start=1):
        _draw(figure.add_subplot(rows, columns, place), panel, colours)
    figure.colorbar(colours, ax=figure.axes, label="speed (m/s)", shrink=0.7, aspect=30)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=110, bbox_inches="tight")


def _draw(axes: Axes, panel: Panel, colours: ScalarMappable) -> None:
    walls = panel.track.outline.reshape(-1, 2, 2)
    axes.add_collection(LineCollection(list(walls), colors="0.25", linewidths=0.7))
    for line in panel.lines:
        pieces = np.stack([line.points[:-1], line.points[1:]], axis=1)
        shades = colours.to_rgba(np.abs(line.speeds[1:]))
        axes.add_collection(
            LineCollection(list(pieces), colors=shades, linewidths=1.3, capstyle="round")
        )
        if line.crashed:
            axes.plot(*line.points[-1], "x", color="red", markersize=9, markeredgewidth=2)
    axes.set_title(panel.title, fontsize=11, parse_math=False)
    axes.set_aspect("equal")
    axes.autoscale_view()
    axes.set_axis_off()

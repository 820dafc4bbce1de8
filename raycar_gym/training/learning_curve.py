"""The learning curve."""

from pathlib import Path

from matplotlib.figure import Figure

from raycar_gym.support.files import atomic_path
from raycar_gym.training.run_folder import Round, best_round

_PANELS = (  # figure, factor, title
    ("reward_rate", 1, "Training: reward per second"),
    ("completed", 100, "Evaluation: episodes completed (%)"),
    ("speed", 1, "Evaluation: mean speed (m/s)"),
)
# Fixed, since an automatic layout draws the figure twice.
_MARGINS = {"left": 0.06, "right": 0.985, "bottom": 0.16, "top": 0.91, "wspace": 0.22}


def plot_curve(history: list[Round], path: Path) -> None:
    """A star marks the round whose agent was kept."""
    figure = Figure((10.5, 3))
    best = best_round(history)
    panels = figure.subplots(1, len(_PANELS), sharex=True, gridspec_kw=_MARGINS)
    for axes, (name, factor, title) in zip(panels, _PANELS, strict=True):
        # With no lap completed there is no speed to show.
        shown = [row for row in history if name in row and (name != "speed" or row["completed"])]
        axes.plot(
            [row["steps"] / 1e6 for row in shown], [row[name] * factor for row in shown], ".-"
        )
        if best in shown:
            axes.plot(best["steps"] / 1e6, best[name] * factor, "*", markersize=12)
        axes.set_title(title, fontsize=10, y=1)
        axes.set_xlabel("million steps")
        axes.grid(alpha=0.3)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=90)

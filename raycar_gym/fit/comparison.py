"""A log beside its replay: the error, and the picture."""

from typing import NamedTuple

import numpy as np

from raycar_gym.fit.logs.runs import RATE, Run
from raycar_gym.fit.replay import Motion, replay_commands, replay_steering
from raycar_gym.fit.stretches import select
from raycar_gym.support.files import PathLike, atomic_path
from raycar_gym.vehicle.car import CarSettings

_LABELS = {
    "steer": "steering\ncommand (rad)",
    "yaw_rate": "yaw rate (rad/s)",
    "sideways_speed": "sideways\nspeed (m/s)",
    "speed": "speed (m/s)",
}
_MOST_STRETCHES = 8  # in a picture


class Comparison(NamedTuple):
    """Each array is (stretches, samples)."""

    real: Run
    simulated: Motion

    @property
    def seconds(self) -> float:
        return float(np.isfinite(self.real.yaw_rate).sum() / RATE)

    @property
    def error(self) -> float:
        """The root mean square error of the yaw rate, in rad/s."""
        return float(np.sqrt(np.nanmean(np.square(self.simulated.yaw_rate - self.real.yaw_rate))))


def compare(car: CarSettings, log: Run, sensor_ahead: float = 0.0) -> Comparison:
    """Replay a log as the fit did. The speed follows its command, where that was logged."""
    speed, yaw_rate, sideways = (signal[0] for signal in replay_steering([car], log))
    has_target = np.isfinite(log.target_speed[:, 0])
    if has_target.any():
        speed[has_target] = replay_commands([car], select(log, has_target)).speed[0]
    return Comparison(log, Motion(speed, yaw_rate, sideways + sensor_ahead * yaw_rate))


def plot_comparison(after: Comparison, before: Comparison, path: PathLike) -> None:
    """Draw the stretches end to end, with the yaw rate from before the fit too."""
    from matplotlib.figure import Figure

    from raycar_gym.viewer.plots import check_format

    check_format(path)
    names = [name for name in _LABELS if np.isfinite(getattr(after.real, name)).any()]
    heights = [2.2 if name == "yaw_rate" else 1.2 for name in names]
    figure = Figure((10, sum(heights) + 0.9), layout="constrained")
    panels = dict(
        zip(names, figure.subplots(len(names), sharex=True, height_ratios=heights), strict=True)
    )

    count, start = len(after.real.speed), 0.0
    for stretch in np.linspace(0, count - 1, min(count, _MOST_STRETCHES)).round().astype(int):
        scored = np.flatnonzero(np.isfinite(after.real.yaw_rate[stretch]))
        shown = stretch, slice(scored[0], scored[-1] + 1)
        times = start + np.arange(scored[-1] + 1 - scored[0]) / RATE
        [old] = panels["yaw_rate"].plot(times, before.simulated.yaw_rate[shown], "0.7", lw=1)
        for name, axes in panels.items():
            axes.axvline(start, color="0.4", linewidth=0.6, linestyle=":")
            [real] = axes.plot(times, getattr(after.real, name)[shown], "black", lw=1.2)
            if name != "steer":
                [new] = axes.plot(times, getattr(after.simulated, name)[shown], "C1", lw=1.4)
        start = times[-1]

    for name, axes in panels.items():
        axes.set_ylabel(_LABELS[name])
    panels["speed"].set(xlim=(0, start), xlabel="seconds of held-out stretches, end to end")
    labels = (
        "logged",
        f"fitted car: off by {after.error:.2f} rad/s",
        f"before the fit: off by {before.error:.2f} rad/s",
    )
    figure.legend((real, new, old), labels, loc="outside upper center", ncols=3, frameon=False)
    figure.align_ylabels()
    with atomic_path(path) as scratch:
        figure.savefig(scratch, dpi=100)

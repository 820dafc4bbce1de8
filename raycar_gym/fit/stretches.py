"""Cut runs into stretches of one length, which a batch can replay side by side."""

import math
from collections.abc import Sequence

import numpy as np

from raycar_gym.fit.logs.checks import MOVING
from raycar_gym.fit.logs.runs import RATE, Run

WARM_UP = round(1.0 * RATE)  # samples that are not scored, while the car takes up the log's state
MOST_SECONDS = 200.0  # of a longer log, an even sample is used
_LONGEST, _SHORTEST = 4.0, 0.5  # s that are scored in a stretch
_FEWEST = 10  # stretches, where the log is long enough
_HELD_OUT = slice(2, None, 5)


def cut_stretches(runs: Sequence[Run]) -> Run:
    """The runs as (stretches, samples) arrays. The yaw rate is NaN wherever it is not scored.

    A stretch warms up on the end of the one before it, so no sample is scored twice.
    """
    seconds = sum((np.abs(run.speed[WARM_UP:]) > MOVING).sum() for run in runs) / RATE
    scored = round(np.clip(seconds / _FEWEST, _SHORTEST, _LONGEST) * RATE)
    stretches = [
        _stretch(run, start, WARM_UP + scored)
        for run in runs
        for start in range(0, len(run.speed) - WARM_UP, scored)
    ]
    stretches = [one for one in stretches if np.isfinite(one.yaw_rate).sum() >= scored / 4]
    count = min(len(stretches), math.ceil(MOST_SECONDS * RATE / scored))
    chosen = np.linspace(0, len(stretches) - 1, count).round().astype(int)
    every = np.reshape(stretches, (-1, len(Run._fields), WARM_UP + scored))
    return Run(*every[chosen].swapaxes(0, 1))


def hold_out(stretches: Run) -> tuple[Run, Run]:
    """The stretches to fit, and every fifth, which the search never scores."""
    is_held = np.zeros(len(stretches.speed), bool)
    is_held[_HELD_OUT] = True
    return select(stretches, ~is_held), select(stretches, is_held)


def select(stretches: Run, which: np.ndarray) -> Run:
    return Run(*(signal[which] for signal in stretches))


def _stretch(run: Run, start: int, length: int) -> Run:
    samples = np.arange(start, start + length)
    stretch = Run(*(signal.take(samples, mode="clip") for signal in run))
    is_scored = (samples >= start + WARM_UP) & (samples < len(run.speed))
    is_scored &= np.abs(stretch.speed) > MOVING
    return stretch._replace(yaw_rate=np.where(is_scored, stretch.yaw_rate, np.nan))

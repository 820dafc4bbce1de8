"""Find the values that best explain a log, and how closely the log fixes each."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from raycar_gym.fit.logs.runs import RATE
from raycar_gym.fit.parameters import Parameter

Errors = Callable[[list[dict[str, float]]], np.ndarray]
"""From candidates' values to (candidates, signals, samples) errors, over each signal's size."""

_SAMPLES = 96  # candidates that are drawn at first
_STARTS = 3  # the best of them, from each of which the search goes downhill
ROUNDS = _STARTS + 3
_LOW_CAP = -3.0  # spreads: where the last start has the caps, so that the log reaches them
_STEP = 0.02  # of a parameter's spread, for slopes
_WIDE_STEP = 0.15  # the same, for standard errors
_MEMORY = 0.5  # s over which a replay's errors are alike, and so count as one measurement
_LEAST_ERROR = 0.02  # of a signal's size: no log is trusted further
_OUTLIER = 3.0  # typical errors beyond which one counts for less than its square


class Estimate(NamedTuple):
    value: float
    uncertainty: float  # one standard error, in the value's unit
    unit: str
    is_determined: bool


def search(
    parameters: Sequence[Parameter], errors: Errors, on_progress: Callable[[int], None]
) -> dict[str, float]:
    """Least squares from several starts, with a weak pull towards each parameter's usual value.

    The pull settles what the log leaves open, and does next to nothing to the rest.
    """
    problem = _Problem(parameters, errors)
    draws = np.random.default_rng(0).normal(size=(_SAMPLES, len(parameters)))
    draws = np.vstack([0 * draws[0], draws]).clip(*problem.bounds)
    costs = [np.square(problem.residuals(part)).sum(axis=1) for part in np.array_split(draws, 6)]
    starts = draws[np.argsort(np.concatenate(costs))[:_STARTS]]
    is_cap = np.array([parameter.is_cap for parameter in parameters])
    starts[-1, is_cap] = np.maximum(_LOW_CAP, problem.bounds[0, is_cap])
    problem.weigh_signals(starts[0])
    on_progress(1)

    ends = []
    for start in starts:
        ends.append(problem.descend(start, steps=12))
        on_progress(1)
    best = ends[np.square(problem.residuals(np.array(ends))).sum(axis=1).argmin()]
    for _ in range(2):
        problem.weigh_signals(best)
        best = problem.descend(best, steps=20)
        on_progress(1)
    return problem.values_at(best)


def appraise(
    parameters: Sequence[Parameter], errors: Errors, values: Mapping[str, float]
) -> dict[str, Estimate]:
    """Standard errors, from how steeply the errors grow about the values that were found."""
    problem = _Problem(parameters, errors)
    best = np.array([parameter.place_of(values[parameter.name]) for parameter in parameters])
    problem.weigh_signals(best)
    # At the brink of a spin, a slope is steep to one side only, and would claim false precision.
    up, down = problem.slopes(best, _WIDE_STEP), problem.slopes(best, -_WIDE_STEP)
    slopes = np.median([up, down, 0 * up], axis=0)
    deviations = np.sqrt(np.diag(np.linalg.inv(slopes.T @ slopes)))
    return {
        parameter.name: _estimate(parameter, place, deviation)
        for parameter, place, deviation in zip(parameters, best, deviations, strict=True)
    }


def _estimate(parameter: Parameter, place: float, deviation: float) -> Estimate:
    value = parameter.value_at(place)
    spread = deviation * parameter.spread
    is_determined = spread < parameter.tolerance and not parameter.is_at_limit(value)
    uncertainty = float(spread * value if parameter.is_ratio else spread)
    return Estimate(
        float(f"{round(value, 6):.4g}"), uncertainty, parameter.unit, bool(is_determined)
    )


class _Problem:
    """Points are (parameters,) arrays, counted in spreads from the usual values."""

    def __init__(self, parameters: Sequence[Parameter], errors: Errors) -> None:
        self._parameters, self._errors = parameters, errors
        self._typical: np.ndarray | float = 0.2
        self.bounds = np.array([(p.place_of(p.low), p.place_of(p.high)) for p in parameters]).T

    def weigh_signals(self, point: np.ndarray) -> None:
        """Trust each signal as far as the car at `point` explains it."""
        squares = np.square(self._errors_at(point[None])[0])
        typical = np.sqrt(np.nanmean(squares, axis=1, keepdims=True))
        self._typical = np.maximum(typical, _LEAST_ERROR)

    def residuals(self, points: np.ndarray) -> np.ndarray:
        """(points, residuals), each with a variance of about 1 per independent measurement."""
        errors = np.nan_to_num(self._errors_at(points) / self._typical).reshape(len(points), -1)
        softened = errors * np.sqrt(2 / (1 + np.sqrt(1 + (errors / _OUTLIER) ** 2)))
        return np.hstack([softened / math.sqrt(_MEMORY * RATE), points])

    def slopes(self, point: np.ndarray, step: float = _STEP) -> np.ndarray:
        """(residuals, parameters), from one batch."""
        low, high = self.bounds
        steps = np.where((low < point + step) & (point + step < high), step, -step)
        residuals = self.residuals(np.vstack([point, point + np.diag(steps)]))
        return (residuals[1:] - residuals[0]).T / steps

    def descend(self, start: np.ndarray, steps: int) -> np.ndarray:
        # The first step is as long as the start is far from zero, so zero is put at the start.
        found = least_squares(
            lambda move: self.residuals((start + move)[None])[0],
            np.zeros_like(start),
            lambda move: self.slopes(start + move),
            self.bounds - start + [[-1e-6], [1e-6]],
            ftol=1e-4,
            xtol=1e-3,
            max_nfev=steps,
        )
        return (start + found.x).clip(*self.bounds)

    def values_at(self, point: np.ndarray) -> dict[str, float]:
        return {p.name: p.value_at(x) for p, x in zip(self._parameters, point, strict=True)}

    def _errors_at(self, points: np.ndarray) -> np.ndarray:
        return self._errors([self.values_at(point) for point in points])

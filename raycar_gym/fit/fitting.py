"""`fit_car`: from logs to a car."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from raycar_gym.fit import search
from raycar_gym.fit.car_fit import CarFit
from raycar_gym.fit.comparison import compare
from raycar_gym.fit.known_car import fixed_names, read_known, unmeasured_drive, widened_limits
from raycar_gym.fit.logs.checks import check_logs, joined
from raycar_gym.fit.logs.log_files import read_logs
from raycar_gym.fit.logs.runs import Run
from raycar_gym.fit.parameters import (
    SENSOR_AHEAD,
    Parameter,
    drive_parameters,
    sensor_parameter,
    steering_parameters,
)
from raycar_gym.fit.replay import replay_commands, replay_steering
from raycar_gym.fit.search import Estimate
from raycar_gym.fit.spin_margin import excess_slip
from raycar_gym.fit.stretches import cut_stretches, hold_out, select
from raycar_gym.race.settings import RaceSettings
from raycar_gym.support.errors import InputError, notice
from raycar_gym.support.files import PathLike
from raycar_gym.vehicle.car import CarSettings, load_car

PROGRESS_STEPS = 3 * search.ROUNDS
_CLOSE_FIT, _POOR_FIT = 0.05, 0.4  # of the yaw rate's own size
_POOR_DRIVE = 0.2  # of the speed's


def fit_car(
    logs: PathLike | Iterable[PathLike],
    car: PathLike | Mapping[str, Any] = "f1tenth",
    *,
    columns: Mapping[str, str] | None = None,
    topics: Mapping[str, str] | None = None,
    units: Mapping[str, str | float] | None = None,
    on_progress: Callable[[int], None] | None = None,
) -> CarFit:
    """Fit a car's tyres, steering and drive to logs of a real one. See docs/fitting.md.

    Args:
        logs: CSV files, ROS 1 or 2 bags, or folders of them.
        car: What was weighed and measured, as a car file or dict. The fit keeps each value that it
            gives, and takes the rest from its `base`. A preset's name gives only the base.
        columns: The CSV column of a signal, as in `{"steer": "angular_control"}`.
        topics: The bag's topic for `steer`, `speed` or `yaw_rate`, where it has several.
        units: A signal's unit, or the factor that brings it to SI, as in `{"steer": "deg"}`.
        on_progress: Called with each amount of work done, out of 18.
    """
    known = read_known(car)
    base = load_car(known)
    read = read_logs(logs, columns, topics, units)
    check_logs(read, base.wheelbase)
    runs = [run for log in read for run in log.runs]
    fitted, held_out = hold_out(cut_stretches(runs))
    if not len(held_out.speed):
        raise InputError("The driving is in pieces too short to fit. Each needs over 2 s.")

    assumed: dict[str, Any] = widened_limits(base, known, joined(runs))
    if not base.grip_limit and "grip_limit" not in known:
        assumed["grip_limit"] = True
    if base.bang_bang_steering and "bang_bang_steering" not in known:
        assumed["bang_bang_steering"] = False  # its steps would leave the search no slope
    base = base.replace(**assumed)
    fixed = fixed_names(known)
    steering = [p for p in steering_parameters(base) if p.name not in fixed]
    drive = [p for p in drive_parameters(base) if p.name not in fixed]
    if not steering + drive:
        raise InputError("The known car gives every parameter, which leaves none to fit.")
    advance = on_progress or (lambda amount: None)

    estimates = _fit_steering(base, steering, fitted, advance)
    sensor = estimates.pop(SENSOR_AHEAD, None)
    commanded = select(fitted, np.isfinite(fitted.target_speed[:, 0]))
    if drive and len(commanded.speed):
        estimates |= _fit_drive(base.replace(**_values(estimates)), drive, commanded, advance)
    else:
        advance(search.ROUNDS)
    unfitted = [parameter.name for parameter in drive if parameter.name not in estimates]
    if unfitted:
        assumed |= unmeasured_drive(base.replace(**_values(estimates)), known)

    result = base.replace(**assumed | _values(estimates))
    RaceSettings(car=result)
    ahead = sensor.value if sensor else 0.0
    fit = CarFit(
        known,
        assumed,
        estimates,
        unfitted,
        (compare(base, held_out), compare(result, fitted, ahead), compare(result, held_out, ahead)),
        {str(log.path): log.sources for log in read},
    )
    if fit.error > _POOR_FIT * _size(held_out.yaw_rate):
        notice(
            f"The car explains the log poorly: it is off by {fit.error:.2f} rad/s of "
            f"{_size(held_out.yaw_rate):.2f}. Check the known car and the units, "
            "and cut out any crashes."
        )
    return fit


def _fit_steering(
    car: CarSettings, parameters: list[Parameter], log: Run, advance: Callable[[int], None]
) -> dict[str, Estimate]:
    is_scored = np.isfinite(log.yaw_rate)
    yaw_rate, sideways = log.yaw_rate[is_scored], log.sideways_speed[is_scored]
    has_sideways = np.isfinite(sideways).any()

    def errors(candidates: list[dict[str, float]], avoids_spins: bool = False) -> np.ndarray:
        ahead = np.array([values.pop(SENSOR_AHEAD, 0.0) for values in candidates])[:, None]
        cars = _variants(car, candidates)
        motion = replay_steering(cars, log)
        turning = motion.yaw_rate[:, is_scored]
        found = [(turning - yaw_rate) / _size(yaw_rate)]
        if has_sideways:
            sliding = motion.sideways_speed[:, is_scored] + ahead * turning
            found.append((sliding - sideways) / _size(sideways))
        if avoids_spins:
            found.append(excess_slip(cars, log)[:, is_scored])
        return np.stack(found, axis=1)

    if not parameters:
        advance(2 * search.ROUNDS)
        return {}
    parameters = parameters + ([sensor_parameter(car)] if has_sideways else [])
    values = search.search(parameters, errors, advance)
    [[yaw_errors, *_, excess]] = errors([dict(values)], avoids_spins=True)
    # A car that matches the log closely is believed, even if it is prone to spin.
    if excess.any() and _size(yaw_errors) > _CLOSE_FIT:
        values = search.search(parameters, partial(errors, avoids_spins=True), advance)
    else:
        advance(search.ROUNDS)
    return search.appraise(parameters, errors, values)


def _fit_drive(
    car: CarSettings, parameters: list[Parameter], log: Run, advance: Callable[[int], None]
) -> dict[str, Estimate]:
    is_scored = np.isfinite(log.yaw_rate)
    speed = log.speed[is_scored]
    spread = max(speed.std(), 0.1)

    def errors(candidates: list[dict[str, float]]) -> np.ndarray:
        motion = replay_commands(_variants(car, candidates), log)
        return (motion.speed[:, is_scored] - speed)[:, None] / spread

    values = search.search(parameters, errors, advance)
    if (error := _size(errors([values]) * spread)) > _POOR_DRIVE * _size(speed):
        notice(
            f"No drive makes the speed follow target_speed: the best is off by {error:.2f} m/s. "
            "Is it a speed, in m/s? The drive is not fitted."
        )
        return {}
    return search.appraise(parameters, errors, values)


def _variants(car: CarSettings, candidates: Sequence[Mapping[str, float]]) -> list[CarSettings]:
    return [car.replace(**values) for values in candidates]


def _values(estimates: Mapping[str, Estimate]) -> dict[str, float]:
    return {name: estimate.value for name, estimate in estimates.items()}


def _size(values: np.ndarray) -> float:
    return max(float(np.sqrt(np.nanmean(np.square(values)))), 1e-3)

"""Refuse a log that cannot be of a car turning, and say what is likely wrong with it."""

from collections.abc import Sequence

import numpy as np

from raycar_gym.fit.logs.log_files import Log
from raycar_gym.fit.logs.runs import RATE, Run
from raycar_gym.support.errors import InputError, notice

MOVING = 0.3  # m/s
LEAST_DRIVING = 5.0  # s
_LEAST_TURNING = 1.0  # s
_TURNING = 0.03  # rad of steering
_SMOOTHING = 0.2  # s over which noise is averaged away, but a slalom is not
_MOST_STEER = 1.0  # rad, as in CarSettings
_MOST_SPEED = 100.0  # m/s
_MOST_CORNERING = 18.0  # m/s², but for the moments of a spin
_LONGEST_LAG = 0.6  # s


def check_logs(logs: Sequence[Log], wheelbase: float) -> None:
    """Units are checked log by log. Driving and turning need only be found in some."""
    for log in logs:
        try:
            _check_units(joined(log.runs), wheelbase)
        except InputError as error:
            raise InputError(f"{log.path}: {error}") from None

    whole = joined([run for log in logs for run in log.runs])
    which = logs[0].path if len(logs) == 1 else "the logs"
    if (seconds := (np.abs(whole.speed) > MOVING).sum() / RATE) < LEAST_DRIVING:
        raise InputError(
            f"In {which}, the car moves for {seconds:.1f} s. A fit needs {LEAST_DRIVING:g} s "
            f"above {MOVING:g} m/s, and a minute is better."
        )
    if not _turns(whole):
        raise InputError(
            f"In {which}, the car only drives straight, which says nothing of its tyres or "
            "steering. Log some corners both ways, at several speeds."
        )


def joined(runs: Sequence[Run]) -> Run:
    return Run(*map(np.concatenate, zip(*runs, strict=True)))


def _turns(run: Run) -> bool:
    from scipy.ndimage import uniform_filter1d

    steer, yaw_rate = uniform_filter1d([run.steer, run.yaw_rate], round(_SMOOTHING * RATE))
    is_turning = (np.abs(steer) > _TURNING) & (np.abs(run.speed) > MOVING)
    is_steady = np.ptp(steer) < _TURNING and _large(yaw_rate) < 0.1  # a trimmed servo
    return bool(is_turning.sum() >= _LEAST_TURNING * RATE and not is_steady)


def _large(values: np.ndarray) -> float:
    """The size that a signal reaches, glitches apart."""
    return float(np.percentile(np.abs(values), 99))


def _check_units(run: Run, wheelbase: float) -> None:
    if (steer := _large(run.steer)) > _MOST_STEER:
        raise InputError(
            f"steer reaches {steer:.3g}, too much for radians. If it is in degrees, give "
            "--unit steer=deg. For another scale, give the radians in one unit."
        )
    for name in "speed", "target_speed", "sideways_speed":
        if (speed := _large(getattr(run, name))) > _MOST_SPEED:
            raise InputError(
                f"{name} reaches {speed:.3g}, too much for m/s. Give its unit, as in "
                f"--unit {name}=mm/s, or the m/s in one unit. For poses, give those of x and y."
            )
    if not _turns(run):
        return
    rolling = run.speed * np.tan(run.steer.clip(-_MOST_STEER, _MOST_STEER)) / wheelbase
    ratio = _large(run.yaw_rate) / _large(rolling)
    if ratio > 5:
        raise InputError(
            f"The car turns {ratio:.0f} times as fast as its steering allows. If the yaw rate is "
            "in degrees, give --unit yaw_rate=deg/s, or --unit yaw=deg for a heading."
        )
    if ratio < 0.1:
        raise InputError(
            f"The car turns only {ratio:.0%} as fast as its steering asks. Is steer in degrees "
            "(--unit steer=deg), or is yaw_rate the wrong column or axis?"
        )
    if (cornering := np.percentile(np.abs(run.speed * run.yaw_rate), 90)) > _MOST_CORNERING:
        raise InputError(
            f"Speed times yaw rate reaches {cornering:.0f} m/s², more than tyres can give. "
            "If the speed is not in m/s, give its unit, as in --unit speed=km/h."
        )
    _check_response(run.yaw_rate, rolling, is_backwards=bool(run.speed.mean() < 0))


def _check_response(yaw_rate: np.ndarray, rolling: np.ndarray, is_backwards: bool) -> None:
    """Compare the yaw rate with that of tyres that do not slip."""
    likeness = np.array(
        [
            yaw_rate[lag:] @ rolling[: len(rolling) - lag]
            for lag in range(round(_LONGEST_LAG * RATE))
        ]
    ) / (np.linalg.norm(yaw_rate) * np.linalg.norm(rolling))
    # In a quick slalom, a longer lag matches the opposite swing almost as well as the true one.
    if likeness.min() < -0.5 and -likeness.min() > likeness.max() + 0.1:
        if is_backwards:
            raise InputError(
                "The speed is mostly negative, but the car turns as if it went forward. Give "
                "--unit speed=-1. With poses, yaw must be 0 when the car points along x."
            )
        raise InputError(
            "The car turns against its steering. Both steer and yaw_rate must be positive to the "
            "left. Reverse the one that is not, as in --unit steer=-1."
        )
    if likeness.max() < 0.5:
        raise InputError(
            "The yaw rate does not follow the steering. Are they the right columns or topics, "
            "and on one clock?"
        )
    scaled = rolling * (yaw_rate @ rolling) / (rolling @ rolling)
    if np.linalg.norm(yaw_rate - scaled) < 0.02 * np.linalg.norm(yaw_rate):
        notice(
            "The yaw rate follows the steering with no lag or slip. Wheel odometry often computes "
            "it from the command. If so, use a gyro or a pose instead."
        )

"""From signals at uneven times, with gaps, to unbroken runs at one rate."""

from typing import NamedTuple

import numpy as np

from raycar_gym.fit.logs.signals import Signal, Signals
from raycar_gym.support.errors import InputError, notice

RATE = 50.0  # Hz
LONGEST_GAP = 0.25  # s without a sample that is bridged; a longer one ends the run
SHORTEST_RUN = 1.5  # s
_SLOWEST_RATE = 5.0  # Hz
_SLOPE_SAMPLES = 9  # over which a pose is differentiated
_POSE, _OPTIONAL = ("x", "y", "yaw"), ("sideways_speed", "target_speed")
_BEYOND_ANY_CAR = 50.0  # in rad, m/s and rad/s alike


class Run(NamedTuple):
    """An unbroken piece of driving. Each array is (N,), sampled at `RATE`, in the car's frame."""

    steer: np.ndarray  # rad, the command, positive to the left
    speed: np.ndarray  # m/s
    yaw_rate: np.ndarray  # rad/s
    sideways_speed: np.ndarray  # m/s; NaN if it was not logged
    target_speed: np.ndarray  # m/s, the command; NaN if it was not logged


def make_runs(signals: Signals) -> list[Run]:
    """Resample the spans that every signal covers. Poses stand in for missing rates."""
    signals = {name: _in_order(signal) for name, signal in signals.items()}
    optional = {name: signals.pop(name) for name in _OPTIONAL if name in signals}
    for name, signal in signals.items():
        _check_rate(name, signal)
        signals[name] = _without_repeats(signal) if name in _POSE else _without_glitches(signal)
    if "yaw" in signals:
        signals["yaw"] = _unwrapped(signals["yaw"])

    spans = [(-np.inf, np.inf)]
    for name, signal in signals.items():
        spans = _overlaps(spans, _spans(signal, is_pose=name in _POSE))
    for name, signal in optional.items():
        # Wheel odometry gives no sideways speed, and a car driven by current has no target.
        if not signal.values.any():
            continue
        signals[name] = _without_glitches(signal)
        covered = _overlaps(spans, _spans(signals[name], is_pose=False))
        if np.diff(covered).sum() >= np.diff(spans).sum() / 2:
            spans = covered
        else:
            del signals[name]
            notice(f"{name} is missing from most of a log, so that log is fitted without it.")
    return [_resample(signals, start, stop) for start, stop in spans]


def _in_order(signal: Signal) -> Signal:
    """Sorted by time, with one finite value for each."""
    is_read = np.isfinite(signal.times) & np.isfinite(signal.values)
    times, first = np.unique(signal.times[is_read], return_index=True)
    return Signal(times, signal.values[is_read][first])


def _without_repeats(pose: Signal) -> Signal:
    """A logger that is quicker than the localiser repeats each pose. A longer repeat is a stop."""
    is_new = np.diff(pose.values, prepend=np.nan) != 0
    held_for = np.diff(pose.times[is_new], append=pose.times[-1:])
    is_kept = is_new | (held_for > LONGEST_GAP)[is_new.cumsum() - 1]
    return Signal(pose.times[is_kept], pose.values[is_kept])


def _without_glitches(signal: Signal) -> Signal:
    """Leave out the odd impossible reading, such as 65535. Many of them mean a wrong unit."""
    sizes = np.abs(signal.values)
    if not len(sizes):
        return signal
    is_kept = sizes <= max(10 * np.percentile(sizes, 99), _BEYOND_ANY_CAR)
    return Signal(signal.times[is_kept], signal.values[is_kept])


def _check_rate(name: str, signal: Signal) -> None:
    if len(signal.times) > 1 and (step := np.median(np.diff(signal.times))) > 1 / _SLOWEST_RATE:
        raise InputError(
            f"{name} has a sample every {step:.3g} s, but a fit needs {_SLOWEST_RATE:g} a second. "
            "If the times are not in seconds, give their unit, as in --unit time=ms."
        )


def _unwrapped(yaw: Signal) -> Signal:
    if np.abs(np.diff(yaw.values)).max(initial=0) > 300 and np.abs(yaw.values).max() <= 360:
        raise InputError("yaw seems to be in degrees. If so, give --unit yaw=deg.")
    return Signal(yaw.times, np.unwrap(yaw.values))


def _spans(signal: Signal, is_pose: bool) -> list[tuple[float, float]]:
    """The (start, stop) times between gaps, and between the jumps of a pose that was corrected."""
    if len(signal.times) < 2:
        return []
    steps = np.diff(signal.times)
    is_break = steps > LONGEST_GAP
    if is_pose:
        moves = np.abs(np.diff(signal.values))
        is_break |= moves > 3 * np.percentile(moves / steps, 95) * steps + 0.2
    starts, stops = signal.times[np.append(True, is_break)], signal.times[np.append(is_break, True)]
    return list(zip(starts, stops, strict=True))


def _overlaps(
    first: list[tuple[float, float]], second: list[tuple[float, float]]
) -> list[tuple[float, float]]:
    """The spans that are in both sorted lists, and long enough for a run."""
    found, i, k = [], 0, 0
    while i < len(first) and k < len(second):
        start, stop = max(first[i][0], second[k][0]), min(first[i][1], second[k][1])
        if stop - start >= SHORTEST_RUN:
            found.append((start, stop))
        i, k = (i + 1, k) if first[i][1] < second[k][1] else (i, k + 1)
    return found


def _resample(signals: Signals, start: float, stop: float) -> Run:
    times = start + np.arange(int((stop - start) * RATE + 1e-3) + 1) / RATE
    values = {name: np.interp(times, *signal) for name, signal in signals.items()}
    if "yaw_rate" not in values:
        values["yaw_rate"] = _slope(values["yaw"])
    if "speed" not in values:
        velocity = _slope(values["x"]) + 1j * _slope(values["y"])
        if "yaw" in values:
            velocity *= np.exp(-1j * values["yaw"])
            values["speed"], values["sideways_speed"] = velocity.real, velocity.imag
        else:
            values["speed"] = np.abs(velocity)
    return Run(*(values.get(name, np.full(len(times), np.nan)) for name in Run._fields))


def _slope(values: np.ndarray) -> np.ndarray:
    """The rate of change of a local cubic, which quietens noise and adds no lag."""
    from scipy.signal import savgol_filter

    return savgol_filter(values, _SLOPE_SAMPLES, 3, deriv=1, delta=1 / RATE)

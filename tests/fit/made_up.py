"""A drive whose every signal is known from a formula."""

import numpy as np
from scipy.integrate import cumulative_trapezoid


def drive(times):
    fine = np.arange(0, np.max(times) + 0.01, 0.001)
    speed, sideways = 2.5 + 0.5 * np.sin(0.7 * fine), -0.1 * np.sin(1.5 * fine)
    yaw_rate = 0.5 + 1.2 * np.sin(1.5 * (fine - 0.15))
    yaw = cumulative_trapezoid(yaw_rate, fine, initial=0)
    place = cumulative_trapezoid((speed + 1j * sideways) * np.exp(1j * yaw), fine, initial=0)
    signals = {
        "time": fine,
        "steer": 0.08 + 0.2 * np.sin(1.5 * fine),
        "speed": speed,
        "yaw_rate": yaw_rate,
        "sideways_speed": sideways,
        "target_speed": 2.5 + 0.5 * np.sin(0.7 * (fine + 0.2)),
        "x": place.real,
        "y": place.imag,
        "yaw": yaw,
    }
    signals = {name: np.interp(times, fine, values) for name, values in signals.items()}
    yaw = signals["yaw"]
    wrapped = np.angle(np.exp(1j * yaw))
    return signals | {"yaw": wrapped, "qz": np.sin(yaw / 2), "qw": np.cos(yaw / 2)}


def assert_is_the_drive(run, names=("steer", "speed", "yaw_rate"), start=0.0, within=0.01):
    truth = drive(start + np.arange(len(run.steer)) / 50)
    for name in names:
        np.testing.assert_allclose(getattr(run, name), truth[name], atol=within, err_msg=name)


def write_csv(path, columns, header=None, separator=","):
    rows = zip(*columns.values(), strict=True)
    lines = [separator.join(f"{cell}" for cell in row) for row in rows]
    path.write_text("\n".join([header or separator.join(columns), *lines, ""]), encoding="utf-8")
    return path


def only(signals, *names):
    return {name: signals[name] for name in names or ("time", "steer", "speed", "yaw_rate")}

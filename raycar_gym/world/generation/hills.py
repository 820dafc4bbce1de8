"""Random relief for a generated circuit: hills, banked corners, bumps, a ramp, slippery patches."""

import numpy as np

from raycar_gym.world import loop

_STEEPEST = 0.1  # rise over run of the hills
_MOST_BANK = 0.17  # rad
_RAMP_RUN, _RAMP_DROP, _LANDING = 1.5, 0.75, 7.0  # m


def draw_profile(rng: np.random.Generator, line: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """(N, 3) height in metres, bank in radians and friction factor along a model-scale road."""
    along = loop.stations(line)
    along, length, step = along[:-1], along[-1], along[1]
    bend = loop.smooth(loop.curvature(line), 0.5 / step)

    # Inside a tight corner the way in lies against the way out, so both must be level.
    tight = np.abs(bend) * widths.max(axis=1) > 0.55
    gentle = (1 - 4 * loop.smooth(tight.astype(float), 1.5 / step)).clip(0, 1)
    gentle = loop.smooth(gentle, 0.6 / step).clip(1e-6, 1)

    slope = loop.smooth(rng.normal(size=len(line)), 3 / step) * gentle
    slope -= gentle * slope.sum() / gentle.sum()  # come back to the height of the start
    height = np.cumsum(slope) * step * _STEEPEST * rng.uniform(0.5, 1) / np.abs(slope).max()
    bank = -np.tanh(4 * loop.smooth(bend, 1 / step)) * gentle * _MOST_BANK * rng.uniform(0.4, 1)

    def past(station: float) -> np.ndarray:
        return (along - station + length / 2) % length - length / 2

    for station in rng.choice(along, size=3, p=gentle / gentle.sum()):
        bumps = np.sin(np.pi * past(station) / rng.uniform(0.9, 1.5)) ** 2
        height += rng.uniform(0.01, 0.025) * bumps * np.exp(-((past(station) / 1.5) ** 2)) * gentle

    straight = [np.abs(bend[np.abs(past(s + 2)) < _LANDING - 2]).max() < 0.03 for s in along[::8]]
    lips = along[::8][straight & (np.abs(past(0)[::8]) > 2 * _RAMP_RUN)]
    if len(lips):
        rise = (0, rng.uniform(0.1, 0.18), 0)
        height += np.interp(past(rng.choice(lips)), (-_RAMP_RUN, 0, _RAMP_DROP), rise)

    friction = np.ones(len(line))
    for station in rng.uniform(0, length, size=rng.integers(1, 4)):
        friction[np.abs(past(station)) < rng.uniform(0.7, 2)] = rng.uniform(0.6, 0.85)
    return np.column_stack([height - height.min(), bank, friction])

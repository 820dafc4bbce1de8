"""Seeded circuits for training: race tracks, and the ragged halls that SLAM maps show."""

import numpy as np

from raycar_gym.support.cache import cached_arrays
from raycar_gym.world import loop
from raycar_gym.world.layout import Limits, grow_plan, round_corners
from raycar_gym.world.track import Track

_VERSION = 1
_NARROWEST, _WIDEST = 1.1, 3.0
_THINNEST_WALL = 0.25


def generate_track(seed: int) -> Track:
    """The circuit for `seed`."""
    made = cached_arrays("generated", (_VERSION, seed), lambda: _draw_road(seed))
    return Track(f"random:{seed}", made["centerline"], made["widths"])


def _draw_road(seed: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(seed)
    hall = rng.random() < 0.3
    length = np.exp(rng.uniform(*np.log((22, 90) if hall else (60, 300))))
    width = rng.triangular(_NARROWEST, 1.4 if hall else 1.9, _WIDEST)
    swell = rng.uniform(0.1, 0.35) if hall else rng.uniform(0, 0.2)
    narrow, wide = np.clip(width * np.array([1 - swell, 1 + swell]), _NARROWEST, _WIDEST)

    # A narrow road needs rounder corners, to leave room for the car's turning circle.
    limits = Limits(radius=max(0.6, 1.5 - narrow / 2), gap=wide + _THINNEST_WALL)
    line = round_corners(grow_plan(rng, length, limits, hall), 0.15, limits.radius)
    assert line is not None
    turn = rng.uniform(-np.pi, np.pi)
    line = (line - line[0]) * (1, rng.choice([-1, 1]))
    line = line @ [[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]]

    openness = _waves(rng, len(line), 25)[:, None].repeat(2, axis=1)
    if hall:
        openness += np.column_stack([_waves(rng, len(line), 4) - 0.5 for _ in "rl"]) * 0.8
    return {"centerline": line, "widths": (narrow + (wide - narrow) * openness.clip(0, 1)) / 2}


def _waves(rng: np.random.Generator, count: int, sigma: float) -> np.ndarray:
    """(count,) smooth noise round a loop, spanning 0 to 1."""
    noise = loop.smooth(rng.normal(size=count), sigma)
    return (noise - noise.min()) / np.ptp(noise)

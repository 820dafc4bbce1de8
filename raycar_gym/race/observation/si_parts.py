"""The option `observation="dict"`: the parts of a flat observation by name, in SI units."""

from collections.abc import Mapping

import numpy as np
from gymnasium.spaces import Box

from raycar_gym.race.observation.layout import Layout
from raycar_gym.race.observation.readings import (
    ACCELERATION_SCALE,
    CURVATURE_SAMPLES,
    ROOM_SCALE,
    Models,
)
from raycar_gym.race.observation.scales import SPIN_SCALE
from raycar_gym.race.observation.visible_objects import COLUMNS, RADIUS_SCALE
from raycar_gym.race.settings import RaceSettings
from raycar_gym.support.errors import InputError
from raycar_gym.support.jit import inline, kernel
from raycar_gym.vehicle.car import GRAVITY
from raycar_gym.vehicle.records import Record, make_model

# What a column is a multiple of. Worlds may have different cars, so these are looked up for each.
_ONE, _TOP_SPEED, _MAX_STEER, _WEIGHT, _LENGTH, _PER_LENGTH = range(6)
_Scale = tuple[float, int]
_PLAIN: _Scale = (1, _ONE)


class SiParts:
    """Turns batches of flat observations into dicts, and back."""

    def __init__(self, settings: RaceSettings, layout: Layout) -> None:
        self._parts, scales = layout.parts, _scales(settings)
        factors, units = np.ones(layout.size), np.zeros(layout.size, np.int64)
        for name, part in layout.parts.items():
            repeated = np.resize(scales[name], (part.stop - part.start, 2))
            factors[part], units[part] = repeated.T
        self._factors, self._units = factors.astype(np.float32), units
        self._stops = np.array([part.stop for part in layout.parts.values()])

        beams = len(layout.scan_angles)
        widths = {"past_scans": beams, "past_actions": 2, "visible": len(COLUMNS)}
        self._shapes = {
            name: ((part.stop - part.start) // widths[name], widths[name])
            if name in widths
            else (part.stop - part.start,)
            for name, part in layout.parts.items()
        }
        self._highest = self._highest_for(settings)

    def spaces(self) -> dict[str, Box]:
        return {
            name: Box(np.zeros_like(high) if name in ("scan", "past_scans") else -high, high.copy())
            for name, (high,) in self._highest.items()
        }

    def check_covers(self, settings: RaceSettings) -> None:
        """Refuse a change to a car whose readings could leave the spaces."""
        for name, highest in self._highest_for(settings).items():
            if (highest > self._highest[name]).any():
                raise InputError(
                    f"car: with observation='dict', this car would need a wider space for "
                    f"{name!r}. Make the env with the car of the widest limits, and configure that."
                )

    def split(self, vectors: np.ndarray, models: Models, rows: np.ndarray) -> dict[str, np.ndarray]:
        """The parts of the (N, D) observations of (N, 2) rows. Each is contiguous."""
        count, values = len(vectors), np.empty(vectors.size, np.float32)
        _write_parts(models, rows, self._stops, self._factors, self._units, vectors, values)
        return {
            name: values[count * part.start : count * part.stop].reshape(count, *self._shapes[name])
            for name, part in self._parts.items()
        }

    def join(self, parts: Mapping[str, np.ndarray]) -> np.ndarray:
        """(N, D) flat observations, to within rounding."""
        columns = []
        for name, shape in self._shapes.items():
            if np.shape(parts.get(name, ()))[1:] != shape:
                wanted = ", ".join(map(str, shape))
                raise InputError(f"The observations need a part {name!r} shaped (cars, {wanted}).")
            columns.append((parts[name] / self._highest[name]).reshape(len(parts[name]), -1))
        return np.concatenate(columns, axis=1, dtype=np.float32)

    def _highest_for(self, settings: RaceSettings) -> dict[str, np.ndarray]:
        models = make_model(settings.car, settings.physics_period, settings.substeps)
        ones, row = np.ones((1, len(self._factors)), np.float32), np.zeros((1, 2), np.int32)
        return self.split(ones, (models, np.zeros(1, np.int32)), row)


def _scales(settings: RaceSettings) -> dict[str, list[_Scale]]:
    """What 1 stands for in each column of a part. A part that is longer repeats its list."""
    scan, spin, speed = (settings.max_range, _ONE), (SPIN_SCALE, _ONE), (1, _TOP_SPEED)
    sight, fast = (settings.sight.distance or settings.max_range, _ONE), (2.0, _TOP_SPEED)
    visible = {"x": sight, "y": sight, "vx": fast, "vy": fast, "radius": (RADIUS_SCALE, _LENGTH)}
    return {
        "scan": [scan],
        "past_scans": [scan],
        "speed": [speed],
        "sideways_speed": [speed],
        "yaw_rate": [spin],
        "steering": [(1, _MAX_STEER)],
        "action": [_PLAIN],
        "past_actions": [_PLAIN],
        "imu": [(ACCELERATION_SCALE, _ONE)] * 3 + [spin] * 3,
        "wheels": [fast] * 4 + [(1.0, _WEIGHT)] * 4,
        "track": [
            *[_PLAIN] * 3,
            *[(ROOM_SCALE, _LENGTH)] * 3,
            *[(1, _PER_LENGTH)] * CURVATURE_SAMPLES,
        ],
        "visible": [visible.get(name, _PLAIN) for name in COLUMNS],
    }


@kernel
def _write_parts(
    models: Models,
    rows: np.ndarray,
    stops: np.ndarray,
    factors: np.ndarray,
    units: np.ndarray,
    vectors: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write (N * D,) SI values: the first part of every row, then the second, and so on."""
    for row in range(len(rows)):
        sizes, start = _units_of(models[0][models[1][rows[row, 0]]]), 0
        for stop in stops:
            part = out[len(rows) * start + row * (stop - start) :]
            readings, scales = vectors[row, start:stop], factors[start:stop]
            for k in range(stop - start):
                unit = units[start + k]
                part[k] = readings[k] * scales[k] * (sizes[unit] if unit != _ONE else 1.0)
            start = stop


@inline
def _units_of(model: Record) -> tuple[float, ...]:
    length = 2 * model.half_size[0]
    return 1.0, model.top_speed, model.max_steer, model.mass * GRAVITY, length, 1 / length

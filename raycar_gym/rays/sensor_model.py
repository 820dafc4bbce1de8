"""How likely a lidar's readings are, given the ranges that a map predicts."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from raycar_gym.rays.arguments import beam_array, real_array
from raycar_gym.support.errors import InputError
from raycar_gym.support.jit import kernel
from raycar_gym.support.settings import Settings

MAX_BINS = 8192

_LEAST = np.finfo(float).tiny  # stands in for a probability of 0, so that every log is finite
_ROUNDING = 1 + 1e-6  # a range on the edge of a bin, such as max_range, may be a float32 below it
_BINS_PER_SIGMA, _BEAM_BINS = 8, (64, 2048)


class _Bins(Settings):
    resolution: float = Field(ge=1e-9, le=1e9)  # m


class _BeamSettings(Settings):
    max_range: float = Field(ge=1e-3, le=1e9)  # m
    z_hit: float = Field(ge=0)
    z_short: float = Field(ge=0)
    z_max: float = Field(ge=0)
    z_rand: float = Field(ge=0)
    sigma_hit: float = Field(ge=1e-9, le=1e9)  # m
    lambda_short: float = Field(ge=0, le=1e9)  # 1/m


class Readings(NamedTuple):
    """One scan, as the rows of a model's table that its beams pick."""

    logs: np.ndarray  # float32, the table flattened, and then a row of zeros for ignored beams
    starts: np.ndarray  # (B,) uint32, where each beam's row starts
    per_metre: np.float32  # bins
    last_bin: np.float32


class SensorModel:
    """The probability of each reading of one beam, for each range that the map predicts.

    Bin k holds the ranges from k to k + 1 times `resolution`, and the last bin all that are longer.
    A reading that is NaN, zero or negative is ignored. An infinite one is in the last bin.

    Args:
        table: (bins, bins) probabilities, indexed [observed, expected] as range_libc's are.
            They are copied, and need not sum to 1.
        resolution: Metres in a bin.

    Attributes:
        resolution: Metres in a bin.
        max_range: Metres at which the last bin starts.
    """

    def __init__(self, table: ArrayLike, resolution: float) -> None:
        self.resolution = _Bins(resolution=resolution).resolution
        table = real_array("table", table)
        if table.ndim != 2 or len(table) != table.shape[1] or not 2 <= len(table) <= MAX_BINS:
            raise InputError(
                f"table must be square, with 2 to {MAX_BINS:,} bins a side, not {table.shape}."
            )
        if not (table.min() >= 0 and 0 < table.max() < math.inf):
            raise InputError(
                "table must hold probabilities and not their logs: finite, none negative, "
                "and not all zero."
            )
        self.max_range = (len(table) - 1) * self.resolution
        self._logs = np.zeros((len(table) + 1, len(table)), np.float32)
        np.log(np.maximum(table, _LEAST), out=self._logs[:-1])

    def __repr__(self) -> str:
        return f"SensorModel({self._logs.shape[1]} bins of {self.resolution:g} m)"

    @classmethod
    def beam(
        cls,
        max_range: float,
        *,
        z_hit: float = 0.8,
        z_short: float = 0.05,
        z_max: float = 0.05,
        z_rand: float = 0.1,
        sigma_hit: float = 0.2,
        lambda_short: float = 0.1,
    ) -> Self:
        """The beam model of Thrun, Burgard and Fox: a mixture of four kinds of reading.

        The four weights are scaled to sum to 1. A bin is an eighth of `sigma_hit` wide, as far as
        64 to 2,048 bins allow.

        Args:
            max_range: Metres at and past which a reading means that nothing was seen.
            z_hit: The weight of the expected wall, read with Gaussian noise.
            z_short: The weight of something nearer that the map lacks.
            z_max: The weight of seeing nothing.
            z_rand: The weight of a reading anywhere below `max_range`.
            sigma_hit: The standard deviation of a hit, in metres.
            lambda_short: How fast short readings grow rarer with range, per metre.
        """
        settings = _BeamSettings(
            max_range=max_range,
            z_hit=z_hit,
            z_short=z_short,
            z_max=z_max,
            z_rand=z_rand,
            sigma_hit=sigma_hit,
            lambda_short=lambda_short,
        )
        return cls(*_beam_table(settings))

    def log_likelihood(self, expected: ArrayLike, ranges: ArrayLike) -> np.ndarray:
        """Score scans that are already cast. `Caster.log_likelihood` casts them too.

        Args:
            expected: (N, B) metres that the map predicts from each of N poses.
            ranges: (B,) metres that the lidar read.

        Returns:
            (N,) float64, the sum over the beams of the natural log of each one's probability.
        """
        with np.errstate(over="ignore"):
            expected = real_array("expected", expected, np.float32)
        if expected.ndim != 2:
            raise InputError(f"expected must have shape (N, B), not {expected.shape}.")
        out = np.empty(len(expected))
        sum_logs(readings_of(self, ranges, expected.shape[1]), expected, out)
        return out


def readings_of(model: SensorModel, ranges: ArrayLike, beams: int) -> Readings:
    ranges = beam_array("ranges", ranges)
    if len(ranges) != beams:
        raise InputError(f"ranges has {len(ranges):,} readings, but there are {beams:,} beams.")
    bins, per_metre = model._logs.shape[1], _ROUNDING / model.resolution
    rows = np.where(ranges > 0, np.minimum(ranges, model.max_range) * per_metre, bins)
    starts = rows.astype(np.uint32) * np.uint32(bins)
    return Readings(model._logs.reshape(-1), starts, np.float32(per_metre), np.float32(bins - 1))


@kernel
def sum_logs(readings: Readings, expected: np.ndarray, out: np.ndarray) -> None:
    """(N, B) float32 metres -> (N,) float64. An expected range that is NaN is in the last bin."""
    for i in range(len(expected)):
        total = 0.0
        for beam in range(expected.shape[1]):
            place = expected[i, beam] * readings.per_metre
            place = place if place < readings.last_bin else readings.last_bin
            column = np.uint32(np.int32(place if place > 0 else np.float32(0)))
            total += readings.logs[np.uint32(readings.starts[beam] + column)]
        out[i] = total


def _beam_table(beam: _BeamSettings) -> tuple[np.ndarray, float]:
    """A table whose columns each sum to 1, and the metres in a bin."""
    from scipy.linalg import toeplitz
    from scipy.special import ndtr

    weight = beam.z_hit + beam.z_short + beam.z_max + beam.z_rand
    if not 0 < weight < math.inf:
        raise InputError("One of z_hit, z_short, z_max and z_rand must be above 0.")
    fewest, most = _BEAM_BINS
    last = min(max(round(beam.max_range / beam.sigma_hit * _BINS_PER_SIGMA), fewest - 1), most - 1)
    resolution, bins = beam.max_range / last, np.arange(last + 1)

    # The chance that noise carries a hit at least so many bins one way.
    tail = ndtr((0.5 - np.arange(last + 2)) * resolution / beam.sigma_hit)
    table = toeplitz(-np.diff(tail))
    table[0], table[-1] = tail[:-1], tail[-2::-1]  # the end bins take all that falls past them
    table *= beam.z_hit

    short = np.exp(-beam.lambda_short * resolution * bins)
    table += np.triu(np.outer(beam.z_short * short, 1 / np.cumsum(short)))
    table[:-1] += beam.z_rand / last
    table[-1] += beam.z_max
    table /= weight
    return table, resolution

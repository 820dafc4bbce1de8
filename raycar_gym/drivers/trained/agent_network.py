"""An agent's arithmetic, in NumPy."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from raycar_gym.support.archives import Arrays

if TYPE_CHECKING:
    from raycar_gym.race.observation.layout import Layout

_NEAR = 0.1  # m added to each range, so that its logarithm is finite
_TYPICAL_RANGE = 1.8  # m
_SCAN_GAIN = 0.7
_MOTION_GAINS = {"speed": 6.0, "sideways_speed": 16.0, "yaw_rate": 6.0, "steering": 2.0}
_TYPICAL_SPEED = 0.6  # of the top speed


class Normalisation(NamedTuple):
    """Observations to network inputs: the logarithm of each range, then a scale and a shift.

    A few centimetres matter beside a wall and not at the end of a straight, hence the logarithm.
    """

    floor: np.ndarray  # (ranges,) added before the logarithm, to the scan and any past scans
    scale: np.ndarray  # (D,)
    shift: np.ndarray  # (D,)

    @classmethod
    def for_layout(cls, layout: "Layout") -> Self:
        scale, shift = np.ones(layout.size, np.float32), np.zeros(layout.size, np.float32)
        ranges = layout.past_scans.stop
        scale[:ranges] = _SCAN_GAIN
        shift[:ranges] = _SCAN_GAIN * np.log(layout.max_range / _TYPICAL_RANGE)
        scale[layout.motion] = [_MOTION_GAINS[name] for name in layout.motion_names]
        shift[layout.motion.start] = -_TYPICAL_SPEED * _MOTION_GAINS["speed"]
        floor = np.full(ranges, _NEAR / layout.max_range, np.float32)
        return cls(floor, scale, shift)

    def of_ranges(self) -> "Normalisation":
        """The same for the ranges alone."""
        return Normalisation(*(part[: len(self.floor)] for part in self))

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        """(N, D) to (N, D) float32."""
        inputs = np.array(observations, np.float32, order="C")
        scan = inputs[..., : len(self.floor)]
        scan[:] = np.log(scan + self.floor)
        inputs *= self.scale
        inputs += self.shift
        return inputs


class Layer(NamedTuple):
    weight: np.ndarray  # (inputs, outputs)
    bias: np.ndarray  # (outputs,)


@dataclass(frozen=True, eq=False)
class Network:
    """Dense layers with a ReLU between each two."""

    normalisation: Normalisation
    layers: tuple[Layer, ...]
    squash: bool  # whether tanh bounds the action, as in SAC; if not, it is clipped

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        """Observations (N, D) to actions (N, 2) float32 in [-1, 1]."""
        # One product per row: in a single matrix product the rounding depends on the batch.
        values = self.normalisation(observations)[:, None, :]
        for weight, bias in self.layers[:-1]:
            values = np.maximum(values @ weight + bias, 0)
        weight, bias = self.layers[-1]
        return self.bound((values @ weight + bias)[:, 0])

    def bound(self, outputs: np.ndarray) -> np.ndarray:
        return np.tanh(outputs) if self.squash else np.clip(outputs, -1, 1)

    def to_arrays(self) -> Arrays:
        arrays = self.normalisation._asdict() | {"squash": np.array(self.squash)}
        for depth, layer in enumerate(self.layers):
            arrays |= {f"weight{depth}": layer.weight, f"bias{depth}": layer.bias}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays, size: int) -> Self:
        """Raises `KeyError` or `ValueError` unless they make a network with `size` inputs."""
        floats = {name: np.ascontiguousarray(array, np.float32) for name, array in arrays.items()}
        if not all(np.isfinite(array).all() for array in floats.values()):
            raise ValueError("a weight is NaN or infinite")
        depths = range(sum(name.startswith("weight") for name in arrays))
        network = cls(
            Normalisation(*(floats[name] for name in Normalisation._fields)),
            tuple(Layer(floats[f"weight{depth}"], floats[f"bias{depth}"]) for depth in depths),
            bool(arrays["squash"]),
        )
        if not network.layers or network(np.ones((1, size))).shape != (1, 2):
            raise ValueError("its layers do not end in two actions")
        _, scale, shift = network.normalisation
        sizes = [(bias.shape, weight.shape[1:]) for weight, bias in network.layers]
        if any(a != b for a, b in [*sizes, (scale.shape, (size,)), (shift.shape, (size,))]):
            raise ValueError("its arrays do not fit one another")
        return network

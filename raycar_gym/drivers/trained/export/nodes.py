"""Building an ONNX graph that takes a batch of any size, one operator at a time."""

from typing import Any

import numpy as np

from raycar_gym.drivers.trained.agent_network import Network
from raycar_gym.support.errors import require


class Nodes:
    """Each method adds to the graph, and returns the name of the value that it made.

    The names differ from those of a `Trace`, since a traced graph inside this one shares its scope.
    """

    def __init__(self) -> None:
        self._onnx = require("onnx", "export")
        self.FLOAT = self._onnx.TensorProto.FLOAT
        self._inputs: list[Any] = []
        self._nodes: list[Any] = []
        self._constants: list[Any] = []

    def input(self, name: str, shape: tuple[int, ...], dtype: type = np.float32) -> str:
        self._inputs.append(self._port(name, shape, dtype))
        return name

    def constant(self, values: Any, dtype: type = np.float32) -> str:
        name = f"fixed{len(self._constants)}"
        self._constants.append(self._onnx.numpy_helper.from_array(np.asarray(values, dtype), name))
        return name

    def apply(self, operator: str, *inputs: str, **attributes: Any) -> str:
        name = f"{operator}_{len(self._nodes)}"
        self._nodes.append(self._onnx.helper.make_node(operator, inputs, [name], **attributes))
        return name

    def slice(self, values: str, start: int, stop: int, axis: int = 1) -> str:
        bounds = (self.constant([number], np.int64) for number in (start, stop, axis))
        return self.apply("Slice", values, *bounds)

    def act(self, network: Network, values: str) -> str:
        """The network's actions for (N, D) observations."""
        apply, constant = self.apply, self.constant
        floor, scale, shift = network.normalisation
        if len(floor):
            # The env's scan is within [0, 1], but a real scanner reports no return as infinity.
            scan = apply("Clip", self.slice(values, 0, len(floor)), constant(0), constant(1))
            scan = apply("Log", apply("Add", scan, constant(floor)))
            values = apply("Concat", scan, self.slice(values, len(floor), len(scale)), axis=1)
        values = apply("Add", apply("Mul", values, constant(scale)), constant(shift))
        for depth, (weight, bias) in enumerate(network.layers):
            values = apply("Relu", values) if depth else values
            values = apply("Gemm", values, constant(weight), constant(bias))
        if network.squash:
            return apply("Tanh", values)
        return apply("Clip", values, constant(-1), constant(1))

    def graph(self) -> Any:
        """The last value that was made is its output, `action`."""
        self._nodes[-1].output[0] = "action"
        outputs = [self._port("action", (2,), np.float32)]
        return self._onnx.helper.make_graph(
            self._nodes, "agent", self._inputs, outputs, self._constants
        )

    def _port(self, name: str, shape: tuple[int, ...], dtype: type) -> Any:
        helper = self._onnx.helper
        kind = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
        return helper.make_tensor_value_info(name, kind, ["batch", *shape])

"""Records NumPy code as an ONNX graph, so that an export shares the agent's own arithmetic.

Shapes are fixed, and floats are float32. Writing to an array changes that array alone, and not one
that it was sliced from. A NumPy function that is not listed here raises a `TypeError`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from raycar_gym.support.errors import require

_OPERATORS = {
    "add": "Add",
    "subtract": "Sub",
    "multiply": "Mul",
    "divide": "Div",
    "power": "Pow",
    "negative": "Neg",
    "absolute": "Abs",
    "sign": "Sign",
    "sqrt": "Sqrt",
    "exp": "Exp",
    "log": "Log",
    "tanh": "Tanh",
    "maximum": "Max",
    "minimum": "Min",
    "matmul": "MatMul",
    "equal": "Equal",
    "less": "Less",
    "less_equal": "LessOrEqual",
    "greater": "Greater",
    "greater_equal": "GreaterOrEqual",
    "bitwise_and": "And",
    "bitwise_or": "Or",
    "invert": "Not",
}


class Trace:
    """The nodes, constants and ports of a graph that is being recorded."""

    def __init__(self) -> None:
        self._onnx = require("onnx", "export")
        self._nodes: list[Any] = []
        self._constants: list[Any] = []
        self._inputs: list[Any] = []

    def input(self, name: str, size: int) -> Any:
        self._inputs.append(self._port(name, (size,)))
        return Traced(self, name, np.ones(size, np.float32))

    def constant(self, values: Any, dtype: Any = np.float32) -> Any:
        name, values = f"constant{len(self._constants)}", np.asarray(values, dtype)
        self._constants.append(self._onnx.numpy_helper.from_array(values, name))
        return Traced(self, name, values)

    def apply(self, operator: str, inputs: Sequence[Any], sample: Any, **attributes: Any) -> Any:
        """Add a node. `sample` has the shape and the kind of its result."""
        name = f"{operator.lower()}{len(self._nodes)}"
        names = [array.name for array in inputs]
        self._nodes.append(self._onnx.helper.make_node(operator, names, [name], **attributes))
        return Traced(self, name, np.asarray(sample, _narrowed(np.asarray(sample).dtype)))

    def cast(self, values: Any, dtype: Any) -> Any:
        dtype = _narrowed(np.dtype(dtype))
        if not isinstance(values, Traced):
            return self.constant(values, dtype)
        if values.sample.dtype == dtype:
            return values
        kind = self._onnx.helper.np_dtype_to_tensor_dtype(dtype)
        return self.apply("Cast", [values], np.ones(values.shape, dtype), to=kind)

    def graph(self, outputs: dict[str, Any]) -> Any:
        helper, ports = self._onnx.helper, []
        for name, values in outputs.items():
            result = self.cast(values, np.float32)
            self._nodes.append(helper.make_node("Identity", [result.name], [name]))
            ports.append(self._port(name, values.shape))
        return helper.make_graph(self._nodes, "agent", self._inputs, ports, self._constants)

    def _port(self, name: str, shape: tuple[int, ...]) -> Any:
        return self._onnx.helper.make_tensor_value_info(name, self._onnx.TensorProto.FLOAT, shape)


class Traced(NDArrayOperatorsMixin):
    """Stands for an array. NumPy works out each result's shape and kind on a `sample`."""

    def __init__(self, trace: Trace, name: str, sample: np.ndarray) -> None:
        self.trace, self.name, self.sample = trace, name, sample

    @property
    def shape(self) -> tuple[int, ...]:
        return self.sample.shape

    def __len__(self) -> int:
        return len(self.sample)

    def __bool__(self) -> bool:
        raise TypeError("A graph cannot branch on its inputs. Use np.where.")

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, Traced):
            sample = np.ones(key.shape + self.shape[1:], self.sample.dtype)
            return self.trace.apply("Gather", [self, key], sample)
        places = self._places()[key]
        if np.array_equal(places.ravel(), self._places().ravel()):
            return self.reshape(*places.shape)
        return self.reshape(-1)[self.trace.constant(places, np.int64)]

    def __setitem__(self, key: Any, values: Any) -> None:
        is_written = np.zeros(self.shape, bool)
        is_written[key] = True
        if not is_written.all():
            raise TypeError("A graph can only write to the whole of an array.")
        self.name = _where(self.trace, is_written, values, self).name

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, out: Any = None) -> Any:
        if method == "accumulate" and ufunc in (np.maximum, np.minimum):
            earlier = np.where(np.tri(len(self), dtype=bool), self[None], self[:, None])
            operator = "ReduceMax" if ufunc is np.maximum else "ReduceMin"
            return self.trace.apply(operator, [earlier], self.sample, axes=[1], keepdims=0)
        if method != "__call__":
            return NotImplemented
        if ufunc.__name__ == "vecdot":
            return (inputs[0] * inputs[1]).sum(axis=-1)
        if ufunc.__name__ == "matvec":
            return (inputs[0] * inputs[1][..., None, :]).sum(axis=-1)
        if ufunc.__name__ not in _OPERATORS:
            return NotImplemented
        with np.errstate(all="ignore"):
            sample = ufunc(*_samples(inputs))
        dtype = np.result_type(sample, *_samples(inputs))
        operands = [self.trace.cast(values, dtype) for values in inputs]
        result = self.trace.apply(_OPERATORS[ufunc.__name__], operands, sample)
        if out is None:
            return result
        out[0].name = result.name
        return out[0]

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function not in _FUNCTIONS:
            return NotImplemented
        return _FUNCTIONS[function](self.trace, *args, **kwargs)

    def reshape(self, *shape: int) -> Any:
        sample = self.sample.reshape(shape)
        if sample.shape == self.shape:
            return Traced(self.trace, self.name, sample)
        sizes = self.trace.constant(sample.shape, np.int64)
        return self.trace.apply("Reshape", [self, sizes], sample)

    def clip(self: Any, low: Any, high: Any) -> Any:
        return np.minimum(np.maximum(self, low), high)

    def sum(self, axis: int | None = None, keepdims: bool = False) -> Any:
        inputs = [self.trace.cast(self, np.float32)]
        inputs += [] if axis is None else [self.trace.constant([axis], np.int64)]
        sample = np.ones(self.shape).sum(axis, keepdims=keepdims)
        return self.trace.apply("ReduceSum", inputs, sample, keepdims=int(keepdims))

    def max(self, axis: int | None = None) -> Any:
        return self._reduced("ReduceMax", axis)

    def min(self, axis: int | None = None) -> Any:
        return self._reduced("ReduceMin", axis)

    def astype(self, dtype: Any) -> Any:
        return self.trace.cast(self, dtype)

    def cumsum(self, axis: int) -> Any:
        return self.trace.apply("CumSum", [self, self.trace.constant(axis, np.int64)], self.sample)

    def _reduced(self, operator: str, axis: int | None) -> Any:
        axes = {} if axis is None else {"axes": [axis]}
        return self.trace.apply(operator, [self], self.sample.max(axis), keepdims=0, **axes)

    def _places(self) -> np.ndarray:
        return np.arange(self.sample.size).reshape(self.shape)


def _narrowed(dtype: np.dtype) -> np.dtype:
    return np.dtype({"f": np.float32, "b": bool}.get(dtype.kind, np.int64))


def _samples(arrays: Sequence[Any]) -> list[Any]:
    return [array.sample if isinstance(array, Traced) else array for array in arrays]


def _where(trace: Trace, condition: Any, *choices: Any) -> Any:
    sample = np.where(*_samples([condition, *choices]))
    operands = [trace.cast(choice, sample.dtype) for choice in choices]
    return trace.apply("Where", [trace.cast(condition, bool), *operands], sample)


def _concatenate(trace: Trace, arrays: Sequence[Any], axis: int = 0, dtype: Any = None) -> Any:
    sample = np.concatenate(_samples(arrays), axis, dtype=dtype)
    return trace.apply("Concat", [trace.cast(a, sample.dtype) for a in arrays], sample, axis=axis)


def _stack(trace: Trace, arrays: Sequence[Any], axis: int = 0, dtype: Any = None) -> Any:
    shape = np.expand_dims(_samples(arrays)[0], axis).shape
    return _concatenate(trace, [array.reshape(*shape) for array in arrays], axis, dtype)


def _einsum(trace: Trace, equation: str, *arrays: Any) -> Any:
    operands = [trace.cast(array, np.float32) for array in arrays]
    sample = np.einsum(equation, *_samples(arrays))
    return trace.apply("Einsum", operands, sample, equation=equation)


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.concatenate: _concatenate,
    np.stack: _stack,
    np.einsum: _einsum,
    np.clip: lambda trace, array, low, high: array.clip(low, high),
}

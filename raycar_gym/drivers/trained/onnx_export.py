"""Agents as ONNX, for a real car."""

import json
from typing import Any

import numpy as np

from raycar_gym.drivers.trained.adaptive_agent import AdaptiveAgent
from raycar_gym.drivers.trained.adaptive_onnx import (
    adaptive_graph,
    adaptive_metadata,
    closed_loop_difference,
)
from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.support.errors import RayCarError, require
from raycar_gym.support.files import PathLike, atomic_path

VERSION = 1
ADAPTIVE_VERSION = 2
TOLERANCE = 1e-3  # of an action in [-1, 1], or of an adaptive agent's rad and m/s

# Old enough for the runtimes on embedded boards.
_OPSET, _IR_VERSION = 13, 7
_CHECKED_ROWS = 1000


def export_onnx(agent: Agent, path: PathLike) -> float:
    """Write a model from `observation` (N, D) to `action` (N, 2), with normalisation included.

    An adaptive agent's has the ports of `adaptive_onnx` instead. Either is written only if
    onnxruntime gives the agent's actions. Returns the largest difference.
    """
    if isinstance(agent, AdaptiveAgent):
        content = _packed(adaptive_graph(agent), agent, ADAPTIVE_VERSION, adaptive_metadata(agent))
        difference = closed_loop_difference(agent, _session(content))
    else:
        content, observations = _packed(_graph(agent), agent, VERSION, {}), _observations(agent)
        (actions,) = _session(content).run(None, {"observation": observations})
        difference = float(np.abs(actions - agent.act(observations)).max())
    if not difference <= TOLERANCE:
        raise RayCarError(f"onnxruntime's actions differ from {agent.name}'s by {difference:.2g}.")
    with atomic_path(path) as scratch:
        scratch.write_bytes(content)
    return difference


def _session(content: bytes) -> Any:
    runtime = require("onnxruntime", "export")
    options = runtime.SessionOptions()
    options.intra_op_num_threads = 1
    return runtime.InferenceSession(content, options, ["CPUExecutionProvider"])


def _graph(agent: Agent) -> Any:
    onnx = require("onnx", "export")
    helper = onnx.helper
    nodes: list[Any] = []
    constants: list[Any] = []

    def constant(values: Any, dtype: type = np.float32) -> str:
        name = f"constant{len(constants)}"
        constants.append(onnx.numpy_helper.from_array(np.asarray(values, dtype), name))
        return name

    def apply(operator: str, *inputs: str, **attributes: Any) -> str:
        name = f"{operator.lower()}{len(nodes)}"
        nodes.append(helper.make_node(operator, inputs, [name], **attributes))
        return name

    def columns(start: int, stop: int) -> str:
        return apply("Slice", "observation", *(constant([n], np.int64) for n in (start, stop, 1)))

    network, size = agent.network, agent.needs.size
    floor, scale, shift = network.normalisation
    # The env's scan is never outside [0, 1], but a real scanner reports no return as infinity.
    scan = apply("Clip", columns(0, len(floor)), constant(0), constant(1))
    scan = apply("Log", apply("Add", scan, constant(floor)))
    values = apply("Concat", scan, columns(len(floor), size), axis=1)
    values = apply("Add", apply("Mul", values, constant(scale)), constant(shift))
    for depth, (weight, bias) in enumerate(network.layers):
        values = apply("Relu", values) if depth else values
        values = apply("Gemm", values, constant(weight), constant(bias))
    if network.squash:
        apply("Tanh", values)
    else:
        apply("Clip", values, constant(-1), constant(1))
    nodes[-1].output[0] = "action"

    def port(name: str, width: int) -> Any:
        return helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["batch", width])

    return helper.make_graph(
        nodes, "agent", [port("observation", size)], [port("action", 2)], constants
    )


def _packed(graph: Any, agent: Agent, version: int, metadata: dict[str, str]) -> bytes:
    onnx = require("onnx", "export")
    helper = onnx.helper
    model = helper.make_model(
        graph,
        opset_imports=[helper.make_opsetid("", _OPSET)],
        ir_version=_IR_VERSION,
        producer_name="raycar_gym",
        model_version=version,
    )
    helper.set_model_props(model, {"needs": json.dumps(agent.needs.model_dump())} | metadata)
    onnx.checker.check_model(model, full_check=True)
    return model.SerializeToString()


def _observations(agent: Agent) -> np.ndarray:
    """Seeded rows with scans from near to far."""
    rng = np.random.default_rng(0)
    observations = rng.uniform(-0.5, 0.5, (_CHECKED_ROWS, agent.needs.size))
    beams = len(agent.network.normalisation.floor)
    observations[:, :beams] = np.exp(rng.uniform(-5, 0, (_CHECKED_ROWS, beams)))
    return observations.astype(np.float32)

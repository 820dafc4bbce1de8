"""Agents as ONNX, for a real car."""

import json
from typing import Any

import numpy as np

from raycar_gym.drivers.trained.adaptive.agent import AdaptiveAgent
from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.drivers.trained.camera.agent import CameraAgent
from raycar_gym.drivers.trained.export.adaptive_graph import (
    adaptive_graph,
    adaptive_metadata,
    closed_loop_difference,
)
from raycar_gym.drivers.trained.export.camera_graph import camera_graph, random_observations
from raycar_gym.drivers.trained.export.nodes import Nodes
from raycar_gym.drivers.trained.export.traffic_graph import traffic_graph
from raycar_gym.drivers.trained.traffic_agent import TrafficAgent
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

    An adaptive agent's has the ports of `adaptive_graph` instead, and a camera agent's those of
    `camera_graph`. Each is written only if onnxruntime gives the agent's actions. Returns the
    largest difference.
    """
    if isinstance(agent, AdaptiveAgent):
        content = _packed(adaptive_graph(agent), agent, ADAPTIVE_VERSION, adaptive_metadata(agent))
        difference = closed_loop_difference(agent, _session(content))
    elif isinstance(agent, CameraAgent):
        content = _packed(camera_graph(agent), agent, VERSION, {})
        seen = random_observations(agent, _observations(agent))
        difference = float(np.abs(_session(content).run(None, seen)[0] - agent.act(seen)).max())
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
    if isinstance(agent, TrafficAgent):
        return traffic_graph(agent)
    nodes = Nodes()
    nodes.act(agent.network, nodes.input("observation", (agent.needs.size,)))
    return nodes.graph()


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
    ranges = agent.needs.range_count()
    observations[:, :ranges] = np.exp(rng.uniform(-5, 0, (_CHECKED_ROWS, ranges)))
    return observations.astype(np.float32)

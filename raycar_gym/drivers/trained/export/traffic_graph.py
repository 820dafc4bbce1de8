"""A traffic agent as ONNX. Its ports are those of a plain agent."""

from typing import Any

from raycar_gym.drivers.trained.export.nodes import Nodes
from raycar_gym.drivers.trained.export.tracing import Trace
from raycar_gym.drivers.trained.traffic_agent import TrafficAgent, TrafficView


def traffic_graph(agent: TrafficAgent) -> Any:
    trace, nodes = Trace(), Nodes()
    inputs = TrafficView(agent.needs)(trace.input("row", agent.needs.size)[None])
    for_one_row = trace.graph({"inputs": inputs[0]})
    observations = nodes.input("observation", (agent.needs.size,))
    nodes.act(agent.network, nodes.apply("Scan", observations, body=for_one_row, num_scan_inputs=1))
    return nodes.graph()

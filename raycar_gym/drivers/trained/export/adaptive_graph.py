"""An adaptive agent as one ONNX graph, in SI units. docs/real-car.md lists its ports."""

import copy
import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from raycar_gym.drivers.reading_limits import FASTEST_SPIN, OVERSPEED
from raycar_gym.drivers.trained.adaptive.agent import GRIPS, AdaptiveAgent
from raycar_gym.drivers.trained.adaptive.commands import TOP_SPEED
from raycar_gym.drivers.trained.adaptive.memory import MEMORY_SIZE, WHEELBASE, Memory
from raycar_gym.drivers.trained.agent_network import Network
from raycar_gym.drivers.trained.export.tracing import Trace
from raycar_gym.drivers.trained.perception.scan_reader import ScanReader
from raycar_gym.sensors.scans.no_returns import AHEAD, fill_no_returns, scan_faults, without_own_car

INPUTS = {
    "ranges": "m",
    "speed": "m/s",
    "yaw_rate": "rad/s",
    "grip": "friction coefficient",
    "max_speed": "m/s",
    "max_steer": "rad",
    "memory": "zeros at the start, and then next_memory",
}
OUTPUTS = {
    "steering": "rad",
    "target_speed": "m/s",
    "fault": "1 if the inputs are unusable, or else 0",
    "next_memory": "the next step's memory",
}
_CAR_WIDTH = 0.31  # m, of a usual 1:10 car
_LARGEST_MEMORY = 1e3  # in any of its numbers
_CHECKED_RUNS, _STEPS_IN_A_RUN = 4, 150
_NO_RANGES = (np.nan, np.inf, -np.inf, 0.0, 0.05, 65.533)


def adaptive_graph(agent: AdaptiveAgent) -> Any:
    trace, angles, max_range = Trace(), np.array(agent.needs.scan_angles), agent.needs.max_range
    sizes = {"ranges": len(angles), "memory": MEMORY_SIZE}
    ports = [trace.input(name, sizes.get(name, 1)) for name in INPUTS]
    ranges, speed, yaw_rate, grip, max_speed, max_steer, rows = ports

    ranges = without_own_car(ranges, angles, _CAR_WIDTH)
    # A buffer that was never filled would give commands of NaN, and a memory that stays so.
    is_sound = (abs(rows) <= _LARGEST_MEMORY).sum() == MEMORY_SIZE
    rows = np.where(is_sound, rows, 0.0)

    is_usable = is_sound & (abs(yaw_rate) <= FASTEST_SPIN)
    is_usable &= abs(speed) <= np.minimum(max_speed, TOP_SPEED) + OVERSPEED
    is_usable &= (grip >= GRIPS[0]) & (grip <= GRIPS[1]) & (max_speed >= 0) & (max_steer > 0)
    for holds in _scan_faults(agent, ranges):
        is_usable &= ~holds

    driving, stopping = Memory.of(rows[None]), Memory.of(rows[None])
    scan = fill_no_returns(ranges, trace.constant(angles), max_range).clip(0, max_range)
    reading = ScanReader(angles, max_range)(scan[None])
    outputs = _network(agent.network, reading, driving.sense(speed, yaw_rate, grip))
    driving.note(agent.commands_for(outputs, scan[None], speed, (max_steer, max_speed)))
    stopping.note_stop()

    choices = (
        np.concatenate([part.reshape(-1) for part in memory]) for memory in (driving, stopping)
    )
    next_rows = np.where(is_usable, *choices)
    sent = Memory.of(next_rows[None]).commands[..., 0]
    return trace.graph(
        dict(zip(OUTPUTS, [sent[:, 0], sent[:, 1], ~is_usable, next_rows], strict=True))
    )


def adaptive_metadata(agent: AdaptiveAgent) -> dict[str, str]:
    """Each value is JSON."""
    needs = agent.needs
    facts = {
        "design": agent.design,
        "angles": needs.scan_angles,
        "period": needs.control_period,
        "memory_size": MEMORY_SIZE,
        "units": INPUTS | OUTPUTS | {"angles": "rad", "period": "s"},
        "limits": {"ranges": (0, needs.max_range), "grip": GRIPS, "target_speed": (0, TOP_SPEED)},
    }
    return {name: json.dumps(value) for name, value in facts.items()}


def closed_loop_difference(agent: AdaptiveAgent, session: Any) -> float:
    """The most by which an output differs from the agent's, while the graph drives a simple car.

    The graph carries its own memory. At each step the agent is handed a copy, so that every step is
    compared, and rounding cannot grow through the feedback into a false alarm.
    """
    agent, rng, differences = copy.copy(agent), np.random.default_rng(0), []
    for _ in range(_CHECKED_RUNS):
        limits = {
            "grip": rng.uniform(*GRIPS),
            "max_speed": rng.uniform(2, 10),
            "max_steer": rng.uniform(0.3, 0.6),
        }
        memory, speed, yaw_rate = np.zeros(MEMORY_SIZE), 0.0, 0.0
        for ranges in _corridor_scans(np.array(agent.needs.scan_angles), rng):
            given = {"ranges": ranges, "speed": speed, "yaw_rate": yaw_rate, "memory": memory}
            feed = {name: np.array(v, np.float32, ndmin=1) for name, v in (given | limits).items()}
            outputs = session.run(list(OUTPUTS), feed)
            differences.append(np.abs(np.concatenate(outputs) - _expected(agent, feed)).max())
            (steering,), (target,), _, memory = outputs
            speed += 0.2 * (target - speed)
            yaw_rate += 0.4 * (speed * steering / WHEELBASE - yaw_rate)
    return float(np.max(differences))


def _scan_faults(agent: AdaptiveAgent, ranges: np.ndarray) -> list[Any]:
    is_ahead = np.abs(agent.needs.scan_angles) <= AHEAD
    return [*scan_faults(ranges, is_ahead, np.ones_like(is_ahead), agent.needs.max_range).values()]


def _network(network: Network, reading: np.ndarray, features: np.ndarray) -> np.ndarray:
    floor, scale, shift = network.normalisation
    values = np.concatenate([np.log(reading + floor), features], axis=1) * scale + shift
    for depth, (weight, bias) in enumerate(network.layers):
        values = (np.maximum(values, 0) if depth else values) @ weight + bias
    return network.bound(values)


def _expected(agent: AdaptiveAgent, feed: dict[str, np.ndarray]) -> np.ndarray:
    """The outputs side by side, by the agent's own methods."""
    ranges, speed, yaw_rate, (grip,), (max_speed,), (max_steer,), memory = (feed[n] for n in INPUTS)
    agent.memory, needs = memory[None].copy(), agent.needs
    ranges = without_own_car(ranges, np.array(needs.scan_angles), _CAR_WIDTH)
    if fault := any(_scan_faults(agent, ranges)):
        agent.note_stop()
        commands = Memory.of(agent.memory).commands[..., 0]
    else:
        scan = fill_no_returns(ranges, np.array(needs.scan_angles), needs.max_range)
        scan = scan.clip(0, needs.max_range)[None]
        commands = agent.command(scan, speed, yaw_rate, grip, max_steer, max_speed)
    return np.concatenate([commands[0], [fault], agent.memory[0]])


def _corridor_scans(angles: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """A corridor that swings from side to side, with gaps, and now and then a scan that is lost."""
    half_width, phase = rng.uniform(0.6, 2), rng.uniform(0, 2 * np.pi)
    for step in range(_STEPS_IN_A_RUN):
        sines = np.abs(np.sin(angles - 0.5 * np.sin(phase + 0.1 * step)))
        ranges = half_width / sines.clip(0.01) + rng.normal(0, 0.01, len(angles))
        start, count = rng.integers(len(angles)), rng.integers(len(angles) // 8 + 1)
        lost = slice(None) if step % 50 == 40 else slice(start, start + count)
        ranges[lost] = rng.choice(_NO_RANGES)
        yield ranges

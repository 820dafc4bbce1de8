"""An ONNX model as a driver. docs/models.md states what its inputs and outputs must be."""

import json
import math
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box, Dict, Discrete, MultiDiscrete

from raycar_gym.drivers.driver import Driver
from raycar_gym.drivers.external.env_file import TrainedIn, driver_settings, find_env_file
from raycar_gym.drivers.external.model_driver import ModelDriver
from raycar_gym.drivers.external.wrappers import Decide, Spaces, parts_of
from raycar_gym.drivers.trained.adaptive.agent import AdaptiveAgent
from raycar_gym.drivers.trained.agent_needs import Needs
from raycar_gym.drivers.trained.export.adaptive_graph import INPUTS, OUTPUTS
from raycar_gym.drivers.trained.export.onnx_export import ADAPTIVE_VERSION
from raycar_gym.race.observation.seats import Seats
from raycar_gym.support.errors import InputError, require
from raycar_gym.support.files import MEGABYTE, read_bytes

_LIMIT = 1024 * MEGABYTE


class _Port(NamedTuple):
    """An input or an output, shaped for one car."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype


def load_onnx(path: Path) -> Driver:
    graph = _Graph(path)
    return ExportedAdaptiveAgent(graph) if graph.is_adaptive else OnnxDriver(path, graph)


class OnnxDriver(ModelDriver):
    """Runs the model for one car at a time, so that no action depends on the batch."""

    def __init__(self, path: Path, graph: "_Graph") -> None:
        self._graph, self._needs = graph, graph.needs
        if self._needs is None:
            super().__init__(path, find_env_file(path))
        else:
            settings = driver_settings("RayCar-v0", self._needs.env_options)
            super().__init__(path, TrainedIn(path, settings, ()))
            self.env_options = self._needs.env_options

    def start(self, seats: Seats) -> None:
        if self._needs is not None:
            self._needs.check(seats, self.name)
        super().start(seats)

    def model_spaces(self, offered: Spaces) -> Spaces:
        ports = self._graph.observations
        boxes = {port.name: Box(-np.inf, np.inf, _without_batch(port.shape)) for port in ports}
        names = parts_of(offered.observation).keys()
        is_dict = len(ports) > 1 or ports[0].name in names
        self._check_action(offered.action)
        return Spaces(Dict([*boxes.items()]) if is_dict else boxes[ports[0].name], offered.action)

    def open_model(self, spaces: Spaces) -> tuple[Decide, int]:
        def decide(observations: Any, memory: np.ndarray) -> np.ndarray:
            return _as_actions(self._graph.run(observations, memory), spaces.action)

        return decide, sum(math.prod(port.shape) for port in self._graph.states.values())

    def _check_action(self, space: Any) -> None:
        output = self._graph.try_out()
        is_index = output.dtype.kind in "iu"
        if isinstance(space, Box):
            fits = not is_index and output.size == math.prod(space.shape)
        else:
            fits = output.size == (len(_bins(space)) if is_index else sum(_bins(space)))
        if not fits:
            raise InputError(
                f"{self.name} gives {output.size} {output.dtype} for each car as "
                f"{self._graph.action!r}, and the env acts in {space}. Discrete actions need the "
                f"bins of their DiscretizeAction. {self._remedy()}"
            )


class ExportedAdaptiveAgent(AdaptiveAgent):
    """Drives as the agent does, with the graph in place of its network and its features."""

    def __init__(self, graph: "_Graph") -> None:
        assert graph.needs
        self._graph, self.needs, self.env_options = graph, graph.needs, graph.needs.env_options

    def seat(self, cars: int) -> None:
        self.memory = np.zeros((cars, *self._graph.states["next_memory"].shape), np.float32)

    def compile(self, threads: int = 1) -> None:
        pass

    def command(
        self,
        ranges: np.ndarray,
        speed: np.ndarray,
        yaw_rate: np.ndarray,
        grip: float,
        max_steer: float = math.inf,
        max_speed: float = math.inf,
    ) -> np.ndarray:
        commands = np.empty((len(self.memory), 2), np.float32)
        for car, memory in enumerate(self.memory):
            inputs = ranges[car], speed[car], yaw_rate[car], grip, max_speed, max_steer, memory
            feed = dict(zip(INPUTS, inputs, strict=True))
            steering, target, _, memory[:] = self._graph.call(list(OUTPUTS), feed)
            commands[car] = steering[0], target[0]
        return commands

    def note_stop(self) -> None:
        lost = np.full((len(self.memory), len(self.needs.scan_angles)), np.nan)
        self.command(lost, lost[:, 0], lost[:, 0], math.nan)


class _Graph:
    """The model's bytes, which travel to workers, and the session that each process opens.

    Attributes:
        observations: The inputs that are not memory.
        states: Each input that is memory, by the name of the output that renews it.
        action: The name of that output.
        needs: What an agent of this package was trained with, if the model is its export.
        is_adaptive: Whether that is an adaptive agent.
    """

    def __init__(self, path: Path) -> None:
        onnx = require("onnx", "export")
        self._path, content = path, read_bytes(path, _LIMIT)
        try:
            model = onnx.load_model_from_string(content)
        except Exception:  # Its errors share no other base.
            model = None
        if model is None or not model.HasField("graph"):
            raise InputError(f"{path} is damaged, or is not an ONNX model.")
        try:
            onnx.load_external_data_for_model(model, str(path.absolute().parent))
        except Exception as error:
            raise InputError(f"Cannot read the weights that lie beside {path}: {error}") from None
        self._content, self.needs = model.SerializeToString(), _needs_in(model, path)
        self.is_adaptive = self.needs is not None and model.model_version == ADAPTIVE_VERSION
        outputs = [port.name for port in self._session.get_outputs()]
        taken = {port.name for port in self._session.get_inputs()}
        if self.is_adaptive and (taken != set(INPUTS) or set(outputs) != set(OUTPUTS)):
            raise InputError(f"{path} is damaged: it lacks the ports of an adaptive agent.")
        self.observations: list[_Port] = []
        self.states: dict[str, _Port] = {}
        for value in (value for value in model.graph.input if value.name in taken):
            stem = value.name.removesuffix("_in")
            renewal = next((n for n in (f"{stem}_out", f"next_{stem}") if n in outputs), None)
            port = self._port(onnx, value, is_memory=renewal is not None)
            if renewal is None:
                self.observations.append(port)
            else:
                self.states[renewal] = port
        others = [name for name in outputs if name not in self.states]
        if not self.observations or not others:
            raise InputError(f"{path} needs an input for the observation and an output to act by.")
        self.action = next((name for name in ("action", "actions") if name in others), others[0])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_session"}

    def run(self, observations: Any, memory: np.ndarray) -> np.ndarray:
        """(N, K) the action output of each car, flattened."""
        parts, actions = parts_of(observations), []
        ends = np.cumsum([0, *(math.prod(port.shape) for port in self.states.values())])
        columns = [
            *(
                (port, parts[port.name if port.name in parts else None])
                for port in self.observations
            ),
            *(
                (port, memory[:, ends[k] : ends[k + 1]])
                for k, port in enumerate(self.states.values())
            ),
        ]
        inputs = {p.name: rows.astype(p.dtype).reshape(-1, *p.shape) for p, rows in columns}
        for row in range(len(memory)):
            feed = {name: rows[row, ...] for name, rows in inputs.items()}
            try:
                action, *states = self._session.run([self.action, *self.states], feed)
                if states:
                    memory[row] = np.concatenate([state.ravel() for state in states])
            except Exception as error:
                raise InputError(f"onnxruntime cannot run {self._path}: {error}") from None
            actions.append(np.ravel(action))
        return np.stack(actions)

    def call(self, outputs: list[str], inputs: dict[str, Any]) -> list[np.ndarray]:
        """Some outputs of a model whose inputs are all rows of float32."""
        feed = {name: np.array(values, np.float32, ndmin=1) for name, values in inputs.items()}
        try:
            return self._session.run(outputs, feed)
        except Exception as error:
            raise InputError(f"onnxruntime cannot run {self._path}: {error}") from None

    def try_out(self) -> np.ndarray:
        """One car's action output. The shape that a file declares may be open, or missing."""
        zeros = {port.name: np.zeros((1, *port.shape)) for port in self.observations}
        size = sum(math.prod(port.shape) for port in self.states.values())
        return self.run(zeros, np.zeros((1, size), np.float32))[0]

    @cached_property
    def _session(self) -> Any:
        runtime = require("onnxruntime", "export")
        options = runtime.SessionOptions()
        options.intra_op_num_threads = 1
        options.log_severity_level = 4  # Its errors are raised as well.
        try:
            return runtime.InferenceSession(self._content, options, ["CPUExecutionProvider"])
        except Exception as error:
            raise InputError(f"onnxruntime cannot load {self._path}: {error}") from None

    def _port(self, onnx: Any, value: Any, is_memory: bool) -> _Port:
        tensor = value.type.tensor_type
        sizes = [max(dimension.dim_value, 0) for dimension in tensor.shape.dim]
        if not tensor.HasField("shape") or (sizes.count(0) > 1 if is_memory else 0 in sizes[1:]):
            raise InputError(
                f"{self._path}: the input {value.name!r} must be a tensor whose sizes are all "
                "fixed, other than the batch's."
            )
        dtype = onnx.helper.tensor_dtype_to_np_dtype(tensor.elem_type)
        return _Port(value.name, tuple(size or 1 for size in sizes), dtype)


def _needs_in(model: Any, path: Path) -> Needs | None:
    metadata = {entry.key: entry.value for entry in model.metadata_props}
    if "needs" not in metadata:
        return None
    if model.model_version > ADAPTIVE_VERSION:
        raise InputError(f"{path} has format version {model.model_version}. Upgrade raycar_gym.")
    try:
        return Needs(**json.loads(metadata["needs"]))
    except (TypeError, ValueError) as error:
        raise InputError(f"Cannot read the metadata 'needs' of {path}: {error}") from None


def _without_batch(shape: tuple[int, ...]) -> tuple[int, ...]:
    return shape[1:] if len(shape) > 1 and shape[0] == 1 else shape


def _bins(space: Discrete[Any] | MultiDiscrete) -> list[int]:
    return [int(space.n)] if isinstance(space, Discrete) else space.nvec.tolist()


def _as_actions(outputs: np.ndarray, space: Any) -> np.ndarray:
    if isinstance(space, Box):
        return outputs.clip(space.low, space.high)
    if outputs.dtype.kind == "f":  # a score for each choice
        groups = np.split(outputs, np.cumsum(_bins(space))[:-1], axis=1)
        outputs = np.column_stack([group.argmax(axis=1) for group in groups])
    return outputs.reshape(-1, *space.shape)

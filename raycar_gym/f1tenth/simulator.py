"""`env.sim` and its `agents`: our integrator and scanner, under f1tenth_gym's names."""

import reprlib
import secrets
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from raycar_gym.env.base import checked_actions
from raycar_gym.f1tenth import kernels
from raycar_gym.f1tenth.kernels import AGENT, LIMITS, SPEED, STEERING, YAW, X, Y
from raycar_gym.f1tenth.params import Driving, Params, make_models, read_params
from raycar_gym.sensors.scans.noise import add_noise, faults_of
from raycar_gym.sensors.scans.scanners import SweepScanner
from raycar_gym.sensors.scans.settings import ScanSettings
from raycar_gym.support.errors import InputError
from raycar_gym.support.jit import bind
from raycar_gym.vehicle.integrators.numba_integrator import NumbaIntegrator
from raycar_gym.vehicle.records import CAR, FACTORS, MODEL, Physics
from raycar_gym.world.bodies import BODY, VIEW, Scene
from raycar_gym.world.ground import pack_grounds
from raycar_gym.world.track import Track
from raycar_gym.world.walls.index import pack_walls

SCAN = ScanSettings(beams=1080, fov=4.7, max_range=30.0, scan_noise=0.01)
_FURTHEST = 1e6  # m or rad
_SPEED_MARGIN = 1.1  # a sliding car may move a little faster than its top speed
_BOUND = ("_advance", "_write_actions", "_read_cars", "_set_states", "_add_noise", "_scanner")


class NoSuchAgentError(InputError, IndexError):
    """An index past the last car. f1tenth_gym raises an `IndexError`."""


class ScanSimulator(NamedTuple):
    """What `agent.scan_simulator` tells of the scan."""

    num_beams: int = SCAN.beams
    fov: float = SCAN.fov  # rad
    max_range: float = SCAN.max_range  # m
    angle_increment: float = SCAN.fov / (SCAN.beams - 1)  # rad

    def get_increment(self) -> float:
        return self.angle_increment


class RaceCar:
    """One of `env.sim.agents`. A change to its `state` or `params` holds from the next step on."""

    scan_simulator = ScanSimulator()
    num_beams, fov = SCAN.beams, SCAN.fov

    def __init__(self, sim: "Simulator", index: int, params: dict[str, float]) -> None:
        self._sim, self._index, self.params = sim, index, params
        self.is_ego, self.time_step = index == sim.ego_idx, sim.time_step
        self.scan_angles = SCAN.scan_angles

    @property
    def state(self) -> np.ndarray:
        """(7,) x, y, steering angle, speed, yaw, yaw rate and slip angle, in SI units."""
        return self._sim.states[self._index]

    @state.setter
    def state(self, state: Any) -> None:
        self._sim.states[self._index] = _numbers("state", state, (7,))

    @property
    def in_collision(self) -> bool:
        """Whether it has hit a wall in this step."""
        return bool(self._sim.records["in_collision"][self._index])

    def update_params(self, params: dict[str, float]) -> None:
        self._sim.update_params(params, self._index)


class Simulator:
    """The cars of one env.

    Attributes:
        records: (cars,) AGENT, which each step changes in place.
        states: (cars, 7) as `RaceCar.state`. This and `agent_scans` are new at each step.
        agent_scans: (cars, 1080) float32 metres, from right to left.
    """

    def __init__(
        self,
        walls: Track,
        params: Params,
        driving: Driving,
        num_agents: int,
        ego_idx: int,
        seed: int | None,
        lidar_dist: float,
    ) -> None:
        self.num_agents, self.ego_idx, self.seed = num_agents, ego_idx, seed
        self.time_step, self.lidar_dist = driving.timestep, lidar_dist
        self.params = params.model_dump()
        self.agents = [RaceCar(self, index, self.params) for index in range(num_agents)]
        self.current_time, self.has_begun = 0.0, False
        self.records = np.zeros(num_agents, AGENT)
        self.states: np.ndarray = np.zeros((num_agents, 7))
        self.agent_scans: np.ndarray = np.zeros((num_agents, SCAN.beams), np.float32)
        self._models, self._cars = np.zeros(num_agents, MODEL), np.zeros((num_agents, 1), CAR)
        self.bodies = np.zeros(num_agents, BODY)
        self._streams = np.zeros((num_agents, 1), np.uint64)
        self._take_up([params] * num_agents, driving)
        self.set_walls(walls)

    @property
    def agent_poses(self) -> np.ndarray:
        """(cars, 3) x, y and yaw."""
        return self.states[:, [X, Y, YAW]]

    @property
    def agent_steerings(self) -> np.ndarray:
        """(cars,) rad."""
        return self.states[:, STEERING].copy()

    @property
    def collisions(self) -> np.ndarray:
        """(cars,) 1 for each that has hit a wall or overlaps a car, and else 0."""
        return self.records["collision"].copy()

    @property
    def collision_idx(self) -> np.ndarray:
        """(cars,) the car that each overlaps, or -1."""
        return self.records["collision_idx"].copy()

    def set_walls(self, walls: Track) -> None:
        """Change the map under the cars, which stay where they are."""
        self._bind(walls)
        self.walls, self._cars["clearance"] = walls, 0

    def set_driving(self, params: Params, driving: Driving) -> None:
        """Change every car, and what the actions mean. The timestep must stay as it is."""
        self._take_up([params] * self.num_agents, driving)
        self.params = params.model_dump()
        for agent in self.agents:
            agent.params = self.params

    def update_params(self, params: object, agent_idx: int = -1) -> None:
        """Change one car at once, or all if `agent_idx` is negative."""
        if not isinstance(agent_idx, int | np.integer) or agent_idx >= self.num_agents:
            raise NoSuchAgentError(
                f"index must be from 0 to {self.num_agents - 1}, or -1 for every car, "
                f"not {agent_idx!r}."
            )
        chosen = range(self.num_agents) if agent_idx < 0 else [agent_idx]
        cars = [
            read_params(params if index in chosen else {}, agent.params)
            for index, agent in enumerate(self.agents)
        ]
        self._take_up(cars, self._driving)
        for index in chosen:
            self.agents[index].params = cars[index].model_dump()
        if agent_idx < 0:
            self.params.update(cars[self.ego_idx].model_dump())
            for agent in self.agents:
                agent.params = self.params if agent.params == self.params else agent.params

    def reset(self, poses: object) -> None:
        """Stand the cars at (cars, 3) x, y and yaw."""
        poses = _numbers("poses", poses, (self.num_agents, 3))
        self._follow_params()
        self._cars[...] = 0
        for factor in "mass", "friction", "stiffness", "power", "solid", *FACTORS:
            self._cars[factor] = 1
        records = self.records
        records["start"], records["near_start"], records["toggles"] = poses, True, 0
        records["lap_count"] = records["lap_time"] = 0
        records["state"] = np.nan  # so that every car counts as moved
        self.states = np.zeros((self.num_agents, 7))
        self.states[:, [X, Y, YAW]] = poses
        seed = secrets.randbits(64) if self.seed is None else self.seed
        self._streams[:, 0] = np.random.SeedSequence(seed).generate_state(len(poses), np.uint64)
        self.current_time, self.has_begun = 0.0, True

    def step(self, control_inputs: object) -> None:
        """Take (cars, 2) commands in SI units, steering first, for one timestep."""
        self.check_begun()
        self._commands[...] = checked_actions(control_inputs, self._commands.shape)
        self._follow_params()
        if self.states.tobytes() != self._live_states.tobytes():
            self._follow_states()
        if not self._write_actions():
            raise InputError("An action must be finite, but this one holds NaN or infinity.")
        self._advance(0, self.num_agents)
        self.current_time += self.time_step
        self._read_cars(self.current_time)
        self.states, self.agent_scans = self._live_states.copy(), np.empty_like(self.agent_scans)
        self._scanner.scan(self._views, self.agent_scans)
        self._add_noise(self.agent_scans, self._streams, self._faults)

    def check_begun(self) -> None:
        if not self.has_begun:
            raise InputError("Call reset() first.")

    def __getstate__(self) -> dict[str, Any]:
        """Without what `_bind` makes, which a copy makes again."""
        return {name: value for name, value in vars(self).items() if name not in _BOUND}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._bind(self.walls)

    def _bind(self, walls: Track) -> None:
        count, records = self.num_agents, self.records
        physics = Physics(
            self._models,
            np.arange(count, dtype=np.int32),
            self._cars,
            self.bodies.reshape(count, 1),
            np.zeros(count, np.int32),
            pack_walls([walls.index]),
            pack_grounds([None]),
        )
        self._commands, actions = np.zeros((count, 2)), np.zeros((count, 1, 2), np.float32)
        self._live_states, self._views = records["state"], np.zeros(count, VIEW)
        self._views["body"] = np.arange(count)
        self._advance = NumbaIntegrator(physics, actions).advance
        self._set_states = bind(kernels.set_states, physics, records, more=(np.zeros((count, 7)),))
        self._write_actions = bind(kernels.write_actions, physics, records, self._commands, actions)
        fixed = physics, records, self._views, self.lidar_dist, self.ego_idx
        self._read_cars = bind(kernels.read_cars, *fixed, more=(0.0,))
        # To the scanner, all the cars are in one world.
        self._scanner = SweepScanner(SCAN, Scene.of(walls, self.bodies), physics.walls)
        self._faults = faults_of(SCAN)
        self._add_noise = bind(add_noise, more=(self.agent_scans, self._streams, self._faults))

    def _take_up(self, cars: Sequence[Params], driving: Driving) -> None:
        """Put new params in force in the middle of an episode, or refuse and change nothing."""
        models = make_models(cars, driving)
        if self.has_begun:
            steps = self._cars["tick"] // self._models["substeps"][0]
            self._cars["tick"], self._cars["clearance"] = steps * models["substeps"][0], 0
            # Steering that is still delayed is kept as a share of the lock.
            rescaling = self._models["max_steer"] / models["max_steer"]
            self._cars["actions"][..., 0] *= rescaling[:, None, None]
        self._models[...], self._driving = models, driving
        for name in LIMITS:
            self.records[name] = [getattr(params, name) for params in cars]
        self.records["by_acceleration"] = driving.by_acceleration
        self.records["by_steering_speed"] = driving.by_steering_speed
        self._params_in_force = [params.model_dump() for params in cars]

    def _follow_params(self) -> None:
        """f1tenth_gym reads its dicts at each step, so teams edit them in place."""
        if [agent.params for agent in self.agents] != self._params_in_force:
            self._take_up([read_params(agent.params) for agent in self.agents], self._driving)
            self._params_in_force = [dict(agent.params) for agent in self.agents]

    def _follow_states(self) -> None:
        states = _numbers("state", self.states, (self.num_agents, 7))
        edited = states != self._live_states
        fastest = _SPEED_MARGIN * np.maximum(self.records["v_max"], -self.records["v_min"])
        if (edited[:, SPEED] & (np.abs(states[:, SPEED]) > fastest)).any():
            raise InputError("state: the speed, state[3], must be from v_min to v_max.")
        if (edited[:, STEERING] & (np.abs(states[:, STEERING]) > 1)).any():
            raise InputError("state: the steering angle, state[2], must be within ±1 rad.")
        self._set_states(states)


def _numbers(name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        numbers = np.array(value, np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {reprlib.repr(value)}.") from None
    if numbers.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {numbers.shape}.")
    if not (np.abs(numbers) <= _FURTHEST).all():
        raise InputError(f"{name} must be finite and within ±{_FURTHEST:g}.")
    return numbers

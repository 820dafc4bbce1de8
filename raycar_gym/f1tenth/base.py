"""What the two envs share: their settings, and the attributes that teams' code reads."""

from collections.abc import Callable, Iterable
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from raycar_gym.f1tenth.kernels import FINISH_TOGGLES, YAW, X, Y
from raycar_gym.f1tenth.renderer import Renderer
from raycar_gym.f1tenth.simulator import Simulator
from raycar_gym.support.errors import InputError, UnknownOptionError, unknown
from raycar_gym.support.settings import Settings

MAX_AGENTS = 64


class SharedSettings(Settings):
    """The arguments that both branches have."""

    seed: int | None = Field(ge=0)  # of the scans' noise
    num_agents: int = Field(ge=1, le=MAX_AGENTS)
    timestep: float = Field(ge=1e-4, le=1)  # s
    ego_idx: int = Field(ge=0)
    integrator: Literal["rk4", "euler"]  # both solve the same model, and so does ours
    grip_limit: bool
    lidar_dist: float = Field(0.0, ge=-10, le=10)  # m ahead of the centre of mass

    @field_validator("integrator", mode="before")
    @classmethod
    def _by_name(cls, integrator: object) -> object:
        name = getattr(integrator, "name", integrator)
        return name.lower() if isinstance(name, str) else name

    @model_validator(mode="after")
    def _has_its_ego(self) -> Self:
        if self.ego_idx >= self.num_agents:
            raise InputError(f"ego_idx must be less than num_agents={self.num_agents}.")
        return self


def refuse_unknown(what: str, names: Iterable[object], valid: Iterable[str]) -> None:
    known = list(valid)
    for name in names:
        if name not in known:
            raise UnknownOptionError(unknown(what, name, known))


def _of_sim(name: str, doc: str, write: Callable[[Any, Any], None] | None = None) -> Any:
    return property(lambda env: getattr(env.sim, name), write, doc=doc)


def _fixed(name: str, in_sim: str, doc: str) -> Any:
    """A subclass may store it again, but not change it."""

    def write(env: Any, value: object) -> None:
        if value != (present := getattr(env.sim, in_sim)):
            raise InputError(f"{name} is {present}. Give another when you make the env.")

    return _of_sim(in_sim, doc, write)


def _of_agents(field: str, doc: str, *column: int) -> Any:
    def read(env: Any) -> np.ndarray:
        return env.sim.records[field][:, *column]

    return property(read, lambda env, values: np.copyto(read(env), values, "unsafe"), doc=doc)


def _write_time(env: Any, seconds: float) -> None:
    env.sim.current_time = float(seconds)


def _write_params(env: Any, params: object) -> None:
    env.sim.update_params(params)


class F110Adapter:
    """Holds a `Simulator` and a `Renderer`."""

    sim: Simulator
    renderer: Renderer

    num_agents = _fixed("num_agents", "num_agents", "How many cars there are.")
    ego_idx = _fixed("ego_idx", "ego_idx", "The car whose collision ends the episode.")
    timestep = _fixed("timestep", "time_step", "Seconds in a step.")
    current_time = _of_sim(
        "current_time", "Seconds since the reset, which takes one step.", _write_time
    )
    params = _of_sim("params", "The cars' parameters, by f1tenth_gym's names.", _write_params)
    collisions = _of_sim("collisions", "(cars,) 1 for each that has hit a wall or a car.")
    lap_counts = _of_agents("lap_count", "(cars,) returns to the start.")
    lap_times = _of_agents("lap_time", "(cars,) seconds from the reset to now, or to the finish.")
    toggle_list = _of_agents("toggles", "(cars,) how often each has left or entered its start.")
    near_starts = _of_agents("near_start", "(cars,) whether each is at its start.")
    start_xs = _of_agents("start", "(cars,) m.", 0)
    start_ys = _of_agents("start", "(cars,) m.", 1)
    start_thetas = _of_agents("start", "(cars,) rad.", 2)

    @property
    def poses_x(self) -> np.ndarray:
        """(cars,) m."""
        return self.sim.states[:, X].copy()

    @property
    def poses_y(self) -> np.ndarray:
        """(cars,) m."""
        return self.sim.states[:, Y].copy()

    @property
    def poses_theta(self) -> np.ndarray:
        """(cars,) rad, from 0 to 2 pi."""
        return self.sim.states[:, YAW].copy()

    def update_params(self, params: dict[str, float], index: int = -1) -> None:
        """Change cars at once, in the middle of an episode too.

        Args:
            params: Any of f1tenth_gym's parameters, in SI units. The others stay as they are.
            index: The car to change, or -1 for all of them.
        """
        self.sim.update_params(params, index)

    def add_render_callback(self, callback_func: Callable[[Renderer], object]) -> None:
        """Have a function draw on each picture.

        Args:
            callback_func: It is given a renderer, whose `render_points`, `render_lines` and
                `render_closed_lines` take (N, 2) world metres.
        """
        self.renderer.add_renderer_callback(callback_func)

    def close(self) -> None:
        """Close the window, if there is one."""
        self.renderer.close()

    def _outcome(self) -> tuple[bool, dict[str, Any]]:
        """Whether the episode is over, and the step's info."""
        records = self.sim.records
        finished = records["toggles"] >= FINISH_TOGGLES
        is_done = bool(records["collision"][self.sim.ego_idx]) or all(finished.tolist())
        return is_done, {"checkpoint_done": finished}

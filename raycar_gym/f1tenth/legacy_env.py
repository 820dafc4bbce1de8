"""The env of f1tenth_gym's main branch, which has the old Gym interface."""

import inspect
from enum import Enum
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from raycar_gym.f1tenth.base import F110Adapter, SharedSettings, refuse_unknown
from raycar_gym.f1tenth.maps import find_map, read_image, walls_of
from raycar_gym.f1tenth.params import Driving, read_params
from raycar_gym.f1tenth.renderer import DARK, RENDER_MODES, Renderer
from raycar_gym.f1tenth.simulator import Simulator
from raycar_gym.support.errors import choose
from raycar_gym.world.track import Track

Step = tuple[dict[str, Any], float, bool, dict[str, Any]]


class Integrator(Enum):
    """f1tenth_gym's integrators. Either is accepted, and ours runs in its place."""

    RK4 = 1
    Euler = 2


class LegacyF110Env(F110Adapter):
    """Stands in for `gym.make("f110_gym:f110-v0", ...)`. See docs/f1tenth-gym.md.

    Args:
        map: The path of a map's YAML, with or without its suffix, or of its folder. Or one of our
            tracks, by name or loaded. f1tenth_gym's own names are refused: nothing is downloaded.
        map_ext: The suffix of the image that lies beside the YAML and has its name.
        params: Any of f1tenth_gym's parameters of the car, in SI units.
        num_agents: How many cars there are.
        timestep: Seconds in a step.
        ego_idx: The car whose collision ends the episode.
        seed: Of the scans' noise, which begins again at each reset.
        integrator: `Integrator.RK4` or `Integrator.Euler`. It changes nothing.
        lidar_dist: Metres from the centre of mass forward to the scanner.
        grip_limit: False gives tyres that never saturate, as f1tenth_gym's are.
        **others: Refused, with the nearest valid name.
    """

    metadata: ClassVar[dict[str, Any]] = {"render.modes": RENDER_MODES}
    # The old Gym's wrappers read these, and f1tenth_gym leaves them so.
    action_space = observation_space = spec = None
    reward_range = (-np.inf, np.inf)

    def __init__(
        self,
        *,
        map: Any = "vegas",
        map_ext: str = ".png",
        params: dict[str, float] | None = None,
        num_agents: int = 2,
        timestep: float = 0.01,
        ego_idx: int = 0,
        seed: int | None = 12345,
        integrator: Any = Integrator.RK4,
        lidar_dist: float = 0.0,
        grip_limit: bool = True,
        **others: Any,
    ) -> None:
        *arguments, _ = inspect.signature(LegacyF110Env).parameters
        refuse_unknown("argument", others, arguments)
        settings = SharedSettings(
            seed=seed,
            num_agents=num_agents,
            timestep=timestep,
            ego_idx=ego_idx,
            integrator=integrator,
            grip_limit=grip_limit,
            lidar_dist=lidar_dist,
        )
        car = read_params({} if params is None else params)
        self.seed, self.integrator = settings.seed, integrator
        self.sim = Simulator(
            self._load(map, map_ext),
            car,
            Driving(settings.timestep, settings.grip_limit),
            settings.num_agents,
            settings.ego_idx,
            settings.seed,
            settings.lidar_dist,
        )
        self.renderer = Renderer((1000, 800), DARK)

    @property
    def unwrapped(self) -> Self:
        """The env itself, as the old Gym's wrappers expect."""
        return self

    def reset(self, poses: ArrayLike) -> Step:
        """Begin an episode, and take a first step at rest.

        Args:
            poses: (cars, 3) x and y in metres, and yaw in radians.
        """
        self.sim.reset(poses)
        return self._step(np.zeros((self.num_agents, 2)))

    def step(self, action: ArrayLike) -> Step:
        """Returns the observation, the timestep as the reward, whether it is over, and an info.

        Args:
            action: (cars, 2) steering angle in radians, and target speed in m/s.
        """
        return self._step(action)

    def update_map(self, map_path: Any, map_ext: str = ".png") -> None:
        """Change the map at once.

        Args:
            map_path: As the constructor's `map`.
            map_ext: The suffix of its image.
        """
        self.sim.set_walls(self._load(map_path, map_ext))

    def render(self, mode: str = "human") -> np.ndarray | None:
        """Draw the ego car and its surroundings.

        Args:
            mode: "human" shows a window in real time, and "human_fast" ten times as fast.
                "rgb_array" returns the picture.
        """
        return self.renderer.render(self.sim, choose("mode", mode, RENDER_MODES))

    def _load(self, spec: Any, suffix: str) -> Track:
        source = find_map(spec)
        walls = walls_of(
            source.grid if isinstance(source, Track) else read_image(source, suffix)[0]
        )
        self.map_name, self.map_ext = spec, suffix
        self.map_path = None if isinstance(source, Track) else str(source)
        return walls

    def _step(self, action: ArrayLike) -> Step:
        sim = self.sim
        sim.step(action)
        x, y, _, speed, yaw, yaw_rate, _ = sim.states.T
        observation = {
            "ego_idx": sim.ego_idx,
            "scans": list(sim.agent_scans.astype(np.float64)),
            "poses_x": [*x.flat],
            "poses_y": [*y.flat],
            "poses_theta": [*yaw.flat],
            "linear_vels_x": [*speed.flat],
            "linear_vels_y": [0.0] * sim.num_agents,
            "ang_vels_z": [*yaw_rate.flat],
            "collisions": sim.collisions,
            "lap_times": sim.records["lap_time"].copy(),
            "lap_counts": sim.records["lap_count"].copy(),
        }
        return observation, sim.time_step, *self._outcome()

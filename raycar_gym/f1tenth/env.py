"""The env of f1tenth_gym's branch v1.0.0, which has the Gymnasium interface."""

from typing import Any

import gymnasium as gym
import numpy as np

from raycar_gym.env.base import checked_options, checked_seed
from raycar_gym.f1tenth.base import F110Adapter, refuse_unknown
from raycar_gym.f1tenth.config import default_config, merged, read_config
from raycar_gym.f1tenth.maps import walls_of
from raycar_gym.f1tenth.renderer import LIGHT, RENDER_MODES, Renderer, frame_rate
from raycar_gym.f1tenth.simulator import Simulator
from raycar_gym.f1tenth.start_poses import draw_poses
from raycar_gym.f1tenth.track import as_track, grid_of
from raycar_gym.support.errors import choose

Observation = dict[str, Any]


class F110Env(F110Adapter, gym.Env[Observation, np.ndarray]):
    """Stands in for `gym.make("f1tenth_gym:f1tenth-v0", ...)`. See docs/f1tenth-gym.md.

    Args:
        config: What differs from `default_config()`. Its `map` is the path of a map's folder or
            YAML, a `Track`, or one of our tracks. f1tenth_gym's own names are refused: nothing is
            downloaded.
        render_mode: "human" shows a window in real time, and "human_fast" ten times as fast.
            With "rgb_array", `render` returns the picture.
        grip_limit: False gives tyres that never saturate, as f1tenth_gym's are. It is also a key
            of `config`.
        **others: Refused, with the nearest valid name.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 100}  # noqa: RUF012

    def __init__(
        self,
        config: dict[str, Any] | None = None,
        render_mode: str | None = None,
        *,
        grip_limit: bool = True,
        **others: Any,
    ) -> None:
        refuse_unknown("argument", others, ("config", "render_mode", "grip_limit"))
        self.render_mode = render_mode and choose("render_mode", render_mode, RENDER_MODES)
        self.renderer = Renderer((800, 800), LIGHT)
        self._start_draws = np.random.RandomState()
        self._take_up(merged(self.default_config() | {"grip_limit": grip_limit}, config), True)

    @classmethod
    def default_config(cls) -> dict[str, Any]:
        """f1tenth_gym's defaults."""
        return default_config()

    def configure(self, config: dict[str, Any] | None) -> None:
        """Change keys of the config at once, and give every car its `params`.

        A new `num_agents`, `ego_idx` or `timestep` must be followed by a reset.

        Args:
            config: The keys to change. A dict among them changes only the keys that it names.
        """
        if config:
            self._take_up(merged(self.config, config), "map" in config)

    def update_map(self, map_name: Any) -> None:
        """Change the map and `track` at once.

        Args:
            map_name: As the config's `map`.
        """
        track = as_track(map_name)
        self.sim.set_walls(walls_of(grid_of(track)))
        self.track, self.map, self.config["map"] = track, map_name, map_name

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode, and take a first step at rest.

        Args:
            seed: Of the start poses that `reset_config` draws.
            options: Its "poses" are (cars, 3) x and y in metres, and yaw in radians.
        """
        seed, options = checked_seed(seed), checked_options(options)
        refuse_unknown("reset option", options, ["poses"])
        draws = self._start_draws if seed is None else np.random.RandomState(seed % 2**32)
        if (poses := options.get("poses")) is None:
            poses = draw_poses(self.track, self._checked.reset, self.num_agents, draws)
        self.sim.reset(poses)
        super().reset(seed=seed)
        self._start_draws = draws
        return self._step(np.zeros((self.num_agents, 2))), self._outcome()[1]

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Take one timestep, which is also the reward. An episode is never truncated.

        Args:
            action: (cars, 2) steering in rad or rad/s, then speed in m/s or acceleration in m/s²,
                as `control_input` says.
        """
        observation = self._step(action)
        is_done, info = self._outcome()
        return observation, self.sim.time_step, is_done, False, info

    def render(self, mode: str = "human") -> Any:
        """Draw the ego car and its surroundings, if there is a `render_mode`.

        Args:
            mode: As in f1tenth_gym, `render_mode` decides instead.
        """
        return self.renderer.render(self.sim, self.render_mode) if self.render_mode else None

    def _step(self, action: Any) -> Observation:
        # f1tenth_gym observes before it counts laps, so it reports those of the step before.
        records = self.sim.records
        laps = np.array([records["lap_time"], records["lap_count"]], np.float32)
        self.sim.step(action)
        return self._checked.observation.observe(self.sim, self.agent_ids, laps)

    def _take_up(self, config: dict[str, Any], has_new_map: bool) -> None:
        """Put a whole config in force, or refuse it and change nothing."""
        checked = read_config(config)
        shared, sim = checked.shared, getattr(self, "sim", None)
        track = as_track(config["map"]) if has_new_map else self.track
        walls = walls_of(grid_of(track)) if has_new_map else self.sim.walls
        layout = shared.num_agents, shared.ego_idx, shared.timestep
        if sim and layout == (sim.num_agents, sim.ego_idx, sim.time_step):
            sim.set_driving(checked.params, checked.driving)
            sim.seed = shared.seed
            if has_new_map:
                sim.set_walls(walls)
        else:
            self.sim = Simulator(
                walls, checked.params, checked.driving, *layout[:2], shared.seed, 0.0
            )
        self.config, self._checked, self.track = config | {"params": self.params}, checked, track
        self.map, self.seed = config["map"], shared.seed
        self.observation_config = config["observation_config"]
        self.agent_ids = [f"agent_{index}" for index in range(shared.num_agents)]
        self.observation_space = checked.observation.space(self.agent_ids)
        self.action_space = checked.action_space()
        rate = max(round(frame_rate(shared.timestep, self.render_mode)), 1)
        self.metadata = self.metadata | {"render_fps": rate}

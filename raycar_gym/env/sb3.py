"""A Gymnasium vector env as Stable-Baselines3 wants it."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from raycar_gym.env.sub_envs import SubEnvs
from raycar_gym.support.errors import InputError


class Sb3VecEnv(VecEnv):
    """Adapts a vector env, wrapped or not, whose autoreset mode is `SAME_STEP`.

    An env's info is filled only when its episode ends, since a dict for each car at each step would
    cost more than the simulation. It then also has `episode`, as from a `Monitor`. The arrays of
    every step are in `infos`.
    """

    def __init__(self, envs: VectorEnv) -> None:
        if envs.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise InputError("Stable-Baselines3 needs autoreset_mode='same_step'.")
        self.vector_env = envs
        self.infos: dict[str, Any] = {}
        self._returns, self._lengths = np.zeros(envs.num_envs), np.zeros(envs.num_envs, int)
        self._sub_envs, self._made_at = SubEnvs(envs.unwrapped, {}), time.time()
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = envs.metadata

    def __repr__(self) -> str:
        return f"Sb3VecEnv({self.vector_env!r})"

    def reset(self) -> Any:
        observations, self.infos = self.vector_env.reset(
            seed=self._seeds,  # type: ignore[arg-type]
            options=_stacked(self._options),
        )
        self.reset_infos = [_info_of(self.infos, env) for env in range(self.num_envs)]
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._lengths[:] = 0, 0
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, self.infos = self.vector_env.step(
            self._actions
        )
        self._returns += rewards
        self._lengths += 1
        done = terminated | truncated
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for env in np.flatnonzero(done).tolist():
            infos[env] = _info_of(self.infos["final_info"], env) | {
                "terminal_observation": self.infos["final_obs"][env],
                "TimeLimit.truncated": bool(truncated[env] and not terminated[env]),
                "episode": {
                    "r": self._returns[env].item(),
                    "l": self._lengths[env].item(),
                    "t": round(time.time() - self._made_at, 6),
                },
            }
            self.reset_infos[env] = _info_of(self.infos, env)
        self._returns[done], self._lengths[done] = 0, 0
        return observations, rewards.astype(np.float32), done, infos

    def close(self) -> None:
        self.vector_env.close()

    def get_images(self) -> Any:
        return self.vector_env.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Each env's own value. `seats` has every car, so that a driver can start on the batch."""
        if attr_name == "seats":
            seats = self.vector_env.unwrapped.seats  # type: ignore[attr-defined]
            return [replace(seats, settings=own) for own in self.get_attr("settings", indices)]
        return self._sub_envs.get(attr_name, self._get_indices(indices))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        chosen = list(self._get_indices(indices))
        self._sub_envs.set(attr_name, chosen, [value] * len(chosen))

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """A method that acts on the whole batch, such as `get_state`, runs once."""
        return self._sub_envs.call(method_name, self._get_indices(indices), args, kwargs)

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        # `evaluate_policy` asks this to learn whether it can trust info["episode"].
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]


def _info_of(infos: dict[str, Any], env: int) -> dict[str, Any]:
    return {
        key: _info_of(value, env) if isinstance(value, dict) else value[env]
        for key, value in infos.items()
        if not key.startswith(("_", "final_"))
    }


def _stacked(options: list[dict[str, Any]]) -> dict[str, Any]:
    """Each env's reset options, as one dict with a row for each env."""
    if any(each.keys() != options[0].keys() for each in options):
        raise InputError(
            "Every env must be given the same reset options, though values may differ."
        )
    stacked = {name: [each[name] for each in options] for name in options[0]}
    if "pose" in stacked:  # as (envs, cars, 3), which cannot be misread
        stacked["pose"] = [[pose] if np.ndim(pose) == 1 else pose for pose in stacked["pose"]]
    return stacked

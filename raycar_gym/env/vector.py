"""The native Gymnasium vector env."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from raycar_gym.env.base import (
    RaceAdapter,
    action_space,
    checked_actions,
    checked_options,
    checked_seed,
    row_of,
)
from raycar_gym.env.settings import VectorSettings
from raycar_gym.env.sub_envs import Labels, SubEnvs
from raycar_gym.race.batch import INFO_KEYS
from raycar_gym.race.race import Lineup, Observations
from raycar_gym.support.errors import InputError

Infos = dict[str, Any]
_MASK_KEYS = [f"_{key}" for key in INFO_KEYS]


class RayCarVectorEnv(RaceAdapter, VectorEnv[Any, Any, Any]):  # type: ignore[misc]
    """Many `RayCarEnv`s stepped as one. After `reset(seed=s)`, env i is that of seed s + i."""

    def __init__(self, settings: VectorSettings, num_envs: int, lineup: Lineup = ()) -> None:
        super().__init__(settings, num_envs, 1, lineup)
        self.num_envs, self.autoreset_mode = num_envs, settings.autoreset_mode
        self.metadata["autoreset_mode"] = settings.autoreset_mode
        self.single_observation_space = self._observation_space()
        self.single_action_space = action_space()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._labels: Labels = {}

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, Infos]:
        """Begin episodes, and return the observations and infos of all envs.

        Args:
            seed: A whole number, to which each env adds its index, or a list of one for each env.
            options: Those of `RayCarEnv.reset`, for all envs or for each. `reset_mask`, of
                (num_envs,) bool, resets only the envs where it is true.
        """
        options = checked_options(options)  # wrappers read the mask from the caller's dict later
        mask = self._checked_mask(options.pop("reset_mask", None))
        seeds = self._seeds(seed)
        self.race.reset(np.flatnonzero(mask), seeds, options)
        super().reset(seed=seeds[0] if seeds else None)
        self._show_if_watched()
        return self.race.observe(), self._infos(self.race.reports(), mask)

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, Infos]:
        """Drive every env for one control period. Ended ones restart as `autoreset_mode` says.

        Args:
            actions: (num_envs, 2) in [-1, 1], each as for `RayCarEnv.step`.

        Returns:
            The observations, rewards, terminations, truncations and infos, with a row for each env.
        """
        actions = checked_actions(actions, (self.num_envs, 2))[:, None]
        mode = self.autoreset_mode
        observations, reports = self.race.step(actions, mode is AutoresetMode.NEXT_STEP)
        rewards = reports["reward"].copy()
        terminated, truncated = reports["terminated"].copy(), reports["truncated"].copy()
        if mode is AutoresetMode.SAME_STEP and (done := terminated | truncated).any():
            infos = self._restart(done, observations, reports)
        else:
            infos = self._infos(reports, True)
        self._show_if_watched()
        return observations, rewards, terminated, truncated, infos

    def render(self) -> tuple[Any, ...] | None:
        """A picture for each env. The window of the `human` mode shows the first."""
        if self.render_mode == "rgb_array":
            return tuple(map(self.rendering.draw, range(self.num_envs)))
        return super().render()

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each env's result of a method, or its value of an attribute, as in `SyncVectorEnv`.

        A method that acts on the whole batch, such as `get_state`, runs once.

        Args:
            name: Of the method or the attribute. "reset", "step" and "close" are refused.
            *args: For the method.
            **kwargs: For the method.
        """
        if name in ("reset", "step", "close"):
            raise InputError(f"Use the vector env's own {name}(), and not call({name!r}).")
        sub_envs, every = SubEnvs(self, self._labels), range(self.num_envs)
        values = sub_envs.get(name, every)
        return tuple(sub_envs.call(name, every, args, kwargs) if callable(values[0]) else values)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Each env's own value of an attribute.

        Args:
            name: Of the attribute, such as "track".
        """
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Keep an attribute of your own for each env.

        Args:
            name: Of the attribute. An option's name is refused: use `configure`.
            values: One value for all envs, or a list or tuple of one each.
        """
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"{name} needs {self.num_envs} values, one an env, not {len(values)}.")
        SubEnvs(self, self._labels).set(name, range(self.num_envs), values)

    def close_extras(self, **kwargs: Any) -> None:
        """Free the physics, the sensors and any window. `close` calls it.

        Args:
            **kwargs: Ignored.
        """
        self._release()

    def _size(self) -> list[str]:
        return [f"num_envs={self.num_envs}"]

    def _restart(self, done: np.ndarray, observations: Observations, reports: np.ndarray) -> Infos:
        """Begin the ended episodes again at once, and move their last step into the infos."""
        worlds = np.flatnonzero(done)
        last = np.full(self.num_envs, None, object)
        last_infos = self._infos(reports, done)  # a reset may drop a term that was configured away
        self.race.reset(worlds)
        ended = _exchange(observations, worlds, self.race.observe(worlds))
        for row, world in enumerate(worlds):
            last[world] = row_of(ended, row)
        return self._infos(self.race.reports(), True) | {
            "final_obs": last,
            "_final_obs": done,
            "final_info": last_infos,
            "_final_info": done.copy(),
        }

    def _infos(self, reports: np.ndarray, mask: np.ndarray | bool) -> Infos:
        if self.settings.flat_info:
            flat = self._flat_info(reports)
            return flat | {f"_{key}": np.full(self.num_envs, mask) for key in flat}
        masks = iter(
            np.full((len(INFO_KEYS) + len(self.race.reward_terms) + 1, self.num_envs), mask)
        )
        infos: Infos = {key: reports[key] for key in INFO_KEYS}
        infos.update(zip(_MASK_KEYS, masks, strict=False))
        terms = infos["reward_terms"] = {}
        for term, k in self.race.reward_terms.items():
            terms[term], terms[f"_{term}"] = reports["terms"][:, k], next(masks)
        infos["_reward_terms"] = next(masks)
        return infos

    def _seeds(self, seed: object) -> list[int | None] | None:
        if isinstance(seed, np.ndarray):
            seed = seed.tolist()
        if not isinstance(seed, Sequence):
            first = checked_seed(seed)
            return None if first is None else list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise InputError(f"A list of seeds needs {self.num_envs}, one an env, not {len(seed)}.")
        return [checked_seed(each) for each in seed]

    def _checked_mask(self, mask: object) -> np.ndarray:
        mask = np.ones(self.num_envs, bool) if mask is None else np.asarray(mask)
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise InputError(
                f"reset_mask must be {self.num_envs} bools, not {mask.dtype} of shape {mask.shape}."
            )
        return mask


def _exchange(batch: Any, rows: np.ndarray, fresh: Any) -> Any:
    """Put `fresh` observations into some rows of a batch, and return what was there."""
    if isinstance(batch, dict):
        return {key: _exchange(batch[key], rows, fresh[key]) for key in batch}
    old, batch[rows] = batch[rows], fresh
    return old

"""A model saved by Stable-Baselines3 or sb3-contrib, as a driver."""

import base64
import io
import json
import math
import pickle
import zipfile
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from raycar_gym.drivers.external.env_file import env_file_of, find_env_file
from raycar_gym.drivers.external.model_driver import ModelDriver
from raycar_gym.drivers.external.sb3_statistics import (
    own_statistics_file,
    read_statistics,
    shared_statistics_file,
    was_normalised,
)
from raycar_gym.drivers.external.wrappers import NORMALIZE, Decide, Spaces, WrapperSpec
from raycar_gym.drivers.external.zoo_run import read_zoo_run, zoo_statistics_file
from raycar_gym.support.errors import InputError, notice, require
from raycar_gym.support.file_kinds import ZIP_DAMAGE
from raycar_gym.support.files import MEGABYTE, PathLike, read_bytes

_LIMIT = 1024 * MEGABYTE
_ALGORITHMS = {  # by the module of the policy's class, or of the nearest that it derives from
    "stable_baselines3.common.policies": "PPO",  # A2C and TRPO load as PPO
    "stable_baselines3.dqn.policies": "DQN",
    "stable_baselines3.sac.policies": "SAC",
    "stable_baselines3.td3.policies": "TD3",  # and DDPG
    "sb3_contrib.ars.policies": "ARS",
    "sb3_contrib.common.maskable.policies": "MaskablePPO",
    "sb3_contrib.common.recurrent.policies": "RecurrentPPO",
    "sb3_contrib.crossq.policies": "CrossQ",
    "sb3_contrib.qrdqn.policies": "QRDQN",
    "sb3_contrib.tqc.policies": "TQC",
}
# What only training needs. Loading it would cost memory, seed the global generators, or fail on
# a function that another Python pickled.
_NOT_LOADED: dict[str, Any] = {
    "seed": None,
    "n_envs": 1,
    "n_steps": 1,
    "buffer_size": 1,
    "action_noise": None,
    "learning_rate": 0.0,
    "lr_schedule": None,
    "clip_range": 0.0,
    "clip_range_vf": None,
    "replay_buffer_class": None,
    "replay_buffer_kwargs": {},
    "optimize_memory_usage": False,
    "exploration_schedule": None,
    "delta_std": 0.0,
    "delta_std_schedule": None,
}
_READ_AT_ONCE = ("observation_space", "action_space", "_last_obs", "_last_original_obs")


class ZipDriver(ModelDriver):
    """Drives with the model in a zip. It and its statistics are pickles, and must be trusted."""

    has_bounds = True

    def __init__(self, path: PathLike) -> None:
        path = Path(path).expanduser()
        self._policy = _Policy(path)
        notice(f"{path} is a pickle: loading it runs whatever code it holds.")
        data = self._policy.read_data()
        super().__init__(path, find_env_file(path) or read_zoo_run(path))
        self._spaces = Spaces(data["observation_space"], data["action_space"])
        self._find_statistics(was_normalised(data), data["num_timesteps"])
        if "maskable" in str(data["policy_class"].get("__module__")):
            notice(f"{path} may have been trained with action masks. Here every action is allowed.")

    def model_spaces(self, offered: Spaces) -> Spaces:
        return self._spaces

    def open_model(self, spaces: Spaces) -> tuple[Decide, int]:
        return self._policy.decide, math.prod(self._policy.state_shape)

    def _find_statistics(self, is_needed: bool | None, steps: int) -> None:
        """Take the model's own statistics if it has any, and else those of its folder or run."""
        model, recorded = self._path, list(self._recorded or ())
        places = [place for place, spec in enumerate(recorded) if spec.name == NORMALIZE]
        stored = recorded[places[-1]] if places and recorded[places[-1]].arguments else None
        if stored and steps and _count_of(stored, 1) < 1:
            stored = None  # They were stored before training, and have seen nothing.
        is_own = self._trained_in is not None and self._trained_in.source == env_file_of(model)
        file = None
        if not (stored and is_own) and (places or is_needed is not False):
            file = own_statistics_file(model) or zoo_statistics_file(model)
            if file is None and (places or is_needed or self._recorded is None):
                file = shared_statistics_file(model)
        if file is None and stored is None:
            if places or is_needed:
                raise InputError(
                    f"{model} was trained under VecNormalize, and its statistics are missing. "
                    f"Save them beside it, with env.save({str(_usual_file(model))!r}). "
                    f"Or {self._remedy()}"
                )
            return
        statistics = stored if file is None else read_statistics(file)
        if statistics is not None:
            self._tell_of(statistics, file, steps)
        if not places:
            self._statistics = statistics
        else:
            recorded[places[-1] : places[-1] + 1] = [statistics] if statistics else []
            self._recorded = tuple(recorded)

    def _tell_of(self, statistics: WrapperSpec, file: Path | None, steps: int) -> None:
        source = file or (self._trained_in and self._trained_in.source)
        count = _count_of(statistics, steps)
        if not steps / 1.1 - 1024 <= count <= steps * 1.1 + 4096:
            notice(
                f"{self.name} was saved after {steps:,} steps, and the statistics that normalise "
                f"its observations, in {source}, after {count:,.0f}. It may drive differently."
            )
        elif file is not None:
            notice(f"{self.name} sees its observations normalised by {file}.")


def _count_of(statistics: WrapperSpec, default: float) -> float:
    count = statistics.arguments.get("count")
    return count if isinstance(count, int | float) else default


def _usual_file(model: Path) -> Path:
    return model.with_name(f"{model.stem}_vecnormalize.pkl")


class _Policy:
    """The zip's bytes, which travel to workers, and the policy that each process loads of them."""

    def __init__(self, path: Path) -> None:
        self._path, self._content = path, read_bytes(path, _LIMIT)
        try:
            with zipfile.ZipFile(io.BytesIO(self._content)) as archive:
                self._data = dict(json.loads(archive.read("data")))
            for key in ("policy_class", "observation_space", "action_space"):
                self._data[key][":serialized:"]
        except (*ZIP_DAMAGE, KeyError, TypeError):
            raise InputError(
                f"{path} is damaged, or is not a PPO, SAC or other model of Stable-Baselines3."
            ) from None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_loaded"}

    def read_data(self) -> dict[str, Any]:
        """The model's attributes. Only its spaces and last observations are unpickled."""
        return {"num_timesteps": 0} | self._data | {key: self._get(key) for key in _READ_AT_ONCE}

    @property
    def state_shape(self) -> tuple[int, ...]:
        """(2, layers, width): the hidden and the cell state of one car's LSTM."""
        shape = getattr(self._loaded, "lstm_hidden_state_shape", None)
        return (0,) if shape is None else (2, shape[0], shape[2])

    def decide(self, observations: Any, memory: np.ndarray) -> np.ndarray:
        if not memory.size:
            return self._loaded.predict(observations, deterministic=True)[0]
        state = np.moveaxis(memory.reshape(len(memory), *self.state_shape), 0, 2).copy()
        actions, state = self._loaded.predict(observations, tuple(state), deterministic=True)
        memory[:] = np.moveaxis(np.array(state), 2, 0).reshape(len(memory), -1)
        return actions

    @cached_property
    def _loaded(self) -> Any:
        require("stable_baselines3", "train")
        if str(self._data["policy_class"].get("__module__")).startswith("sb3_contrib"):
            require("sb3_contrib", "contrib")
        homes = [base.__module__ for base in self._get("policy_class").__mro__]
        home = next((home for home in homes if home in _ALGORITHMS), None)
        if home is None:
            raise InputError(f"{self._path} has no policy of Stable-Baselines3 or sb3-contrib.")
        algorithm = getattr(require(home.partition(".")[0], "contrib"), _ALGORITHMS[home])
        try:
            with require("torch", "train").random.fork_rng(devices=[]):
                file = io.BytesIO(self._content)
                return algorithm.load(file, device="cpu", custom_objects=_NOT_LOADED).policy
        except Exception as error:  # Unpickling can raise anything.
            raise InputError(f"Cannot load {self._path}: {error!r}.") from error

    def _get(self, key: str) -> Any:
        if not isinstance(entry := self._data.get(key), dict):
            return entry
        try:
            return pickle.loads(base64.b64decode(entry[":serialized:"]))
        except Exception as error:
            raise InputError(f"Cannot load the {key} of {self._path}: {error!r}.") from error

"""A model saved by Stable-Baselines3, as a driver."""

import io
import json
import zipfile
from typing import TYPE_CHECKING

import numpy as np

from raycar_gym.drivers.driver import Driver
from raycar_gym.support.errors import InputError, notice, require
from raycar_gym.support.files import MEGABYTE, read_bytes

if TYPE_CHECKING:
    from raycar_gym.race.observation.seats import Seats

_LIMIT = 1024 * MEGABYTE
_ALGORITHMS = {"common": "PPO", "sac": "SAC", "td3": "TD3"}  # A2C loads as PPO, and DDPG as TD3.


class ZipDriver(Driver):
    """Drives with the model in a zip. The zip is a pickle, so it must be trusted."""

    def __init__(self, path: str) -> None:
        self.name = path
        self._content = read_bytes(path, _LIMIT)
        try:
            with zipfile.ZipFile(io.BytesIO(self._content)) as archive:
                home = json.loads(archive.read("data"))["policy_class"]["__module__"]
            self._algorithm = _ALGORITHMS[home.split(".")[1]]
        except (zipfile.BadZipFile, KeyError, IndexError, TypeError, ValueError):
            raise InputError(
                f"{path} is not a PPO, A2C, SAC, TD3 or DDPG model saved by Stable-Baselines3."
            ) from None
        notice(f"{path} is a pickle: loading it runs whatever code it holds.")

    def start(self, seats: "Seats") -> None:
        algorithm = getattr(require("stable_baselines3", "train"), self._algorithm)
        self._model = algorithm.load(io.BytesIO(self._content), device="cpu")

    def act(self, observations: np.ndarray) -> np.ndarray:
        try:
            return self._model.predict(observations, deterministic=True)[0]
        except ValueError as error:
            raise InputError(
                f"{self.name} was trained on another observation; give the options of its env. "
                f"{error}"
            ) from error

"""The env as a camera agent's learner sees it.

Training may know more than the agent. The critic reads an exact scan all round the car, which also
gives the ranges that the encoder learns to estimate. A teacher has its own sensors.
"""

import math
from typing import Any

import numpy as np

from raycar_gym.drivers.env_options import preset_of
from raycar_gym.drivers.registry import load_driver
from raycar_gym.drivers.trained.agent_needs import Needs
from raycar_gym.drivers.trained.agent_network import Normalisation
from raycar_gym.drivers.trained.camera.agent import CameraAgent
from raycar_gym.drivers.trained.camera.network import patches_of
from raycar_gym.race.observation.observer import Observer
from raycar_gym.race.opponents import OpponentCars
from raycar_gym.race.race import Race
from raycar_gym.sensors.scans.settings import ScanSettings
from raycar_gym.support.archives import Arrays
from raycar_gym.support.errors import InputError
from raycar_gym.training.recipes.recipe import Recipe
from raycar_gym.training.training_cameras import cameras_of
from raycar_gym.training.training_env import TrainingEnv

_CRITIC_SCAN = {"beams": 128, "fov": 2 * math.pi * 127 / 128}


class CameraEnv:
    """Cars that are stepped through `critic_env`, and seen through `observe`."""

    agent_class = CameraAgent

    def __init__(self, recipe: Recipe) -> None:
        self._options = preset_of(recipe.env_id) | recipe.env
        exact_scan = dict(ScanSettings(**_CRITIC_SCAN))
        blind = recipe.env | exact_scan | {"cameras": {}}
        self.critic_env = TrainingEnv(recipe.model_copy(update={"env": blind}))
        self._race = race = self.critic_env.race
        shared = {name: value for name, value in race.settings if name not in exact_scan}
        scan = {name: value for name, value in self._options.items() if name in exact_scan}
        settings = type(race.settings)(**shared | scan | {"cameras": recipe.cameras})
        self._observer = Observer(race.batch, race.scene, settings, slice(1))
        self._cameras = cameras_of(recipe, race)
        self.seats = self._observer.seats
        self.normalisation = Normalisation.for_layout(self.seats.layout)
        self.teacher = Teacher(recipe, race) if recipe.imitation else None
        self.critic_env.restore_in_retries(self._observer)
        if self.teacher:
            self.critic_env.restore_in_retries(self.teacher.observer, self.teacher.driver.memory)

    def needs(self) -> Needs:
        """What an agent that is trained here asks of an env."""
        return Needs.of(self.seats, self._options)

    def observe(self) -> Arrays:
        """What the actor reads now: the normalised "vector", and each picture's patches."""
        pictures = self._cameras.render(self._observer.rows)
        patches = {key: patches_of(batch) for key, batch in pictures.items()}
        return patches | {"vector": self.normalisation(self._observer.observe())}

    def picture_bytes(self) -> int:
        """Of one car's pictures."""
        return sum(space.low.nbytes for space in self._cameras.spaces().values())

    def redraw_looks(self, rng: np.random.Generator) -> None:
        """Give a new look to each world whose look is random."""
        looks = self._race.batch.looks
        looks[:] = np.where(looks, rng.integers(1, 2**31, len(looks)), 0)

    def beams_in_view(self) -> np.ndarray:
        """The indices of the critic's beams that a camera sees, and of their mirror images."""
        angles = self.critic_env.seats.layout.scan_angles
        seen = np.zeros(len(angles), bool)
        for camera in self._cameras.cameras.values():
            turn = angles - camera.settings.yaw
            seen |= camera.lens.sees(np.column_stack([-np.sin(turn), 0 * turn, np.cos(turn)]))
            seen[np.cos(turn).argmax()] = True
        return np.flatnonzero(seen | seen[::-1])

    def close(self) -> None:
        for part in (self._cameras, self._observer, self.teacher, self.critic_env):
            if part is not None:
                part.close()


class Teacher(OpponentCars):
    """A driver in the learner's own seat, whose actions are noted and never taken."""

    def __init__(self, recipe: Recipe, race: Race) -> None:
        driver = load_driver(recipe.camera.teacher)
        super().__init__(driver, race.batch, race.scene, race.settings, slice(1))
        if (action := self.observer.seats.settings.action) != race.settings.action:
            raise InputError(f'The teacher {driver.name} needs env.action = "{action}".')
        layout = self.observer.layout
        self._gains = np.ones(layout.size, np.float32)
        for name in set(layout.motion_names) - {"steering"}:
            self._gains[layout.parts[name]] = recipe.camera.teacher_caution

    def advise(self) -> np.ndarray:
        """(cars, 2) what it would do now. Ask once a step, since it may have a memory."""
        actions = np.empty((len(self.observer.rows), 1, 2), np.float32)
        self.drive(actions)
        return actions[:, 0]

    def close(self) -> None:
        self.observer.close()
        self.car_cameras.close()

    def _observe(self) -> Any:
        parts = self.observer.present(self.observer.observe() * self._gains)
        return self.car_cameras.add_pictures(parts, self.observer.rows)

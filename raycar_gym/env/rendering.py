"""The render modes of the envs. Nothing is loaded or opened until the first picture."""

import math
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from raycar_gym.env.settings import VIEWS, EnvSettings
from raycar_gym.race.race import Race
from raycar_gym.sensors.cameras.scan_overlay import overlay_points
from raycar_gym.support.errors import InputError, choose

if TYPE_CHECKING:
    from raycar_gym.viewer.race_viewer import Viewer
    from raycar_gym.viewer.window import Window


class Rendering:
    """The pictures of one env, and its window.

    Attributes:
        view: "top", "chase" or "onboard". It may be changed between pictures.
        aims: A `Driver`'s `aims`, to mark the beam that each car steers for.
        caption: A line of text for the top of each picture.
    """

    def __init__(self, race: Race, settings: EnvSettings) -> None:
        self._race, self._settings = race, settings
        self.view: str = settings.view
        self.aims: np.ndarray | None = None
        self.caption = ""
        self._viewer: Viewer | None = None
        self._window: Window | None = None

    def render(self, row: int = 0) -> np.ndarray | None:
        """Do what the render mode says, for the car whose observation is in `row`."""
        if self._settings.render_mode == "rgb_array":
            return self.draw(row)
        if self._settings.render_mode == "human":
            self._show(row)
        else:
            gym.logger.warn("render() does nothing: make the env with render_mode='rgb_array'.")
        return None

    def draw(self, row: int = 0) -> np.ndarray:
        """(height, width, 3) uint8."""
        self._race.check_begun()
        if self._viewer is None:
            from raycar_gym.viewer.race_viewer import Viewer

            self._viewer = Viewer(self._race, self._settings.view_size)
        aim = math.nan if self.aims is None else self.aims[row]
        return self._viewer.draw(choose("view", self.view, VIEWS), row, aim, self.caption)

    def overlay_scan(self, name: str, row: int) -> np.ndarray:
        from raycar_gym.viewer.car_snapshot import capture

        car_cameras, snapshot = self._race.car_cameras, capture(self._race, row)
        camera = car_cameras.cameras[choose("camera", name, car_cameras.cameras)]
        if "rgb" not in camera.space:
            raise InputError(f"The camera {name!r} has no rgb channel to draw on.")
        chassis = car_cameras.chassis(self._race.observer.rows[[row]])
        points = camera.to_optical(chassis, snapshot.ends[None, snapshot.hits])[0]
        return overlay_points(camera.render(chassis)["rgb"][0], camera.lens, points)

    def close(self) -> None:
        for part in self._viewer, self._window:
            if part is not None:
                part.close()
        self._viewer = self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_viewer": None, "_window": None}

    def _show(self, row: int) -> None:
        self._race.check_begun()
        if self._window is None:
            from raycar_gym.viewer.window import Window

            self._window = Window("raycar", self._settings.view_size, self._settings.control_hz)
        if self._window.is_open:
            if self._window.wants_picture:
                self._window.show(self.draw(row))
            self._window.wait()

"""The cameras on the players' cars."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from raycar_gym.gl.context import SharedContext
from raycar_gym.race.batch import Batch
from raycar_gym.race.observation.readings import write_chassis_views
from raycar_gym.sensors.cameras.camera import Camera, CameraSettings
from raycar_gym.world.bodies import VIEW, Scene


class CarCameras:
    """Pictures are keyed by camera and channel, as in "front_rgb"."""

    def __init__(
        self,
        batch: Batch,
        scene: Scene,
        cameras: Mapping[str, CameraSettings],
        draw_in: SharedContext | None = None,
    ) -> None:
        self._physics = batch.physics
        self.cameras = {
            name: Camera(scene, settings, draw_in) for name, settings in cameras.items()
        }

    def spaces(self) -> dict[str, Box]:
        return {
            f"{name}_{channel}": space
            for name, camera in self.cameras.items()
            for channel, space in camera.space.items()
        }

    def chassis(self, rows: np.ndarray) -> np.ndarray:
        """(N, 2) world and car -> (N,) VIEW records, which is what a `Camera` renders from."""
        views = np.empty(len(rows), VIEW)
        write_chassis_views(self._physics.cars, rows, views)
        return views

    def render(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        views = self.chassis(rows)
        return {
            f"{name}_{channel}": pictures
            for name, camera in self.cameras.items()
            for channel, pictures in camera.render(views).items()
        }

    def add_pictures(self, observations: Any, rows: np.ndarray) -> Any:
        """The observations of (N, 2) rows, with any pictures. Flat ones then become "vector"."""
        if not self.cameras:
            return observations
        named = observations if isinstance(observations, dict) else {"vector": observations}
        return named | self.render(rows)

    def close(self) -> None:
        for camera in self.cameras.values():
            camera.close()

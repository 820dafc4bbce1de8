"""Finished pictures of a race, from any of the views."""

import copy
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image

from raycar_gym.race.race import Race
from raycar_gym.viewer.car_snapshot import CarSnapshot, capture
from raycar_gym.viewer.dashboard import draw_caption, draw_dashboard
from raycar_gym.viewer.top_view import draw_top_view

if TYPE_CHECKING:
    from raycar_gym.viewer.scene_views import ChaseView, OnboardView


class Viewer:
    """Draws the players of one race. OpenGL is loaded only for the views that need it."""

    def __init__(self, race: Race, size: tuple[int, int]) -> None:
        self._race, self._size = race, size
        self._cameras: dict[str, ChaseView | OnboardView] = {}
        self._followers: dict[tuple[str, int, int], ChaseView | OnboardView] = {}

    def draw(self, view: str, row: int, aim: float, caption: str) -> np.ndarray:
        """(height, width, 3) uint8, of the player whose observation is in `row`."""
        snapshot = capture(self._race, row, aim)
        picture = (
            draw_top_view(snapshot, self._size)
            if view == "top"
            else self._render_3d(view, snapshot)
        )
        laps = self._race.configurations.running(row // self._race.players).laps
        draw_dashboard(picture, snapshot, self._race.cars, laps)
        draw_caption(picture, caption)
        return np.array(picture)

    def close(self) -> None:
        for camera in self._cameras.values():
            camera.close()
        self._cameras, self._followers = {}, {}

    def _render_3d(self, view: str, snapshot: CarSnapshot) -> Image.Image:
        from raycar_gym.viewer.scene_views import ChaseView, OnboardView, ScanRays

        if view not in self._cameras:
            kind = ChaseView if view == "chase" else OnboardView
            self._cameras[view] = kind(self._race.scene, self._size)
        # A shallow copy shares what is in OpenGL, but swings after its own car.
        key = view, snapshot.world, snapshot.car
        if key not in self._followers or snapshot.report["time"] == 0:
            self._followers[key] = copy.copy(self._cameras[view])
        scan = ScanRays(snapshot.origin, snapshot.ends, snapshot.hits, snapshot.chosen)
        return Image.fromarray(self._followers[key].render(snapshot.world, snapshot.car, scan))

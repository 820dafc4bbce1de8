"""Finished pictures of a race, from any of the views."""

import copy
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image

from raycar_gym.race.race import Race
from raycar_gym.viewer.dashboard import draw_caption, draw_dashboard
from raycar_gym.viewer.moment import Moment, capture
from raycar_gym.viewer.top_view import draw_top_view

if TYPE_CHECKING:
    from raycar_gym.viewer.scene_views import ChaseView, OnboardView


class Viewer:
    """Draws the players of one race. OpenGL is loaded only for the views that need it."""

    def __init__(self, race: Race, size: tuple[int, int]) -> None:
        self._race, self._size = race, size
        self._cameras: dict[str, ChaseView | OnboardView] = {}
        self._crews: dict[tuple[str, int, int], ChaseView | OnboardView] = {}

    def draw(self, view: str, row: int, aim: float, caption: str) -> np.ndarray:
        """(height, width, 3) uint8, of the player whose observation is in `row`."""
        moment = capture(self._race, row, aim)
        picture = draw_top_view(moment, self._size) if view == "top" else self._film(view, moment)
        draw_dashboard(picture, moment, self._race.cars, self._race.settings.laps)
        draw_caption(picture, caption)
        return np.array(picture)

    def close(self) -> None:
        for camera in self._cameras.values():
            camera.close()
        self._cameras, self._crews = {}, {}

    def _film(self, view: str, moment: Moment) -> Image.Image:
        from raycar_gym.viewer.scene_views import ChaseView, OnboardView, ScanRays

        if view not in self._cameras:
            kind = ChaseView if view == "chase" else OnboardView
            self._cameras[view] = kind(self._race.scene, self._size)
        # A shallow copy shares what is in OpenGL, but swings after its own car.
        key = view, moment.world, moment.car
        if key not in self._crews or moment.report["time"] == 0:
            self._crews[key] = copy.copy(self._cameras[view])
        scan = ScanRays(moment.origin, moment.ends, moment.hits, moment.chosen)
        return Image.fromarray(self._crews[key].render(moment.world, moment.car, scan))

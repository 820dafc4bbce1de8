"""Pictures from above, on which teams' callbacks draw."""

import reprlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from PIL import ImageColor

from raycar_gym.f1tenth.simulator import Simulator
from raycar_gym.support.errors import InputError
from raycar_gym.viewer import palette
from raycar_gym.viewer.canvas import Canvas
from raycar_gym.viewer.dashboard import draw_caption
from raycar_gym.viewer.top_view import draw_car
from raycar_gym.viewer.track_shapes import shapes_of

if TYPE_CHECKING:
    from raycar_gym.viewer.window import Window

RENDER_MODES = ["human", "human_fast", "rgb_array"]
_FAST = 10  # times real time
_SPAN = 28.0  # car lengths along the picture's shorter side
_STROKE = 2  # pixels for each unit of a callback's `size`
_BLUE = 0, 0, 255


class Colours(NamedTuple):
    floor: palette.Colour
    walls: palette.Colour


# Callbacks choose their colours for main's dark floor, or for v1.0.0's light one.
DARK, LIGHT = Colours(palette.ROAD, palette.WALL), Colours((214, 218, 224), palette.ROAD)


def frame_rate(timestep: float, mode: str | None) -> float:
    return (_FAST if mode == "human_fast" else 1) / timestep


class Renderer:
    """What a render callback is given. Points are (N, 2) world metres, and colours are RGB."""

    def __init__(self, size: tuple[int, int], colours: Colours) -> None:
        self._size, self._colours = size, colours
        self.callbacks: list[Callable[[Renderer], object]] = []
        self._window: Window | None = None
        self._canvas: Canvas | None = None
        self._rate = self._stroke = 0.0

    def add_renderer_callback(self, callback_fn: Callable[["Renderer"], object]) -> None:
        if not callable(callback_fn):
            raise InputError(f"A render callback must be a function, not {callback_fn!r}.")
        self.callbacks.append(callback_fn)

    def render_points(self, points: ArrayLike, color: Any = _BLUE, size: float = 1) -> None:
        self._drawing().dots(_places(points), _rgb(color), size * self._stroke)

    def render_lines(self, points: ArrayLike, color: Any = _BLUE, size: float = 1) -> None:
        places = _places(points)
        segments = np.stack([places[:-1], places[1:]], axis=1)
        self._drawing().lines(segments, _rgb(color), size * self._stroke)

    def render_closed_lines(self, points: ArrayLike, color: Any = _BLUE, size: float = 1) -> None:
        places = _places(points)
        self.render_lines(np.vstack([places, places[:1]]), color, size)

    def render(self, sim: Simulator, mode: str) -> np.ndarray | None:
        """Return the picture, or show it. The window skips pictures to keep its pace."""
        sim.check_begun()
        if mode == "rgb_array":
            return self._draw(sim)
        rate = frame_rate(sim.time_step, mode)
        if self._window is None or (rate != self._rate and self._window.is_open):
            from raycar_gym.viewer.window import Window

            self.close()
            self._window, self._rate = Window("raycar", self._size, rate), rate
        if self._window.is_open:
            if self._window.wants_picture:
                self._window.show(self._draw(sim))
            self._window.wait()
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
        self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_window": None}

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            f"This renderer has no {name!r}: it is not f1tenth_gym's window. It follows the ego "
            "car by itself. Draw with render_points, render_lines or render_closed_lines."
        )

    def _drawing(self) -> Canvas:
        if self._canvas is None:
            raise InputError("Draw from a function that was given to add_render_callback.")
        return self._canvas

    def _draw(self, sim: Simulator) -> np.ndarray:
        ego, (floor, walls) = sim.bodies[sim.ego_idx], self._colours
        per_metre = min(self._size) / (_SPAN * 2 * float(ego["half_size"][0]))
        canvas = Canvas(self._size, ego["position"][:2], per_metre, floor)
        rings = shapes_of(sim.walls).rings
        for ring, is_floor in rings:
            canvas.polygons(ring[None], floor if is_floor else walls)
        self._canvas, self._stroke = canvas, _STROKE / per_metre
        try:
            for callback in self.callbacks:
                callback(self)
        finally:
            self._canvas = None
        for index, (body, has_hit) in enumerate(zip(sim.bodies, sim.collisions, strict=True)):
            draw_car(canvas, body, palette.HIT if has_hit else palette.car_colour(index))
        picture, laps = canvas.finish(), sim.records["lap_count"][sim.ego_idx]
        draw_caption(picture, f"{sim.current_time:.2f} s, laps: {laps:.0f}")
        return np.array(picture)


def _places(points: ArrayLike) -> np.ndarray:
    places = np.asarray(points, np.float64)
    if places.size and (places.ndim > 2 or places.shape[-1:] != (2,)):
        raise InputError(f"points must have shape (N, 2), for x and y, not {places.shape}.")
    return places.reshape(-1, 2)


def _rgb(colour: Any) -> palette.Colour:
    try:
        red, green, blue, *_ = ImageColor.getrgb(colour) if isinstance(colour, str) else colour
        return int(red), int(green), int(blue)
    except (TypeError, ValueError):
        raise InputError(
            f"color must be red, green and blue, not {reprlib.repr(colour)}."
        ) from None

"""A window that shows pictures in real time, and reads the keyboard."""

import os
import sys
import time
from typing import Any

import numpy as np

from raycar_gym.gl.platform.binding import SeparateBinding
from raycar_gym.support.errors import UnavailableError, require

_UNSEEN_DRIVERS = ("offscreen", "dummy")  # what SDL falls back on when there is no display
_CATCH_UP = 0.25  # s of lateness that is made up; more is forgiven
_LONGEST_GAP = 0.2  # s between pictures, however late they are


def check_display() -> Any:
    """pygame, with a display that a person can see."""
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")  # or SDL would swallow SIGTERM
    if sys.platform == "linux" and "DISPLAY" in os.environ:
        # Or SDL would draw through an OpenGL context of its own, which costs a switch each time.
        os.environ.setdefault("SDL_FRAMEBUFFER_ACCELERATION", "0")
    pygame = require("pygame", "viewer")
    try:
        pygame.display.init()
        found = pygame.display.get_driver()
        if found in _UNSEEN_DRIVERS and found != os.environ.get("SDL_VIDEODRIVER"):
            pygame.display.quit()
            raise pygame.error("there is no display")
    except pygame.error as error:
        raise UnavailableError(
            f"Cannot open a window: {error}. Write a video instead (raycar demo --video lap.mp4), "
            "or use render_mode='rgb_array'."
        ) from None
    return pygame


class Window:
    """Opens at once, and beats `rate` times a second. The user may close it: see `is_open`.

    It keeps the names of the keys that are down, such as "up" or "a", in the set `held`.
    """

    def __init__(
        self, title: str, size: tuple[int, int], rate: float, held: set[str] | None = None
    ) -> None:
        self._pygame = check_display()
        self._sdl = SeparateBinding()  # SDL may draw through OpenGL, as it does on Wayland
        with self._sdl:
            self._window = self._pygame.Window(title, size, resizable=True)
        self.is_open, self._period = True, 1 / rate
        self._due = self._shown = time.perf_counter()
        self._held = set() if held is None else held
        self._pressed: list[str] = []

    @property
    def wants_picture(self) -> bool:
        """False when drawing now would slow the beat."""
        now = time.perf_counter()
        return now < self._due + self._period or now > self._shown + _LONGEST_GAP

    def show(self, frame: np.ndarray) -> None:
        """Show a (height, width, 3) picture, as large as fits."""
        with self._sdl:
            self._draw(frame)
        self._shown = time.perf_counter()

    def wait(self) -> None:
        """Sleep until the next beat, and then take in what the user did."""
        now = time.perf_counter()
        self._due = max(self._due + self._period, now - _CATCH_UP)
        time.sleep(max(self._due - now, 0))
        self._read_events()

    def take_presses(self) -> list[str]:
        """The keys that went down since the last call, in order."""
        presses, self._pressed = self._pressed, []
        return presses

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            with self._sdl:
                self._window.destroy()

    def _draw(self, frame: np.ndarray) -> None:
        pygame, screen = self._pygame, self._window.get_surface()
        picture = pygame.image.frombuffer(frame, frame.shape[1::-1], "RGB")
        place = picture.get_rect().fit(screen.get_rect())
        if place.size != picture.get_size():
            picture = pygame.transform.smoothscale(picture, place.size)
        screen.fill("black")
        screen.blit(picture, place)
        self._window.flip()

    def _read_events(self) -> None:
        pygame = self._pygame
        with self._sdl:
            events = pygame.event.get()
        for event in events:
            if event.type == pygame.WINDOWCLOSE and event.window is self._window:
                self.close()
            elif event.type == pygame.WINDOWCLOSE and event.window is not None:
                pygame.event.post(event)  # all of a process's windows share one queue
            elif event.type == pygame.KEYDOWN:
                self._held.add(name := pygame.key.name(event.key))
                self._pressed.append(name)
            elif event.type == pygame.KEYUP:
                self._held.discard(pygame.key.name(event.key))

"""A window that shows pictures in real time, and reads the keyboard."""

import os
import sys
import time

import numpy as np

from raycar_gym.support.errors import UnavailableError, require

_UNSEEN_DRIVERS = ("offscreen", "dummy")  # what SDL falls back on when there is no display
_CATCH_UP = 0.25  # s of lateness that is made up; more is forgiven


class Window:
    """Opens at once. Closing it from the desktop sets `is_open` to False.

    Attributes:
        held: The names of the keys that are down, such as "up" or "a".
    """

    def __init__(self, title: str, size: tuple[int, int], rate: float) -> None:
        os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
        os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")  # or SDL would swallow SIGTERM
        # SDL would show its pictures through an OpenGL context of its own, displacing the cameras'.
        if sys.platform == "linux" and "DISPLAY" in os.environ:
            os.environ.setdefault("SDL_FRAMEBUFFER_ACCELERATION", "0")
        self._pygame = pygame = require("pygame", "viewer")
        try:
            pygame.display.init()
            found = pygame.display.get_driver()
            if found in _UNSEEN_DRIVERS and found != os.environ.get("SDL_VIDEODRIVER"):
                pygame.display.quit()
                raise pygame.error("there is no display")
            self._window = pygame.Window(title, size, resizable=True)
        except pygame.error as error:
            raise UnavailableError(
                f"Cannot open a window: {error}. With no display, write a video instead "
                "(raycar demo --video lap.mp4), or use render_mode='rgb_array'."
            ) from None
        self.is_open, self._period, self._due = True, 1 / rate, time.monotonic()
        self.held: set[str] = set()
        self._pressed: list[str] = []

    @property
    def is_late(self) -> bool:
        """Whether the present frame's time has already passed."""
        return time.monotonic() > self._due + self._period

    def show(self, frame: np.ndarray) -> None:
        """Show a (height, width, 3) picture, as large as fits."""
        if self.is_open:
            pygame, screen = self._pygame, self._window.get_surface()
            picture = pygame.image.frombuffer(frame, frame.shape[1::-1], "RGB")
            place = picture.get_rect().fit(screen.get_rect())
            if place.size != picture.get_size():
                picture = pygame.transform.smoothscale(picture, place.size)
            screen.fill("black")
            screen.blit(picture, place)
            self._window.flip()

    def wait(self) -> None:
        """Sleep until the next frame is due, and then take in what the user did."""
        if self.is_open:
            now = time.monotonic()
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
            self._window.destroy()

    def _read_events(self) -> None:
        pygame = self._pygame
        for event in pygame.event.get():
            window = getattr(event, "window", None)
            if event.type == pygame.WINDOWCLOSE and window is self._window:
                self.close()
            elif event.type == pygame.KEYDOWN:
                self.held.add(name := pygame.key.name(event.key))
                self._pressed.append(name)
            elif event.type == pygame.KEYUP:
                self.held.discard(pygame.key.name(event.key))

"""The process's headless OpenGL context."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any

from raycar_gym.gl.unthreaded import THREADS_VARIABLE, UnthreadedBackend
from raycar_gym.support.errors import UnavailableError

if TYPE_CHECKING:
    import moderngl

BASELINE = 330  # All drawing keeps to OpenGL 3.3, because macOS stops at 4.1.

_INSTALL = (
    "Install EGL and a driver. Debian or Ubuntu: `sudo apt-get install libegl1 libgl1-mesa-dri`. "
    "Fedora: `sudo dnf install mesa-libEGL mesa-dri-drivers`. No display or GPU is needed."
)
_FORKED = (
    "This process was forked after its parent had used OpenGL, whose threads do not survive a "
    'fork. Start workers with "spawn" or "forkserver" (AsyncVectorEnv: context="spawn"; '
    'SubprocVecEnv: start_method="spawn"), or use the native vector env of `gym.make_vec`.'
)


class SharedContext:
    """Lends the context to one thread at a time: `with context() as gl: ...`. Blocks may nest.

    Everything in the process shares it, so bind the framebuffer, textures and flags that a draw
    needs before each draw. An object that nothing refers to is released after the next block.
    """

    def __init__(self, create: Callable[[], moderngl.Context]) -> None:
        self._gl: moderngl.Context | None = None
        self._lock = threading.RLock()
        self._depth = 0
        self._forked = False
        self._create = create
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._after_fork)

    def __enter__(self) -> moderngl.Context:
        if self._forked:
            raise UnavailableError(_FORKED)
        self._lock.acquire()
        try:
            if self._gl is None:
                self._gl = self._create()
                self._gl.gc_mode = "context_gc"
            if self._depth == 0:
                self._gl.__enter__()
        except BaseException:
            self._lock.release()
            raise
        self._depth += 1
        return self._gl

    def __exit__(self, *exception: Any) -> None:
        self._depth -= 1
        try:
            if self._depth == 0 and self._gl is not None:
                if self._gl.objects:
                    self._gl.gc()
                self._gl.__exit__(None, None, None)
        finally:
            self._lock.release()

    def collect(self) -> None:
        """Release unreferenced objects now. Safe in a forked child, where it does nothing."""
        if self._gl is not None and not self._forked:
            with self:
                pass

    def _after_fork(self) -> None:
        self._forked = self._gl is not None or self._forked
        self._lock = threading.RLock()


def context() -> SharedContext:
    """The process's context. It is created when first entered."""
    return _shared


def small_draw_context() -> SharedContext:
    """This thread's best context for draws of a few pixels. Never nest it with `context()`.

    It is the process's context, except for the main thread on llvmpipe, which has a quicker one.
    """
    return _unthreaded if _in_main_thread() and _has_unthreaded() else _shared


def renderer() -> str:
    """The name of what draws, such as a GPU's model or "llvmpipe (LLVM 15.0.6, 256 bits)"."""
    with context() as gl:
        return str(gl.info["GL_RENDERER"])


def version() -> int:
    """The context's OpenGL version, as 330 for 3.3."""
    with context() as gl:
        return gl.version_code


def require_version(needed: int, feature: str, instead: str) -> None:
    """Refuse `feature` on a context older than `needed` (430 for 4.3), suggesting `instead`."""
    if version() < needed:
        raise UnavailableError(
            f"{feature} needs OpenGL {_dotted(needed)}, but {renderer()} offers "
            f"{_dotted(version())} (macOS stops at 4.1). Use {instead} instead."
        )


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _dotted(code: int) -> str:
    return f"{code // 100}.{code // 10 % 10}"


def _create() -> moderngl.Context:
    import moderngl

    linux = sys.platform == "linux"
    # EGL hands out every OpenGL function itself, so libGL and its X11 libraries are not needed.
    egl: dict[str, Any] = {"backend": "egl", "libegl": "libEGL.so.1", "libgl": "libEGL.so.1"}
    try:
        return moderngl.create_context(BASELINE, standalone=True, **(egl if linux else {}))
    except Exception as error:  # glcontext raises plain Exception
        remedy = _INSTALL if linux else "Update the graphics driver."
        raise UnavailableError(
            f"Could not start OpenGL {_dotted(BASELINE)} ({error}). {remedy}"
        ) from error


def _create_unthreaded() -> moderngl.Context:
    import moderngl

    backend: dict[str, Any] = {"context": UnthreadedBackend()}
    return moderngl.create_context(BASELINE, standalone=True, **backend)


_shared, _unthreaded = SharedContext(_create), SharedContext(_create_unthreaded)


@cache
def _has_unthreaded() -> bool:
    if sys.platform == "linux" and "llvmpipe" in renderer() and THREADS_VARIABLE not in os.environ:
        with suppress(OSError), _unthreaded:
            return True
    return False

"""The process's headless OpenGL context."""

from __future__ import annotations

import gc
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, Any

from raycar_gym.gl.platform.egl import (
    THREADS_VARIABLE,
    EglBackend,
    device_backend,
    unthreaded_backend,
)
from raycar_gym.gl.platform.native import current_context_kept
from raycar_gym.support.errors import UnavailableError

if TYPE_CHECKING:
    import moderngl

BASELINE = 330  # All drawing keeps to OpenGL 3.3, because macOS stops at 4.1.
# NVIDIA gives exactly the version asked for, and compute shaders need 4.3.
_VERSIONS = 430, BASELINE

_INSTALL = (
    "Install EGL and a driver. Debian or Ubuntu: `sudo apt-get install libegl1 libgl1-mesa-dri`. "
    "Fedora: `sudo dnf install mesa-libEGL mesa-dri-drivers`. No display or GPU is needed."
)
_FORKED = (
    "This process was forked after its parent had used OpenGL, whose threads do not survive a "
    'fork. Start workers with "spawn" or "forkserver" (AsyncVectorEnv: context="spawn"; '
    'SubprocVecEnv: start_method="spawn"), or use the native vector env of `gym.make_vec`.'
)


class _Turn:
    """The right to use OpenGL, which one thread has at a time. Blocks may nest.

    The garbage collector waits meanwhile. It could finalise another library's objects, which would
    then delete ours of the same number, or release our context.
    """

    def __init__(self) -> None:
        self.has_started = False  # whether this process or an ancestor has made a context
        self.is_forked = False
        self._lock = threading.RLock()
        self._was_collecting: list[bool] = []
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._after_fork)

    def take(self) -> None:
        if self.is_forked:
            raise UnavailableError(_FORKED)
        self._lock.acquire()
        self._was_collecting.append(gc.isenabled())
        gc.disable()

    def give_up(self) -> None:
        if self._was_collecting.pop():
            gc.enable()
        self._lock.release()

    def _after_fork(self) -> None:
        if any(self._was_collecting):
            gc.enable()
        self.is_forked, self._lock, self._was_collecting = self.has_started, threading.RLock(), []


_turn = _Turn()


class SharedContext:
    """Lends the context to one thread at a time: `with context() as gl: ...`. Blocks may nest.

    Everything in the process shares it, so bind the framebuffer, textures and flags that a draw
    needs before each draw. An object that nothing refers to is released after the next block.
    On Linux a block ends by restoring the context that was current before it, or none.
    """

    def __init__(self, create: Callable[[], moderngl.Context]) -> None:
        self._gl: moderngl.Context | None = None
        self._switch: Any = None  # whose `with` blocks make it current
        self._depth = 0
        self._create = create

    def __enter__(self) -> moderngl.Context:
        _turn.take()
        try:
            if self._gl is None:
                self._gl = self._create()
                self._gl.gc_mode = "context_gc"
                self._switch = self._gl.extra or self._gl
                _turn.has_started = True
            # glcontext, which serves other systems, remembers only one displaced context.
            if self._depth == 0 or sys.platform == "linux":
                self._switch.__enter__()
        except BaseException:
            _turn.give_up()
            raise
        self._depth += 1
        return self._gl

    def __exit__(self, *exception: Any) -> None:
        assert self._gl is not None
        self._depth -= 1
        try:
            if self._depth == 0 and self._gl.objects:
                self._gl.gc()
        finally:
            try:
                if self._depth == 0 or sys.platform == "linux":
                    self._switch.__exit__(None, None, None)
            finally:
                _turn.give_up()

    def collect(self) -> None:
        """Release unreferenced objects now. It does nothing if the context is forked or lost."""
        if self._gl is not None:
            with suppress(UnavailableError), self:
                pass


def context() -> SharedContext:
    """The process's context. It is created when first entered."""
    return _shared


@cache
def small_draw_context() -> SharedContext:
    """The best context for draws of a few pixels: the process's, or on llvmpipe a quicker one."""
    with context() as gl:
        has_workers = is_llvmpipe(gl) and THREADS_VARIABLE not in os.environ
    if sys.platform == "linux" and has_workers:
        with suppress(OSError), _unthreaded:
            return _unthreaded
    return _shared


def renderer() -> str:
    """The name of what draws, such as a GPU's model or "llvmpipe (LLVM 15.0.6, 256 bits)"."""
    with context() as gl:
        return str(gl.info["GL_RENDERER"])


def is_llvmpipe(gl: moderngl.Context) -> bool:
    """Whether Mesa's software renderer draws for a context that is in use."""
    return "llvmpipe" in gl.info["GL_RENDERER"]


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


def _dotted(code: int) -> str:
    return f"{code // 100}.{code // 10 % 10}"


def _create() -> moderngl.Context:
    is_linux = sys.platform == "linux"
    try:
        return _through_egl(device_backend(_VERSIONS)) if is_linux else _through_glcontext()
    except OSError as error:
        remedy = _INSTALL if is_linux else "Update the graphics driver."
        raise UnavailableError(
            f"Could not start OpenGL {_dotted(BASELINE)} ({error}). {remedy}"
        ) from error


def _through_egl(backend: EglBackend) -> moderngl.Context:
    with backend:
        gl = _moderngl_context(BASELINE, context=backend)
    gl.extra = backend  # entered directly: the way through moderngl shows in a depth row's time
    return gl


def _through_glcontext() -> moderngl.Context:
    for wanted in _VERSIONS:
        try:
            with current_context_kept():
                return _moderngl_context(wanted)
        except Exception as error:  # glcontext raises plain Exception
            failure = error
    raise OSError(str(failure)) from failure


def _moderngl_context(wanted: int, **settings: Any) -> moderngl.Context:
    import moderngl

    # The newest context becomes what `moderngl.get_context()` gives to every other user of it.
    store = getattr(moderngl, "_store", None)
    default = getattr(store, "default_context", None)
    try:
        return moderngl.create_context(wanted, standalone=True, **settings)
    finally:
        if store is not None:
            store.default_context = default


_shared = SharedContext(_create)
_unthreaded = SharedContext(lambda: _through_egl(unthreaded_backend(_VERSIONS)))

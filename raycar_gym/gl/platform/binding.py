"""Which OpenGL context is current in this thread, whoever made it, and how to switch to another.

A thread has one current context, and most libraries assume that theirs still is. EGL and GLX each
refuse to replace a context of the other, and GLX does so by ending the process.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import CFUNCTYPE, byref, c_int, c_void_p
from typing import NamedTuple

from raycar_gym.gl.platform.libraries import egl, glapi, glx, osmesa, x11
from raycar_gym.support.errors import UnavailableError

_EGL_DRAW, _EGL_READ, _EGL_CONFIG_ID = 0x3059, 0x305A, 0x3028
_GLX_SCREEN = 0x800C
_OSMESA_TYPE = 0x23

_IGNORE_X_ERROR = CFUNCTYPE(c_int, c_void_p, c_void_p)(lambda display, event: 0)
_X_HANDLER_LOCK = threading.RLock()  # the process has one handler
_REMEDY = "Use the other OpenGL library in a process of its own."


class EglBinding(NamedTuple):
    """An EGL context and the surfaces that it draws to and reads from."""

    display: int
    context: int
    draw: int | None = None
    read: int | None = None

    def bind(self) -> bool:
        return bool(egl().eglMakeCurrent(self.display, self.draw, self.read, self.context))

    def unbind(self) -> bool:
        return bool(egl().eglMakeCurrent(self.display, None, None, None))

    def exists(self) -> bool:
        query = egl().eglQueryContext
        return bool(query(self.display, self.context, _EGL_CONFIG_ID, byref(c_int())))


class GlxBinding(NamedTuple):
    """A GLX context and the drawables that it draws to and reads from."""

    display: int
    context: int
    draw: int = 0
    read: int = 0

    def bind(self) -> bool:
        with self._surviving_errors():
            make_current = glx().glXMakeContextCurrent
            return bool(make_current(self.display, self.draw, self.read, self.context))

    def unbind(self) -> bool:
        if not self.display:  # another thread has closed it
            return False
        with self._surviving_errors():
            return bool(glx().glXMakeContextCurrent(self.display, 0, 0, None))

    def exists(self) -> bool:
        with self._surviving_errors():
            query = glx().glXQueryContext
            return not query(self.display, self.context, _GLX_SCREEN, byref(c_int()))

    @contextmanager
    def _surviving_errors(self) -> Iterator[None]:
        """Xlib's own handler exits, as it would for a context or window that has been closed."""
        with _X_HANDLER_LOCK:
            handler = x11().XSetErrorHandler(_IGNORE_X_ERROR)
            try:
                yield
            finally:
                x11().XSetErrorHandler(handler)


class OsMesaBinding(NamedTuple):
    """An OSMesa context and the memory that it draws to."""

    context: int
    buffer: int | None
    pixel_type: int
    width: int
    height: int

    @classmethod
    def of(cls, context: int) -> OsMesaBinding:
        width, height, pixel_type, buffer = c_int(), c_int(), c_int(), c_void_p()
        osmesa().OSMesaGetColorBuffer(context, *map(byref, (width, height, c_int(), buffer)))
        osmesa().OSMesaGetIntegerv(_OSMESA_TYPE, byref(pixel_type))
        return cls(context, buffer.value, pixel_type.value, width.value, height.value)

    def bind(self) -> bool:
        return bool(osmesa().OSMesaMakeCurrent(*self))

    def unbind(self) -> bool:
        return bool(osmesa().OSMesaMakeCurrent(None, None, 0, 0, 0))


Binding = EglBinding | GlxBinding | OsMesaBinding


def current() -> Binding | None:
    """This thread's current context. Always None on systems other than Linux."""
    if (api := egl()) and (context := api.eglGetCurrentContext()):
        draw, read = api.eglGetCurrentSurface(_EGL_DRAW), api.eglGetCurrentSurface(_EGL_READ)
        return EglBinding(api.eglGetCurrentDisplay(), context, draw, read)
    if (api := glx()) and (context := api.glXGetCurrentContext()):
        draw, read = api.glXGetCurrentDrawable(), api.glXGetCurrentReadDrawable()
        return GlxBinding(api.glXGetCurrentDisplay(), context, draw, read)
    # OSMesa is large, so it is loaded only once Mesa has a context that is neither of those.
    if (api := glapi()) and api._glapi_get_context() and osmesa():
        context = osmesa().OSMesaGetCurrentContext()
        return OsMesaBinding.of(context) if context else None
    return None


def set_aside() -> Binding | None:
    """Leave this thread with no current context. Returns the one that it had, for `restore`."""
    binding = current()
    if binding and not binding.unbind():
        raise UnavailableError(f"Could not set aside this thread's OpenGL context. {_REMEDY}")
    return binding


def restore(binding: Binding | None) -> None:
    """Make current again what `set_aside` returned, in a thread that has no current context.

    What its owner had closed while it was current ended when it was set aside, and is left out.
    """
    if binding is None or binding.bind():
        return
    if not isinstance(binding, OsMesaBinding):
        without_window = type(binding)(binding.display, binding.context)
        if not binding.exists() or without_window.bind():
            return
    raise UnavailableError(f"Could not restore this thread's OpenGL context. {_REMEDY}")


class SeparateBinding:
    """Runs `with` blocks of a library that may make contexts current, such as SDL.

    Each block finds the context that the last one left, and the thread gets its own back after it.
    """

    def __init__(self) -> None:
        self._inside: Binding | None = None
        self._outside: Binding | None = None

    def __enter__(self) -> None:
        self._outside = set_aside()
        try:
            restore(self._inside)
        except BaseException:
            restore(self._outside)
            raise

    def __exit__(self, *exception: object) -> None:
        self._inside = set_aside()
        restore(self._outside)

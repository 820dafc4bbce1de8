"""This thread's current context on Windows (WGL) and macOS (CGL)."""

import ctypes
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import c_void_p
from functools import partial
from typing import Any

_CGL = "/System/Library/Frameworks/OpenGL.framework/OpenGL"


@contextmanager
def current_context_kept() -> Iterator[None]:
    """Give the thread back the context that it had, or none.

    glcontext leaves a new context current. That displaces another library's, and WGL lets no other
    thread use it meanwhile.
    """
    restore = _restorer()
    try:
        yield
    finally:
        restore()


def _restorer() -> Callable[[], object]:
    if sys.platform == "win32":
        wgl = ctypes.WinDLL("opengl32")
        handles = _handle(wgl.wglGetCurrentDC), _handle(wgl.wglGetCurrentContext)
        return partial(wgl.wglMakeCurrent, *handles)
    if sys.platform == "darwin":
        cgl = ctypes.CDLL(_CGL)
        return partial(cgl.CGLSetCurrentContext, _handle(cgl.CGLGetCurrentContext))
    return lambda: None


def _handle(getter: Any) -> c_void_p:
    getter.restype = c_void_p  # or ctypes would cut it to 32 bits
    return c_void_p(getter())

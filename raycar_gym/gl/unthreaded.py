"""A second llvmpipe context, which rasterises in the thread that calls it.

Waking llvmpipe's worker threads costs more than drawing a whole depth row. Their number is fixed
for each EGL display, so this opens a display of its own, which glcontext cannot do.
"""

import ctypes
import os
from ctypes import POINTER, c_char_p, c_int, c_void_p
from typing import Any

from raycar_gym.support.errors import UnavailableError

THREADS_VARIABLE = "LP_NUM_THREADS"

_PLATFORM_SURFACELESS = 0x31DD
_OPENGL_API = 0x30A2
# Major version 3, minor version 3, the core profile, and the end of the list.
_OPENGL_3_3 = (c_int * 7)(0x3098, 3, 0x30FB, 3, 0x30FD, 1, 0x3038)

_SIGNATURES: dict[str, tuple[Any, ...]] = {  # the result, then the arguments
    "eglGetPlatformDisplay": (c_void_p, c_int, c_void_p, c_void_p),
    "eglInitialize": (c_int, c_void_p, c_void_p, c_void_p),
    "eglBindAPI": (c_int, c_int),
    "eglCreateContext": (c_void_p, c_void_p, c_void_p, c_void_p, POINTER(c_int)),
    "eglMakeCurrent": (c_int, c_void_p, c_void_p, c_void_p, c_void_p),
    "eglGetCurrentContext": (c_void_p,),
    "eglGetProcAddress": (c_void_p, c_char_p),
}


class UnthreadedBackend:
    """A context backend for moderngl, for one thread only. Raises OSError if EGL has none."""

    def __init__(self) -> None:
        self._egl = egl = ctypes.CDLL("libEGL.so.1")
        for name, (result, *arguments) in _SIGNATURES.items():
            function = getattr(egl, name)
            function.restype, function.argtypes = result, arguments
        os.environ[THREADS_VARIABLE] = "0"
        try:
            self._display = egl.eglGetPlatformDisplay(_PLATFORM_SURFACELESS, None, None)
            self._context = (
                egl.eglInitialize(self._display, None, None)
                and egl.eglBindAPI(_OPENGL_API)
                and egl.eglCreateContext(self._display, None, None, _OPENGL_3_3)
            )
        finally:
            del os.environ[THREADS_VARIABLE]
        if not self._context:
            raise OSError("EGL has no surfaceless OpenGL 3.3 context.")
        self.__enter__()

    def load(self, name: str) -> int:
        return self._egl.eglGetProcAddress(name.encode()) or 0

    def __enter__(self) -> None:
        if self._egl.eglGetCurrentContext() == self._context:
            return
        if not self._egl.eglMakeCurrent(self._display, None, None, self._context):
            raise UnavailableError(
                "OpenGL is taken: another library's context is probably current in this thread. "
                "Release it before stepping the env, or step the env in another thread."
            )

    def __exit__(self, *exception: object) -> None:
        """The context stays current: giving it up and taking it back costs a third of a row."""

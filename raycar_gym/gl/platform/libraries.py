"""The system's OpenGL libraries, through ctypes. Each is None where it is missing."""

import ctypes
import os
import sys
from ctypes import c_char_p, c_int, c_ubyte, c_ulong, c_void_p
from functools import cache
from typing import Any

_Signatures = dict[str, tuple[Any, ...]]  # the result, then the arguments

_EGL: _Signatures = {
    "eglBindAPI": (c_int, c_int),
    "eglChooseConfig": (c_int, c_void_p, c_void_p, c_void_p, c_int, c_void_p),
    "eglCreateContext": (c_void_p, c_void_p, c_void_p, c_void_p, c_void_p),
    "eglGetCurrentContext": (c_void_p,),
    "eglGetCurrentDisplay": (c_void_p,),
    "eglGetCurrentSurface": (c_void_p, c_int),
    "eglGetError": (c_int,),
    "eglGetPlatformDisplay": (c_void_p, c_int, c_void_p, c_void_p),
    "eglGetProcAddress": (c_void_p, c_char_p),
    "eglInitialize": (c_int, c_void_p, c_void_p, c_void_p),
    "eglMakeCurrent": (c_int, c_void_p, c_void_p, c_void_p, c_void_p),
    "eglQueryAPI": (c_int,),
    "eglQueryContext": (c_int, c_void_p, c_void_p, c_int, c_void_p),
}
_GLX: _Signatures = {
    "glXGetCurrentContext": (c_void_p,),
    "glXGetCurrentDisplay": (c_void_p,),
    "glXGetCurrentDrawable": (c_ulong,),
    "glXGetCurrentReadDrawable": (c_ulong,),
    "glXMakeContextCurrent": (c_int, c_void_p, c_ulong, c_ulong, c_void_p),
    "glXQueryContext": (c_int, c_void_p, c_void_p, c_int, c_void_p),
}
_OSMESA: _Signatures = {
    "OSMesaGetColorBuffer": (c_ubyte, c_void_p, c_void_p, c_void_p, c_void_p, c_void_p),
    "OSMesaGetCurrentContext": (c_void_p,),
    "OSMesaGetIntegerv": (None, c_int, c_void_p),
    "OSMesaMakeCurrent": (c_ubyte, c_void_p, c_void_p, c_int, c_int, c_int),
}
_GLAPI: _Signatures = {"_glapi_get_context": (c_void_p,)}
_X11: _Signatures = {"XSetErrorHandler": (c_void_p, c_void_p)}


@cache
def egl() -> Any:
    return _load(os.environ.get("GLCONTEXT_LINUX_LIBEGL") or "libEGL.so.1", _EGL)


@cache
def glx() -> Any:
    return _load("libGLX.so.0", _GLX) or _load("libGL.so.1", _GLX)


@cache
def x11() -> Any:
    return _load("libX11.so.6", _X11)


@cache
def osmesa() -> Any:
    return _load("libOSMesa.so.8", _OSMESA)


@cache
def glapi() -> Any:
    """Where Mesa keeps a thread's current context, for EGL, GLX and OSMesa alike."""
    return _load("libglapi.so.0", _GLAPI)


def _load(file: str, signatures: _Signatures) -> ctypes.CDLL | None:
    if sys.platform != "linux":
        return None
    try:
        library = ctypes.CDLL(file)
        for name, (result, *arguments) in signatures.items():
            function = getattr(library, name)
            function.restype, function.argtypes = result, arguments
    except (OSError, AttributeError):
        return None
    return library

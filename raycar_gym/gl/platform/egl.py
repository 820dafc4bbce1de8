"""Headless contexts from EGL, as backends for moderngl.

moderngl's own backend, glcontext, tries one device, shares its display with other libraries and
ignores a failed `eglMakeCurrent`.
"""

import os
from collections.abc import Sequence
from ctypes import CFUNCTYPE, byref, c_char_p, c_int, c_ssize_t, c_void_p
from functools import partial

from raycar_gym.gl.platform.binding import Binding, restore, set_aside
from raycar_gym.gl.platform.libraries import egl
from raycar_gym.support.errors import InputError, UnavailableError

DEVICE_VARIABLE = "GLCONTEXT_DEVICE_INDEX"
THREADS_VARIABLE = "LP_NUM_THREADS"

_NONE, _EXTENSIONS, _OPENGL_API = 0x3038, 0x3055, 0x30A2
_PLATFORM_DEVICE, _PLATFORM_SURFACELESS, _TRACK_REFERENCES = 0x313F, 0x31DD, 0x3352
_SURFACE_TYPE, _PBUFFER_BIT, _RENDERABLE_TYPE, _OPENGL_BIT = 0x3033, 1, 0x3040, 8
_MAJOR_VERSION, _MINOR_VERSION, _PROFILE, _CORE_BIT = 0x3098, 0x30FB, 0x30FD, 1
_MOST_DEVICES = 256


class EglBackend:
    """A context of the first of `versions` (430 for 4.3) that a display gives, or an OSError.

    It is current only inside `with` blocks, which may nest, and each of which leaves the thread as
    it found it.
    """

    def __init__(self, display: int, versions: Sequence[int]) -> None:
        self._context = _create_context(display, versions)
        # Every draw switches twice, so these calls are made ready.
        make_current, handle = egl().eglMakeCurrent, c_void_p(display)
        self._bind = partial(make_current, handle, None, None, c_void_p(self._context))
        self._unbind = partial(make_current, handle, None, None, None)
        self._current_context = egl().eglGetCurrentContext
        self._displaced: list[Binding | None] = []
        try:
            with self:
                pass
        except UnavailableError as error:
            raise OSError(str(error)) from error

    def load(self, name: str) -> int:
        return egl().eglGetProcAddress(name.encode()) or 0

    def __enter__(self) -> None:
        displaced = set_aside()
        if not self._bind():
            failure = _failure("eglMakeCurrent")
            restore(displaced)
            raise UnavailableError(
                f"Could not use the OpenGL context: {failure}. Another library may have shut EGL "
                "down. Close it after the env, or use it in a process of its own."
            )
        self._displaced.append(displaced)

    def __exit__(self, *exception: object) -> None:
        was_kept = self._current_context() == self._context
        if not (was_kept and self._unbind()):
            set_aside()
        restore(self._displaced.pop())
        if not was_kept:
            raise UnavailableError(
                "Another library switched OpenGL contexts in the middle of a draw, so the result "
                "would be wrong. Do not call it from a signal handler or a tracer."
            )


def device_backend(versions: Sequence[int]) -> EglBackend:
    """A context on the first device that gives one, hardware first. OSError says why none did."""
    if egl() is None:
        raise OSError("libEGL.so.1 cannot be loaded")
    failures = []
    for index, device in _candidates():
        try:
            return EglBackend(_open_display(_PLATFORM_DEVICE, device), versions)
        except OSError as error:
            failures.append(f"device {index}: {error}")
    raise OSError("; ".join(failures) or "EGL has no device")


def unthreaded_backend(versions: Sequence[int]) -> EglBackend:
    """An llvmpipe context that rasterises in the thread that calls it, or an OSError.

    Waking llvmpipe's worker threads costs more than drawing a whole depth row. Their number is
    fixed for each EGL display, so this opens another.
    """
    os.environ[THREADS_VARIABLE] = "0"
    try:
        return EglBackend(_open_display(_PLATFORM_SURFACELESS, None), versions)
    finally:
        del os.environ[THREADS_VARIABLE]


def _candidates() -> list[tuple[int, int]]:
    """The index and handle of each device to try, in order."""
    devices = list(enumerate(_devices()))
    chosen = os.environ.get(DEVICE_VARIABLE, "").strip()
    if not chosen or not devices:
        return sorted(devices, key=lambda numbered: _is_software(numbered[1]))
    if not chosen.isdecimal() or int(chosen) >= len(devices):
        raise InputError(
            f"{DEVICE_VARIABLE} is {chosen!r}, but EGL's devices are numbered from 0 to "
            f"{len(devices) - 1}. Choose one of them, or unset it."
        )
    return [devices[int(chosen)]]


def _devices() -> list[int]:
    address = egl().eglGetProcAddress(b"eglQueryDevicesEXT")
    devices, count = (c_void_p * _MOST_DEVICES)(), c_int()
    if address:
        CFUNCTYPE(c_int, c_int, c_void_p, c_void_p)(address)(len(devices), devices, byref(count))
    return [device for device in devices[: count.value] if device]


def _is_software(device: int) -> bool:
    address = egl().eglGetProcAddress(b"eglQueryDeviceStringEXT")
    extensions = address and CFUNCTYPE(c_char_p, c_void_p, c_int)(address)(device, _EXTENSIONS)
    return b"EGL_MESA_device_software" in (extensions or b"")


def _open_display(platform: int, device: int | None) -> int:
    # Libraries that ask alike get one display, and an eglTerminate by any ends all its contexts.
    # Others pass no attributes, from which Mesa tells even an empty list apart.
    for attributes in (_TRACK_REFERENCES, 1, _NONE), (_NONE,):
        listed = (c_ssize_t * len(attributes))(*attributes)
        display = egl().eglGetPlatformDisplay(platform, device, listed)
        if display and egl().eglInitialize(display, None, None):
            return display
    raise OSError(_failure("eglInitialize" if display else "eglGetPlatformDisplay"))


def _create_context(display: int, versions: Sequence[int]) -> int:
    wanted = _attributes(_SURFACE_TYPE, _PBUFFER_BIT, _RENDERABLE_TYPE, _OPENGL_BIT)
    config = c_void_p()  # stays null if there is none, which asks for a context without one
    egl().eglChooseConfig(display, wanted, byref(config), 1, byref(c_int()))
    threads_api = egl().eglQueryAPI()
    if not egl().eglBindAPI(_OPENGL_API):
        raise OSError(_failure("eglBindAPI"))
    try:
        for version in versions:
            major, minor = divmod(version // 10, 10)
            wanted = _attributes(_MAJOR_VERSION, major, _MINOR_VERSION, minor, _PROFILE, _CORE_BIT)
            if context := egl().eglCreateContext(display, config, None, wanted):
                return context
        raise OSError(_failure("eglCreateContext"))
    finally:
        egl().eglBindAPI(threads_api)


def _attributes(*values: int) -> object:
    return (c_int * (len(values) + 1))(*values, _NONE)


def _failure(function: str) -> str:
    return f"{function} failed with error {egl().eglGetError():#x}"

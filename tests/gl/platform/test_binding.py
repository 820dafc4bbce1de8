"""Sharing a thread with another library's OpenGL context."""

import gc
import os
import shutil
import subprocess
import sys

import pytest

from raycar_gym import UnavailableError
from raycar_gym.gl.context import context, small_draw_context
from raycar_gym.gl.platform.binding import current, set_aside
from raycar_gym.gl.platform.libraries import osmesa
from tests.gl.test_context import run

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs EGL")


@pytest.fixture(scope="module")
def display():
    if not (os.environ.get("CI") or shutil.which("Xvfb")):
        pytest.skip("needs Xvfb")
    command = "Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset"
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        yield f":{int(server.stdout.readline())}"
        server.terminate()


def digests(api, **variables):
    return run(
        f"from tests.gl.platform.other_library import main; main({api!r})", **variables
    ).split()


@pytest.fixture(scope="module")
def alone():
    return digests("none")


def test_beside_an_egl_context_each_side_draws_what_it_does_alone(alone):
    assert digests("egl") == alone


def test_beside_a_glx_context_each_side_draws_what_it_does_alone(alone, display):
    assert digests("glx", DISPLAY=display) == alone


def test_an_osmesa_context_keeps_drawing_to_its_memory():
    if osmesa() is None:
        pytest.skip("needs OSMesa")
    script = """
        from ctypes import CDLL, c_float, c_ubyte, c_void_p
        from raycar_gym.gl.context import version

        mesa, pixel = CDLL("libOSMesa.so.8"), (c_ubyte * 4)()
        mesa.OSMesaCreateContext.restype = c_void_p
        rgba, unsigned_byte, colour_buffer = 0x1908, 0x1401, 0x4000
        other = c_void_p(mesa.OSMesaCreateContext(rgba, None))
        mesa.OSMesaMakeCurrent(other, pixel, unsigned_byte, 1, 1)
        mesa.glClearColor(*map(c_float, (0, 1, 0, 1)))
        version()
        mesa.glClear(colour_buffer)
        mesa.glFinish()
        print(*pixel)
    """
    assert run(script) == "0 255 0 255\n"


@pytest.mark.parametrize("api", ["egl", "glx"])
def test_a_window_that_draws_through_opengl_keeps_to_its_own_context(display, api):
    script = f"""
        import numpy as np
        from PIL import ImageGrab
        from raycar_gym.gl.context import renderer
        from raycar_gym.viewer.window import Window
        from tests.gl.platform.other_library import Other

        other, window = Other({api!r}), Window("test", (64, 64), 1000)
        for shade in (50, 100, 150):
            window.show(np.full((64, 64, 3), shade, np.uint8))
            other.check()
            renderer()
            window.wait()
            other.check()
        print(window._sdl._inside is not None, np.array(ImageGrab.grab().convert("L")).max())
        window.close()
        other.check()
    """
    through_opengl = {"SDL_VIDEODRIVER": "x11", "SDL_FRAMEBUFFER_ACCELERATION": "opengl"}
    assert run(script, DISPLAY=display, **through_opengl).split() == ["True", "150"]


def test_a_context_whose_window_was_closed_does_not_end_the_process(display):
    script = """
        import ctypes, moderngl
        from raycar_gym.gl.platform.binding import current
        from raycar_gym.gl.context import version

        other = moderngl.create_context(standalone=True)
        display, x11 = ctypes.c_void_p(current().display), ctypes.CDLL("libX11.so.6")
        x11.XDestroyWindow(display, ctypes.c_ulong(current().draw))
        x11.XSync(display, 0)
        print(version() >= 330, version() >= 330)
        x11.XSync(display, 0)
    """
    assert run(script, DISPLAY=display).split() == ["True", "True"]


def test_a_lost_context_raises_and_still_closes():
    script = """
        import ctypes, gymnasium as gym, raycar_gym
        from raycar_gym.gl.platform.binding import current
        from raycar_gym.gl.context import small_draw_context
        from tests.gl.platform.other_library import Other

        env, other = gym.make("RayCarFast-v0", backend="depth_row"), Other("egl")
        env.reset(seed=0)
        with small_draw_context():
            display = current().display
        ctypes.CDLL("libEGL.so.1").eglTerminate(ctypes.c_void_p(display))
        try:
            env.step((0, 1))
        except raycar_gym.UnavailableError as error:
            print(error)
        env.close()
        other.check()
    """
    assert "eglMakeCurrent failed" in run(script)


def test_losing_the_context_within_a_block_raises():
    with pytest.raises(UnavailableError, match="middle of a draw"), context():
        set_aside()
    with context() as gl:
        assert gl.error == "GL_NO_ERROR"


def test_our_own_contexts_nest_in_any_order():
    quick, before = small_draw_context(), current()
    with context():
        shared = current()
        with quick:
            inner = current()
            with context():
                assert current() == shared
            assert current() == inner
        assert current() == shared
    assert current() == before


def test_no_finaliser_of_another_library_runs_in_our_context():
    found = []

    class Garbage:
        def __del__(self):
            found.append(current())

    with context():
        ours, garbage = current(), Garbage()
        garbage.cycle = garbage
        del garbage
        [[] for _ in range(20 * gc.get_threshold()[0])]
    assert gc.isenabled()
    gc.collect()
    assert len(found) == 1 and found != [ours]

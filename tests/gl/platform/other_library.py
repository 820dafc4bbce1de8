"""Use OpenGL beside another library's context: python -m tests.gl.platform.other_library API.

It prints a digest of all that we drew, after each arrangement. With the API "none" we are alone.
"""

import ctypes
import gc
import hashlib
import sys
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import moderngl
import numpy as np

from raycar_gym.gl.platform.binding import current


class Other:
    """Makes its context current once, and trusts it to stay so."""

    def __init__(self, api):
        self.gl = None
        if api != "none":
            backend = {"backend": "egl"} if api == "egl" else {}
            self.gl = moderngl.create_context(standalone=True, **backend)
            self.frame = self.gl.simple_framebuffer((2, 2))
            self.frame.use()
        self.binding, self.shade = current(), 0

    def check(self):
        if self.gl:
            self.shade += 1
            self.frame.clear(0, self.shade / 255, 1)
            assert self.frame.read() == bytes([0, self.shade, 255]) * 4
            assert moderngl.get_context() is self.gl
        assert current() == self.binding

    def close(self):
        if self.gl:
            self.gl.release()

    def close_while_current(self):
        if self.gl is None:
            return
        display, context = map(ctypes.c_void_p, self.binding[:2])
        if type(self.binding).__name__ == "EglBinding":
            ctypes.CDLL("libEGL.so.1").eglTerminate(display)
        else:
            ctypes.CDLL("libGL.so.1").glXDestroyContext(display, context)


def make_envs():
    view = {"render_mode": "rgb_array", "view": "chase", "view_size": (160, 120)}
    cameras = {"front": {"size": (24, 16), "channels": ["rgb", "depth"]}}
    return [
        gym.make("RayCarFast-v0", backend="depth_row", cameras=cameras),
        gym.make("RayCarFast-v0", backend="gpu", **view),
    ]


def drive(envs, between=lambda: None):
    digest = hashlib.sha1()
    for env in envs:
        env.reset(seed=0)
        for _ in range(2):
            between()
            seen = env.step(np.float32([0.2, 1]))[0]
            between()
            digest.update(gym.spaces.flatten(env.observation_space, seen))
        if env.render_mode:
            digest.update(env.render().tobytes())
            between()
    print(digest.hexdigest())


def beside_a_newer_context(api, envs):
    other = Other(api)
    drive(envs, other.check)
    other.close_while_current()
    drive(envs)
    assert current() is None


def main(api):
    older = Other(api)
    envs = make_envs()
    drive(envs, older.check)
    with ThreadPoolExecutor(1) as thread:
        thread.submit(drive, envs).result()
    for env in envs:
        env.close()
        older.check()
    drive(make_envs(), older.check)  # never closed
    gc.collect()
    drive(envs := make_envs(), older.check)
    older.close()
    drive(envs)
    beside_a_newer_context(api, envs)
    with ThreadPoolExecutor(1) as thread:
        thread.submit(beside_a_newer_context, api, envs).result()


if __name__ == "__main__":
    main(sys.argv[1])

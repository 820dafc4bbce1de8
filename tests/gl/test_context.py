import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym.gl.context import context, version
from raycar_gym.sensors.cameras.camera import Camera, CameraSettings
from raycar_gym.sensors.scans.depth_row import DepthRow
from raycar_gym.world.bodies import Scene, level_views
from raycar_gym.world.loading import load_track

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs EGL or /proc")


def run(script, **variables):
    """What a script prints in a new process that has no display."""
    kept = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    result = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(script)],
        env=kept | variables,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def driver():
    with context() as gl:
        return gl.info["GL_VERSION"]


@pytest.fixture(scope="module")
def scene():
    return Scene.of(load_track("random:0"))


@on_linux
def test_a_missing_driver_names_the_packages_and_spares_the_other_backends():
    script = """
        import gymnasium as gym, raycar_gym
        for backend in ("depth_row", "gpu"):
            try:
                gym.make("RayCarFast-v0", backend=backend).reset(seed=0)
            except raycar_gym.UnavailableError as error:
                print(error)
        gym.make("RayCarFast-v0").reset(seed=0)
    """
    assert run(script, __EGL_VENDOR_LIBRARY_FILENAMES="").count("libegl1 libgl1-mesa-dri") == 2


def test_with_no_display_and_opengl_3_3_only_gpu_is_refused():
    if "Mesa" not in driver():
        pytest.skip("only Mesa can be held to an older version")
    script = """
        import gymnasium as gym, raycar_gym
        from raycar_gym.gl.context import version
        lens = raycar_gym.Lens([[9, 0, 8], [0, 9, 8], [0, 0, 1]], (), (16, 16), "kannala_brandt")
        camera = {"lens": lens, "channels": ["rgb", "depth"], "antialias": True}
        env = gym.make("RayCarDepth-v0", cameras={"front": camera}, opponents=1)
        print(version(), all(part.std() > 0 for part in env.reset(seed=0)[0].values()))
        try:
            gym.make("RayCarFast-v0", backend="gpu").reset(seed=0)
        except raycar_gym.UnavailableError as error:
            print(error)
    """
    drawn, refusal = run(script, MESA_GL_VERSION_OVERRIDE="3.3").splitlines()
    assert drawn == "330 True"
    assert "needs OpenGL 4.3" in refusal


@on_linux
def test_forked_workers_work_or_name_the_remedy():
    script = """
        import functools, gymnasium as gym, multiprocessing, raycar_gym

        def nearest():
            env = gym.make("RayCarFast-v0", backend="depth_row")
            return float(env.reset(seed=0)[0][:100].min())

        def in_a_fork(work):
            with multiprocessing.get_context("fork").Pool(1) as pool:
                return pool.apply_async(work).get(timeout=200)

        def use_inherited():
            try:
                return inherited.reset(seed=0)
            finally:
                inherited.close()

        print(in_a_fork(nearest) == nearest())
        inherited = gym.make("RayCarFast-v0", backend="depth_row")
        for work in (nearest, use_inherited):
            try:
                in_a_fork(work)
            except raycar_gym.UnavailableError as error:
                print('"spawn" or "forkserver"' in str(error))
        make = functools.partial(gym.make, "raycar_gym:RayCarFast-v0", backend="depth_row")
        envs = gym.vector.AsyncVectorEnv([make], context="spawn")
        print(envs.reset(seed=0)[0][0, :100].min() == nearest())
        envs.close()
    """
    assert run(script).split() == ["True"] * 4


def test_interleaved_envs_see_what_they_see_alone():
    def drive(options):
        env = gym.make("RayCarFast-v0", **options)
        yield gym.spaces.flatten(env.observation_space, env.reset(seed=1)[0])
        for _ in range(4):
            yield gym.spaces.flatten(env.observation_space, env.step(np.float32([0.3, 1]))[0])
        env.close()

    kinds = [
        {"backend": "depth_row", "beams": 31},
        {"cameras": {"front": {"size": (40, 24), "channels": ["rgb", "depth"]}}, "obstacles": 9},
        {"backend": "depth_row", "beams": 300, "depth": {"mode": "slice"}, "track": "random:1"},
        {"cameras": {"front": {"size": (17, 90), "antialias": True}}, "track": "random:2"},
        {"backend": "gpu" if version() >= 430 else "march"},
        {"backend": "depth_row", "beams": 31, "max_range": 4},
    ]
    alone = [list(drive(options)) for options in kinds]
    interleaved = zip(*zip(*map(drive, kinds), strict=True), strict=True)
    for expected, seen in zip(alone, interleaved, strict=True):
        np.testing.assert_array_equal(seen, expected)


def test_threads_take_turns(scene):
    views = level_views([(0, 0, 0)])
    rows = [DepthRow(scene, pixels, 2.0, 30.0) for pixels in (16, 33, 64, 200)]
    alone = [row.scan(views) for row in rows]
    with ThreadPoolExecutor(4) as pool:
        together = pool.map(lambda row: np.vstack([row.scan(views) for _ in range(100)]), rows)
    assert all((scans == scan).all() for scans, scan in zip(together, alone, strict=True))


@on_linux
@pytest.mark.parametrize("closed", [True, False])
def test_closed_and_forgotten_cameras_give_their_memory_back(scene, closed):
    def resident_after(cameras):
        for _ in range(cameras):
            camera = Camera(scene, CameraSettings(size=(1024, 1024), channels="depth"))  # 12 MB
            camera.render(level_views([(0, 0, 0)]))
            if closed:
                camera.close()
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")

    before = resident_after(4)
    assert resident_after(12) - before < 50e6

import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from raycar_gym.sensors.camera import Camera, CameraSettings
from raycar_gym.sensors.depth_row import DepthRow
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


@pytest.fixture(scope="module")
def scene():
    return Scene.of(load_track("random:0"))


@on_linux
def test_a_missing_driver_names_the_packages():
    script = """
        from raycar_gym import UnavailableError
        from raycar_gym.gl.context import renderer
        for _ in range(2):
            try:
                renderer()
            except UnavailableError as error:
                print(error)
    """
    assert run(script, __EGL_VENDOR_LIBRARY_FILENAMES="").count("libegl1 libgl1-mesa-dri") == 2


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

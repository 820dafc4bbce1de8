"""Real windows on an X server of the test's own, with key presses that come through it."""

import os
import re
import shutil
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import gymnasium as gym
import numpy as np
import pytest
from PIL import ImageGrab

from raycar_gym.drivers.keyboard import Keyboard
from raycar_gym.experiments.playback import Playback
from tests.driving import save_short_lap

PATIENCE = 400  # s, enough to compile every kernel on a busy machine

pytestmark = pytest.mark.skipif(
    not (os.environ.get("CI") or (shutil.which("Xvfb") and shutil.which("xdotool"))),
    reason="needs Xvfb and xdotool",
)


@contextmanager
def running(*command, **options):
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        (watchdog := threading.Timer(PATIENCE, process.terminate)).start()
        try:
            yield process
        finally:
            watchdog.cancel()
            process.terminate()


class Desktop:
    def __init__(self, display):
        self.display = display
        self.variables = os.environ | {"DISPLAY": display, "SDL_VIDEODRIVER": "x11"}

    def python(self, *arguments):
        pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return running(sys.executable, "-u", *arguments, env=self.variables, **pipes)

    def xdotool(self, line):
        subprocess.run(["xdotool", *line.split()], env=self.variables, check=True, timeout=60)

    def screen(self):
        return np.array(ImageGrab.grab(xdisplay=self.display).convert("RGB"))

    def wait_until(self, is_shown):
        deadline = time.monotonic() + 60
        while not is_shown(self.screen()):
            assert time.monotonic() < deadline, "The screen never showed what was expected."
            time.sleep(0.1)


@pytest.fixture
def desktop():
    options = "-displayfd", "1", "-screen", "0", "960x540x24", "-nolisten", "tcp", "-noreset"
    with running("Xvfb", *options, stderr=subprocess.DEVNULL) as server:
        yield Desktop(f":{int(server.stdout.readline())}")


def next_line(process, pattern):
    skipped = []
    for line in process.stdout:
        if found := re.search(pattern, line):
            return found
        skipped.append(line)
    pytest.fail(f"It ended before printing {pattern!r}:\n{''.join(skipped)}")


def test_driving_by_hand(desktop):
    rules = {"start": "line", "end_on_collision": False, "view_size": (960, 540)}
    twin = gym.make("RayCar-v0", render_mode="rgb_array", view="chase", **rules)
    playback = Playback(Keyboard(held := set()), twin)
    playback.begin(0)

    def shows(view):
        twin.unwrapped.rendering.view = view
        expected = twin.render()[100:].astype(int)  # beneath the running clock
        desktop.wait_until(lambda screen: abs(screen[100:] - expected).mean() < 0.5)

    def restart():
        desktop.xdotool("key r")
        report = next_line(game, r"Stopped after (\S+) s .* pose \((.*)\)")
        return float(report[1]), [float(number) for number in report[2].split(",")]

    with desktop.python("-m", "raycar_gym", "drive") as game:
        next_line(game, "arrow keys")
        shows("chase")
        for view in "onboard", "top":
            desktop.xdotool("key v")
            shows(view)

        for keys in ("Up", "Left"), ("w", "d"), ("Down",):
            desktop.xdotool(f"keydown {' '.join(keys)}")
            seconds, pause = 0, 0.5
            while seconds < 0.4:  # a busy machine may fall behind
                began = time.monotonic()
                restart()
                time.sleep(pause := 1.3 * pause)
                seconds, pose = restart()
                assert seconds < time.monotonic() - began + 0.5
            desktop.xdotool(f"keyup {' '.join(keys)}")
            held.clear()
            held.update(key.lower() for key in keys)
            playback.begin(0)
            start = playback.info["pose"]
            for _ in range(round(25 * seconds)):
                playback.step()
            assert pose == pytest.approx(playback.info["pose"], abs=0.011)
            assert pose != pytest.approx(start, abs=0.1)

        desktop.xdotool("key p")
        restart()
        time.sleep(0.3)
        assert restart()[0] == 0
        desktop.xdotool("key Escape")
        assert game.wait(PATIENCE) == 0


def test_watching_a_driver_to_the_finish(desktop, tmp_path):
    save_short_lap(tmp_path / "ring.csv")
    options = "--driver", "furthest-pixel", "--laps", "1", "--view", "top", "--track"
    with desktop.python("-m", "raycar_gym", "drive", *options, tmp_path / "ring.csv") as game:
        lap = float(next_line(game, r"Lap 1: (\S+) s")[1])
        assert float(next_line(game, r"Finished after (\S+) s")[1]) == pytest.approx(lap, abs=0.05)
        assert game.wait(PATIENCE) == 0


def test_the_human_mode_shows_the_same_picture_no_faster_than_real_time(desktop):
    script = """if True:
        import time, gymnasium as gym
        options = {"render_mode": "human", "view": "onboard", "view_size": (960, 540)}
        env = gym.make("raycar_gym:RayCarFast-v0", **options)
        env.reset(seed=1)
        print("shown")
        input()
        began = time.monotonic()
        for _ in range(25):
            env.step((0, 0))
        print("took", time.monotonic() - began)
        env.close()
        input()
    """
    twin = gym.make("RayCarFast-v0", render_mode="rgb_array", view="onboard", view_size=(960, 540))
    twin.reset(seed=1)
    expected = twin.render()
    with desktop.python("-c", script) as program:
        next_line(program, "shown")
        desktop.wait_until(lambda screen: np.array_equal(screen, expected))
        print(file=program.stdin, flush=True)
        assert float(next_line(program, r"took (\S+)")[1]) > 0.7  # it may make up 0.25 s
        desktop.wait_until(lambda screen: not screen.any())

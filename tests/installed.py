"""Checks of an install that has no extras. .ci/wheel runs this, away from the checkout."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import gymnasium as gym

import raycar_gym

IDS = [f"RayCar{kind}-v0" for kind in ("", "Camera", "Depth", "Fast", "Race", "Real")]
PROJECT = Path(__file__).parents[1]
NO_EGL = {"__EGL_VENDOR_LIBRARY_FILENAMES": "/nowhere.json"}


def raycar(*arguments, **environment):
    command = [Path(sys.executable).with_name("raycar"), *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def assert_refused(done, remedy):
    message = " ".join(done.stderr.split())
    assert done.returncode == 1 and remedy in message and "Traceback" not in message, message


@contextmanager
def unless_opengl_is_missing():
    """Hosted Windows and macOS machines may have no graphics driver. Linux can always have Mesa."""
    try:
        yield
    except raycar_gym.UnavailableError as error:
        if sys.platform == "linux" or "Could not start OpenGL" not in str(error):
            raise
        print(f"Skipped a check: {error}")


def check_the_data():
    package = Path(raycar_gym.__file__).parent
    assert package.is_relative_to(sys.prefix) and (package / "py.typed").exists()
    for env_id in IDS:
        with unless_opengl_is_missing():
            env = gym.make(env_id, render_mode="rgb_array")
            env.reset(seed=0)
            assert env.step(env.action_space.sample())[0] in env.observation_space
            assert env.render().std() > 0

    tracks = sorted(path.stem for path in PROJECT.glob("tracks/*.csv"))
    assert raycar_gym.bundled_tracks() == tracks
    for track in tracks:
        car = "buggy" if track == "grand-tour" else "f1tenth"
        assert raycar_gym.evaluate("pure-pursuit", track, 1, car=car)[0].completed == 1, track
    agents = [path.parent.name for path in PROJECT.glob("agents/*/recipe.toml")]
    assert "ppo-lidar" in agents
    for agent in agents:
        with unless_opengl_is_missing():
            assert raycar_gym.evaluate(agent, "meadow", 1)[0].completed == 1, agent


def check_without_extras():
    assert_refused(raycar("train", "--out", "run"), ".[train]")
    assert_refused(raycar("export", "ppo-lidar"), ".[export]")
    Path("run.bag").touch()
    assert_refused(raycar("fit", "run.bag"), ".[bags]")
    assert_refused(raycar("eval", "--bag", "run.mcap"), ".[bags]")
    assert_refused(raycar("ros", "sim"), ".[ros]")
    assert_refused(raycar("drive"), ".[viewer]")
    assert_refused(raycar("demo", "--video", "lap.mp4"), ".[viewer]")
    assert_refused(raycar("rollout", "--record", "data"), ".[data]")
    assert_refused(raycar("rollout", "--ray", "127.0.0.1:1"), ".[cluster]")
    for make, extra in (
        (raycar_gym.make_sb3_vec, ".[train]"),
        (raycar_gym.make_parallel, ".[multi]"),
    ):
        try:
            make()
        except raycar_gym.UnavailableError as error:
            assert extra in str(error)
        else:
            raise AssertionError(f"{extra} should be missing")


def check_without_egl():
    assert_refused(raycar("eval", "--backend", "depth_row", **NO_EGL), "libegl1")
    assert raycar("eval", "--backend", "sweep", "--episodes", "1", **NO_EGL).returncode == 0
    assert raycar("demo", **NO_EGL).returncode == 0
    assert "libegl1" in raycar("doctor", **NO_EGL).stdout


if __name__ == "__main__":
    check_the_data()
    check_without_extras()
    if sys.platform == "linux":
        check_without_egl()
    print("The install works.")

"""DDS finds its peers by itself, so a test that starts it is run again in a private network."""

import os
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.ros.peers import PATIENCE, Process

ISOLATE = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
IS_INSIDE = "RAYCAR_TEST_ISOLATED" in os.environ


def can_isolate():
    with suppress(FileNotFoundError):
        return subprocess.run([*ISOLATE, "true"], capture_output=True).returncode == 0
    return False


@pytest.fixture(autouse=True)
def _folder_for_the_inner_run(tmp_path):
    """Puts `tmp_path` among the arguments of every test."""


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    if not pyfuncitem.get_closest_marker("isolated"):
        return None
    if IS_INSIDE:
        assert [name for _, name in socket.if_nameindex()] == ["lo"]
        return None
    if not can_isolate():
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("no network namespace can be made here: this needs `unshare -rn` and `ip`")

    foreign = "ROS_", "RMW_", "CYCLONEDDS_", "FASTDDS_", "FASTRTPS_", "PYTEST_"
    env = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    options = ["-q", "-m", "isolated", "-p", "no:cacheprovider", "--tb=short"]
    folder = f"--basetemp={pyfuncitem.funcargs['tmp_path'] / 'inside'}"
    with subprocess.Popen(
        [*ISOLATE, sys.executable, "-m", "pytest", *options, folder, pyfuncitem.nodeid],
        cwd=pyfuncitem.config.rootpath,
        env=env | {"RAYCAR_TEST_ISOLATED": "1", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as inner:
        try:
            output = inner.communicate(timeout=3 * PATIENCE)[0]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(inner.pid, signal.SIGKILL)
    if "1 skipped" in output:
        pytest.skip(output)
    if inner.returncode or "1 passed" not in output:
        pytest.fail(output, pytrace=False)
    return True


@pytest.fixture
def start(tmp_path):
    """Starts a `raycar` command line, or a list of words. It is killed when the test ends."""
    started = []

    def start(command, **env):
        assert IS_INSIDE, "mark this test as isolated"
        if isinstance(command, str):
            command = [sys.executable, "-m", "raycar_gym", *shlex.split(command)]
        started.append(Process(command, tmp_path, tmp_path / f"output-{len(started)}.txt", env))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
        print(process.args, process.output, sep="\n")

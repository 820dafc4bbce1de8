"""What Windows and macOS do differently, imitated on whatever system this is."""

import ctypes
import errno
import io
import platform
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from packaging.requirements import Requirement

from raycar_gym import RayCarError, UnavailableError, load_driver
from raycar_gym.cli.console import escape_unencodable, out
from raycar_gym.experiments.execution.process_pool import ProcessPool
from raycar_gym.gl import context
from raycar_gym.gl.platform import native
from raycar_gym.support import bullet_api, systems
from raycar_gym.support.errors import how_to_install
from raycar_gym.support.files import atomic_path
from raycar_gym.viewer import video

PROJECT = Path(__file__).parents[2]


@pytest.fixture
def windows(monkeypatch):
    monkeypatch.setattr(systems, "sys", SimpleNamespace(platform="win32"))


@pytest.fixture
def dead_process(monkeypatch):
    """Stands in for Popen. Its process has died, and its input fails as it does on Windows."""
    process = Mock(returncode=1, communicate=lambda: (b"", b"No space left"))
    process.__enter__, process.__exit__ = lambda _: process, lambda *_: None
    process.stdin.write.side_effect = process.stdin.close.side_effect = OSError(errno.EINVAL, "")
    monkeypatch.setattr(subprocess, "Popen", Mock(return_value=process))
    return subprocess.Popen


@pytest.mark.filterwarnings("ignore:A worker died")
def test_a_dead_worker_is_replaced_by_one_that_ctrl_c_does_not_reach(windows, dead_process):
    pool = ProcessPool(b"jobs", 1)
    with pytest.raises(RayCarError, match="died 3 times"):
        pool.submit(SimpleNamespace(seeds=[0])).result()
    pool.close()
    assert [call.kwargs["creationflags"] for call in dead_process.call_args_list] == [0x200] * 3


def test_a_dead_encoder_gets_to_say_why(dead_process, tmp_path, monkeypatch):
    monkeypatch.setattr(video, "require", Mock())
    with pytest.raises(UnavailableError, match="No space left"):
        video.save_video([np.zeros((2, 2, 3), np.uint8)], tmp_path / "lap.mp4", 30)


@pytest.mark.parametrize(("refusals", "content"), [(3, "new"), (99, "old")])
def test_a_write_waits_a_little_for_a_reader(windows, tmp_path, monkeypatch, refusals, content):
    target, pauses, replace = tmp_path / "agent.npz", [], Path.replace
    target.write_text("old")

    def replace_unless_open(source, destination):
        if len(pauses) < refusals:
            raise PermissionError
        replace(source, destination)

    monkeypatch.setattr(Path, "replace", replace_unless_open)
    monkeypatch.setattr(systems, "time", SimpleNamespace(sleep=pauses.append))
    try:
        with atomic_path(target) as scratch:
            scratch.write_text("new")
    except PermissionError:
        assert content == "old"
    else:
        assert content == "new"
    assert [path.read_text() for path in tmp_path.iterdir()] == [content] and sum(pauses) < 3


@pytest.mark.parametrize("before", [None, 2**40], ids=["none", "another library's"])
@pytest.mark.parametrize("system", ["win32", "darwin"])
def test_a_new_context_does_not_stay_current(monkeypatch, system, before):
    current = [before]

    def make_current(*handles):
        assert [handle.value for handle in handles[:-1]] == [7] * (system == "win32")
        current[0] = handles[-1].value

    def create(version):
        current[0] = version
        return "ours"

    library = SimpleNamespace(
        wglGetCurrentDC=lambda: 7,
        wglGetCurrentContext=lambda: current[0],
        CGLGetCurrentContext=lambda: current[0],
        wglMakeCurrent=make_current,
        CGLSetCurrentContext=make_current,
    )
    monkeypatch.setattr(native, "sys", SimpleNamespace(platform=system))
    for loader in "WinDLL", "CDLL":
        monkeypatch.setattr(ctypes, loader, lambda _: library, raising=False)
    monkeypatch.setattr(context, "_moderngl_context", create)
    assert context._through_glcontext() == "ours" and current == [before]


def test_a_drives_colon_does_not_make_a_path_a_module():
    with pytest.raises(FileNotFoundError, match="no driver file"):
        load_driver(r"C:\runs\missing.npz")
    with pytest.raises(FileNotFoundError, match=r"no file C:.*mine\.py\.$"):
        load_driver(r"C:\runs\mine.py:drive")


def test_output_in_a_legacy_encoding_survives_any_name(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    escape_unencodable()
    out.print("Poznań ± 1")
    assert sys.stdout.buffer.getvalue().strip() == b"Pozna\\u0144 \xb1 1"


def test_advice_is_quoted_for_cmd_exe(windows):
    assert how_to_install("viewer").endswith('pip install ".[viewer]"')


@pytest.mark.parametrize(
    ("system", "machine", "python", "package"),
    [
        ("linux", "x86_64", (3, 11), "pybullet"),
        ("linux", "x86_64", (3, 12), "pybullet-arm64"),
        ("linux", "x86_64", (3, 13), "pybullet-arm64"),
        ("linux", "aarch64", (3, 11), "pybullet"),
        ("linux", "aarch64", (3, 13), "pybullet"),
        ("darwin", "arm64", (3, 11), "pybullet-arm64"),
        ("win32", "AMD64", (3, 11), "pybullet-arm64"),
        ("win32", "AMD64", (3, 13), "pybullet-arm64"),
    ],
)
def test_one_pybullet_is_installed_and_advised(monkeypatch, system, machine, python, package):
    listed = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]["dependencies"]
    here = {"sys_platform": system, "platform_machine": machine}
    here["python_version"] = ".".join(map(str, python))
    bullets = [Requirement(line) for line in listed if line.startswith("pybullet")]
    assert [each.name for each in bullets if each.marker.evaluate(here)] == [package]

    monkeypatch.setattr(bullet_api, "sys", SimpleNamespace(platform=system, version_info=python))
    monkeypatch.setattr(platform, "machine", lambda: machine)
    assert bullet_api.package_name() == package

"""The kernels' disk cache."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import raycar_gym

CALLER = """
from raycar_gym.part import factor
from raycar_gym.support.jit import kernel, on_compile

@kernel
def scaled(x):
    return factor() * x

compiled = []
on_compile.append(lambda: compiled.append(True))
print(scaled(7), "compiled" if compiled else "cached")
"""
PART = "from raycar_gym.support.jit import inline\n\n@inline\ndef factor():\n    return {}\n"


@pytest.fixture
def install(tmp_path):
    """A copy of the package, with a kernel that inlines a function from another file."""
    package = tmp_path / "site" / "raycar_gym"
    shutil.copytree(Path(raycar_gym.__file__).with_name("support"), package / "support")
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(CALLER)
    (package / "part.py").write_text(PART.format(2))
    return package


def start(package, cache):
    environment = os.environ | {"RAYCAR_CACHE": str(cache), "PYTHONPATH": ""}
    command = [sys.executable, "-B", "-m", "raycar_gym.caller"]
    return subprocess.Popen(command, cwd=package.parent, env=environment, stdout=subprocess.PIPE)


def run(package, cache):
    return start(package, cache).communicate()[0].decode().strip()


def test_cold_starts_at_once_share_a_cache_that_follows_edits_and_damage(install, tmp_path):
    cache, files = tmp_path / "cache", set(install.rglob("*"))
    starts = [start(install, cache) for _ in range(3)]
    assert [each.communicate()[0].split()[0] for each in starts] == [b"14"] * 3
    assert run(install, cache) == "14 cached"
    assert set(install.rglob("*")) == files  # so the install may be read-only

    for entry in (cache / "kernels").iterdir():
        entry.write_bytes(entry.read_bytes()[:-9])
    assert run(install, cache) == "14 compiled"
    (install / "part.py").write_text(PART.format(3))
    assert run(install, cache) == "21 compiled"


def test_a_cache_that_cannot_be_written_only_costs_time(install, tmp_path):
    (tmp_path / "file").touch()
    assert run(install, tmp_path / "file" / "cache") == "14 compiled"

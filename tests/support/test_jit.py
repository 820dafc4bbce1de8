"""The kernels' disk cache."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import raycar_gym
from raycar_gym.support import source_files

CALLER = """
from raycar_gym.part import factor
from raycar_gym.support.compile_progress import watchers
from raycar_gym.support.jit import kernel

@kernel
def scaled(x):
    return factor() * x

compiled = []
watchers.append(lambda *counts: compiled.append(counts))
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


def start(package, cache, **variables):
    environment = os.environ | {"RAYCAR_CACHE": str(cache), "PYTHONPATH": ""} | variables
    command = [sys.executable, "-B", "-m", "raycar_gym.caller"]
    return subprocess.Popen(command, cwd=package.parent, env=environment, stdout=subprocess.PIPE)


def run(package, cache, **variables):
    return start(package, cache, **variables).communicate()[0].decode().strip()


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
    assert run(install, cache, NUMBA_OPT="0") == "21 compiled"


def test_old_code_is_not_saved_under_the_name_of_an_upgrade_that_came_while_it_ran(
    install, tmp_path
):
    (install / "__init__.py").write_text(
        "import pathlib, time\nfrom raycar_gym import part\ntime.sleep(0.05)\n"
        f"pathlib.Path(part.__file__).write_text({PART.format(3)!r})"
    )
    assert run(install, tmp_path / "cache") == "14 compiled"
    (install / "__init__.py").write_text("")
    assert run(install, tmp_path / "cache") == "21 compiled"


# Looking into the second fails as it does in another user's home, and does so even for root.
@pytest.mark.parametrize("folder", ["file", "long" * 100], ids=["in a file", "out of reach"])
def test_a_cache_that_cannot_be_written_costs_time_and_says_so(folder, install, tmp_path, capfd):
    (tmp_path / "file").touch()
    assert run(install, tmp_path / folder / "cache") == "14 compiled"
    assert capfd.readouterr().err.count("Set RAYCAR_CACHE") == 1


@pytest.mark.parametrize(
    "statement",
    [
        "from .part import factor",
        "from . import part\nfactor = part.factor",
        "import raycar_gym.part\nfactor = raycar_gym.part.factor",
        "import raycar_gym.part as part\nfactor = part.factor",
        "from raycar_gym.part import *",
        "def late():\n    try:\n        1 / 0\n    except Exception:\n"
        "        from raycar_gym.part import factor\n    return factor\nfactor = late()",
    ],
)
def test_every_form_of_import_is_followed(statement, tmp_path, monkeypatch):
    package = tmp_path / "raycar_gym"
    package.mkdir()
    monkeypatch.setattr(source_files, "_PACKAGE", package)
    monkeypatch.setenv("RAYCAR_CACHE", str(tmp_path / "cache"))
    (package / "caller.py").write_text(statement)
    (package / "part.py").write_text("from raycar_gym.inner import factor")
    (package / "inner.py").touch()
    assert package / "inner.py" in source_files.source_files(package / "caller.py")


@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.ccallback; del numba.core.caching.NullCache",
        "del numba.core.compiler.CompileResult._rebuild",
        "del numba.core.compiler.CompileResult._reduce",
        "del numba.core.codegen.CPUCodegen.magic_tuple",
    ],
)
def test_a_numba_without_the_private_names_just_compiles(change, install, tmp_path):
    if "_rebuild" in change:
        assert run(install, tmp_path / "cache") == "14 compiled"
    say = "warnings.showwarning = lambda text, *_: print(text)"
    (install / "__init__.py").write_text(f"import numba, warnings\n{say}\n{change}")
    said, result = run(install, tmp_path / "cache").splitlines()
    assert "every start compiles" in said and result.startswith("14")


def test_an_option_that_numba_lacks_is_left_out(install, tmp_path):
    (install / "__init__.py").write_text(
        "from numba.core.cpu import CPUTargetOptions as Options\n"
        "delattr(next(base for base in Options.__mro__ if '_nrt' in vars(base)), '_nrt')"
    )
    assert run(install, tmp_path / "cache") == "14 compiled"


def test_a_numba_that_links_in_another_way_compiles_by_itself(install, tmp_path):
    (install / "__init__.py").write_text(
        "from numba.core.codegen import CPUCodeLibrary\ndel CPUCodeLibrary.get_defined_functions"
    )
    assert run(install, tmp_path / "cache") == "14 compiled"
    assert run(install, tmp_path / "cache") == "14 cached"

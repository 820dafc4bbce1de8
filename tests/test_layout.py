"""The rules of the layout that docs/architecture.md describes."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

PROJECT = Path(__file__).parents[1]
PACKAGE = PROJECT / "raycar_gym"


def test_the_import_check_finds_a_circle_inside_a_function(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "raycar_gym", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(PROJECT / "pyproject.toml", tmp_path)
    walls = tmp_path / "raycar_gym" / "world" / "walls"
    (walls / "one.py").write_text("from raycar_gym.world.walls import other")
    (walls / "other.py").write_text("def late():\n    from raycar_gym.world.walls import one")
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    check = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert check.returncode == 1
    assert "No cycles are allowed in raycar_gym.world.walls" in check.stdout


def test_the_files_that_the_architecture_page_names_exist():
    named = re.findall(r"`([\w/]+\.py)`", (PROJECT / "docs" / "architecture.md").read_text())
    assert len(named) > 20
    assert [
        name for name in named if not any((r / name).exists() for r in (PACKAGE, PROJECT))
    ] == []

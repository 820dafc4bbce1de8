"""The snippets and links of the README and the manual."""

import re
import shlex
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import raycar_gym
from raycar_gym.cli.app import main

PROJECT = Path(__file__).parents[1]
README = PROJECT / "README.md"
PAGES = [README, PROJECT / "CONTRIBUTING.md", *sorted(PROJECT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture(autouse=True)
def users_folder(tmp_path, monkeypatch):
    """A folder with the files that the manual supposes a reader to have."""
    monkeypatch.chdir(tmp_path)
    raycar_gym.save_track(raycar_gym.load_track("speedway"), tmp_path)
    Path("speedway_map.yaml").rename("lab.yaml")


# A tutorial's Python needs the commands before it, so test_tutorials.py runs that.
WITH_PYTHON = [page for page in PAGES if blocks(page, "python") and "tutorial" not in page.name]


@pytest.mark.parametrize("page", WITH_PYTHON, ids=lambda page: page.name)
def test_a_pages_python_runs(page):
    names = {"__name__": "manual"}
    if page != README:
        names |= {"gym": gym, "np": np, "raycar_gym": raycar_gym}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)


@pytest.mark.parametrize("line", re.findall("^raycar (.*)", "".join(blocks(README, "sh")), re.M))
def test_the_readmes_commands_run(line, capsys):
    with pytest.raises(SystemExit) as ending:
        main(shlex.split(line, comments=True))
    assert ending.value.code == 0 and capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]

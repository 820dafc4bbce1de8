"""How the site follows links out of docs/. `make docs` builds the real one."""

import re

import pytest
from mkdocs.commands.build import build
from mkdocs.config import load_config
from mkdocs.exceptions import Abort

from tests.test_manual import PROJECT


def build_site(project, page):
    files = {
        "README.md": "# Home\n[page](docs/page.md)",
        "CONTRIBUTING.md": "# Contributing",
        "docs/page.md": page,
        "agents/README.md": "# The agents\n[back](../docs/page.md)",
        "agents/one/recipe.toml": 'note = "[not a link](../README.md)"',
        "agents/one/agent.npz": "weights",
        "mkdocs.yml": "site_name: x\nuse_directory_urls: false",
    }
    for name, text in files.items():
        (project / name).parent.mkdir(parents=True, exist_ok=True)
        (project / name).write_text(text)
    hooks = [str(PROJECT / "docs/tools/project_files.py")]
    build(load_config(str(project / "mkdocs.yml"), strict=True, hooks=hooks))
    return project / "site"


def follow(page, words):
    return page.parent / re.search(rf'href="([^"]*)">(<code>)?{words}<', page.read_text())[1]


def test_a_link_out_of_docs_leads_to_the_file_or_the_folder(tmp_path):
    site = build_site(tmp_path, "[agents](../agents) [recipe](../agents/one/recipe.toml)")
    page = follow(site / "index.html", "page")
    assert "[not a link](../README.md)" in follow(page, "recipe").read_text()
    agents = follow(page, "agents")
    assert follow(agents, "back").samefile(page)
    assert follow(follow(agents, "one"), "agent.npz").read_text() == "weights"


def test_a_link_to_a_missing_file_fails_the_build(tmp_path):
    with pytest.raises(Abort, match="strict"):
        build_site(tmp_path, "[recipe](../agents/two/recipe.toml)")

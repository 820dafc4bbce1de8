"""Makes the first tutorial's notebook from its page: `python docs/tools/notebook.py`."""

import re
from collections.abc import Iterator
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

PAGE = Path(__file__).parents[1] / "tutorial-first-agent.md"
NOTEBOOK = PAGE.with_suffix(".ipynb")

# Other blocks stay in the text. One installs what the notebook needs, so it cannot run inside it.
_RUNNABLE = re.compile(
    r"^```python\n(?P<python>.*?)\n```$"
    r"|^```sh\n(?P<commands>raycar .*?)\n```$"
    r"|^<!-- The notebook shows (?P<file>\S+) -->$",
    re.M | re.S,
)
_KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def make_notebook(page: str) -> nbformat.NotebookNode:
    cells = [cell for cell in _cells(page) if cell.source]
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"  # in place of a random one
    return new_notebook(cells=cells, metadata={"kernelspec": _KERNEL})


def _cells(page: str) -> Iterator[nbformat.NotebookNode]:
    end = 0
    for match in _RUNNABLE.finditer(page):
        yield new_markdown_cell(page[end : match.start()].strip())
        yield new_code_cell(_code(match))
        end = match.end()
    yield new_markdown_cell(page[end:].strip())


def _code(match: re.Match[str]) -> str:
    if match["commands"]:
        return "\n".join(f"!{line}" for line in match["commands"].splitlines())
    if file := match["file"]:
        kind = "Video" if file.endswith(".mp4") else "Image"
        return f'from IPython.display import {kind}\n\n{kind}(filename="{file}", embed=True)'
    return match["python"]


if __name__ == "__main__":
    nbformat.write(make_notebook(PAGE.read_text("utf-8")), NOTEBOOK)

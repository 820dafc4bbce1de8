"""The source files of this package that a module draws on, found by following its imports."""

import ast
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from raycar_gym.support.cache import cached_arrays, digest

_VERSION = 1
_PACKAGE = Path(__file__).resolve().parents[1]
_IMPORTED_AT = time.time()


def fingerprint(path: Path) -> str:
    """A digest of all the `source_files` of a module, wherever the package is installed.

    Raises OSError if one was changed while this process ran, as by an upgrade under a notebook.
    It is then unknown which version the process holds.
    """
    files, name = _files_and_digest(path)
    if any(_IMPORTED_AT < file.stat().st_mtime <= time.time() for file in files):
        raise OSError(f"The source of {path} has changed since it was imported.")
    return name


@cache
def _files_and_digest(path: Path) -> tuple[set[Path], str]:
    files = source_files(path)
    return files, digest(sorted(_read(file)[0] for file in files))


def source_files(path: Path) -> set[Path]:
    """A module's own file, and each file of this package that it imports, however indirectly."""
    found, waiting = set(), [path.resolve()]
    while waiting:
        if (file := waiting.pop()) not in found:
            found.add(file)
            waiting += _read(file)[1]
    return found


@cache
def _read(path: Path) -> tuple[str, list[Path]]:
    """A file's digest, and the files that it imports."""
    source = path.read_bytes()

    def parse() -> dict[str, np.ndarray]:
        names = [name for node in _imports(ast.parse(source)) for name in _dotted_names(node, path)]
        return {"names": np.array([".".join(name) for name in names], str)}

    # Parsing every file would add a tenth to the time of a warm start.
    names = cached_arrays("imports", (_VERSION, path, source), parse)["names"].tolist()
    ours = [parts[1:] for name in names if (parts := name.split("."))[0] == _PACKAGE.name]
    return digest([path.name, source]), [file for name in ours for file in _files_of(name)]


def _imports(node: ast.AST) -> Iterator[ast.Import | ast.ImportFrom]:
    """The import statements that can run, at any depth."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        yield node
        return
    is_for_types = isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING"
    for block in (
        ("orelse",) if is_for_types else ("body", "orelse", "finalbody", "handlers", "cases")
    ):
        for child in getattr(node, block, ()):
            yield from _imports(child)


def _dotted_names(node: ast.Import | ast.ImportFrom, path: Path) -> list[list[str]]:
    """The full name, in parts, of each thing that a statement in the file `path` binds."""
    if isinstance(node, ast.Import):  # `import a.b` binds a, and `import a.b as c` binds b
        return [alias.name.split(".")[: None if alias.asname else 1] for alias in node.names]
    module = node.module.split(".") if node.module else []
    if node.level:
        if not path.is_relative_to(_PACKAGE):
            return []
        module = [*path.parents[node.level - 1].relative_to(_PACKAGE.parent).parts, *module]
    return [[*module, alias.name] for alias in node.names]


def _files_of(name: list[str]) -> list[Path]:
    """The module that holds a name. A package may hand out any of its own, so they all count."""
    folder = _PACKAGE
    for part in name:
        if (module := folder / f"{part}.py").is_file():
            return [module]
        if not (folder / part).is_dir():
            break
        folder /= part
    return list(folder.rglob("*.py"))

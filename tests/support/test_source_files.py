"""A kernel's cache key must hold every module that the kernel can use."""

import importlib
import inspect
import runpy
import types
from pathlib import Path

import grimp
import pytest
from numba.extending import is_jitted

from raycar_gym.support.source_files import source_files

JIT = "raycar_gym.support.jit"


@pytest.fixture(scope="module")
def graph():
    return grimp.build_graph("raycar_gym", exclude_type_checking_imports=True, cache_dir=None)


@pytest.fixture(scope="module")
def kernels(graph):
    """Each kernel of the package, as the function that was written."""
    modules = map(importlib.import_module, graph.find_modules_that_directly_import(JIT))
    return {value.py_func for each in modules for value in vars(each).values() if is_jitted(value)}


def names_in(code):
    inner = (names_in(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return set(code.co_names).union(*inner)


def modules_used(function, seen):
    """The home of each object that a function names, as Numba will find it when it compiles."""
    names = names_in(function.__code__)
    values = [function.__globals__[name] for name in names & function.__globals__.keys()]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    values += function.__annotations__.values()
    while values:
        value = values.pop()
        value = getattr(value, "py_func", getattr(value, "_defn", value))  # kernel, intrinsic
        is_module = inspect.ismodule(value)
        home = value.__name__ if is_module else getattr(value, "__module__", "")
        if not home.startswith("raycar_gym") or (not is_module and id(value) in seen):
            continue
        seen.add(id(value))
        yield home
        if is_module:
            members = (vars(value)[name] for name in names & vars(value).keys())
            values += [each for each in members if not inspect.ismodule(each)]
        elif inspect.isfunction(value):
            yield from modules_used(value, seen)
        elif inspect.isclass(value):  # a named tuple, whose fields are compiled in by position
            values += inspect.get_annotations(value).values()


def missed(function, modules):
    files = {name: Path(importlib.import_module(name).__file__).resolve() for name in modules}
    key = source_files(Path(function.__code__.co_filename))
    return {name for name, file in files.items() if file not in key}


def test_no_kernel_uses_an_object_that_its_key_misses(kernels):
    assert len(kernels) > 200
    for function in kernels:
        assert not missed(function, modules_used(function, set())), function


def test_no_key_misses_an_import_that_the_import_linter_finds(kernels, graph):
    """Constants do not say where they come from, so only this can vouch for them."""
    for module, function in {each.__module__: each for each in kernels}.items():
        assert not missed(function, graph.find_upstream_modules(module)), module


def test_no_key_holds_the_whole_package(kernels):
    """Then any edit would compile every kernel again, and each start would read every file."""
    for file in {Path(function.__code__.co_filename) for function in kernels}:
        assert not [each for each in source_files(file) if each.parent.name == "commands"], file


def test_an_import_that_no_statement_shows_is_caught(tmp_path):
    (tmp_path / "hidden.py").write_text(
        "import importlib\n"
        "vectors = importlib.import_module('raycar_gym.support.vectors')\n"
        "def limited(x): return vectors.clamp(x, 0.0, 1.0)"
    )
    function = runpy.run_path(tmp_path / "hidden.py")["limited"]
    assert missed(function, modules_used(function, set())) == {"raycar_gym.support.vectors"}

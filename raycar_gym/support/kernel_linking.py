"""Optimise a kernel and all that it calls together, once.

Left alone, Numba gives every function a wrapper for Python, optimises it, and makes machine code
for it, and then does so again inside each caller. Here a function that a kernel calls stops at
LLVM's intermediate form. This needs Numba's private names.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from operator import attrgetter
from typing import Any

from llvmlite import binding as llvm
from numba.core import codegen


def check_libraries(generator: Any) -> None:
    """Raises AttributeError, TypeError or ValueError if Numba has changed what this relies on."""
    attrgetter(
        *("_library_class", "_data_layout", "_check_llvm_bugs", "_engine.is_symbol_defined"),
        "set_env",
    )(generator)
    attrgetter(
        *("_codegen", "_finalized", "_final_module", "_linking_libraries", "_optimize_functions"),
        *("_get_module_for_linking", "_finalize_final_module", "get_defined_functions"),
    )(generator.create_library("probe"))
    _passes, _builder = generator._module_pass_manager()


@contextmanager
def deferred_libraries(generator: Any) -> Iterator[None]:
    """Make Numba put what it compiles, its own `min` and `np.empty` too, in `DeferredLibrary`s.

    Hold Numba's compiler lock, so that no other thread's functions are caught up.
    """
    before, generator._library_class = generator._library_class, DeferredLibrary
    try:
        yield
    finally:
        generator._library_class = before


class DeferredLibrary(codegen.JITCodeLibrary):
    """One function's code, which becomes machine code only if its address is asked for."""

    _linking_libraries: list[Any]
    _final_module: Any
    _codegen: Any

    def __init__(self, generator: Any, name: str) -> None:
        super().__init__(generator, name)
        self._environments: dict[str, Any] = {}
        self._linkable: Any = None
        self._entry: str | None = None

    @property
    def codegen(self) -> Any:
        return self._codegen if self._finalized else _DeferredGenerator(self)

    def add_linking_library(self, library: Any) -> None:
        self._linking_libraries.append(library)

    def get_pointer_to_function(self, name: str) -> int:
        if not self._finalized:
            if all(function.name != name for function in self.get_defined_functions()):
                return 0  # Numba asks for the wrapper even of a function that has none.
            self._entry = name
            self._build()
        return super().get_pointer_to_function(name)

    def finalize(self) -> None:
        """Numba calls this when a function is complete, which is too soon."""

    def _get_module_for_linking(self) -> Any:
        if not self._finalized:  # A function that is not ours calls this one.
            self._build()
        return super()._get_module_for_linking()

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _build(self) -> None:
        self._codegen._check_llvm_bugs()
        module, libraries = self._final_module, self._callers_first()
        if self._entry is None:  # Kernels may still link it.
            self._unoptimised()
        for library in libraries[1:]:
            is_ours = isinstance(library, DeferredLibrary)
            code = library._unoptimised() if is_ours else library._get_module_for_linking()
            module.link_in(code, preserve=True)
        if self._entry is not None:
            self._hide_all_but_entry()
        passes, builder = self._codegen._module_pass_manager()
        passes.run(module, builder)
        self._finalize_final_module()
        for library in libraries:
            for name, environment in getattr(library, "_environments", {}).items():
                if self._codegen._engine.is_symbol_defined(name):
                    self._codegen.set_env(name, environment)

    def _hide_all_but_entry(self) -> None:
        """Then LLVM drops what it has inlined, and the arguments that a function leaves unused."""
        for function in self.get_defined_functions():
            # Numba removes needless reference counting by the names and arguments of NRT_ calls.
            if function.name != self._entry and not function.name.startswith("NRT_"):
                function.linkage = llvm.Linkage.internal

    def _unoptimised(self) -> Any:
        """This function alone, in a form that any number of callers may link."""
        if self._linkable is None:
            linkable = self._final_module.clone()
            for function in linkable.functions:
                if not function.is_declaration and function.linkage == llvm.Linkage.external:
                    function.linkage = llvm.Linkage.linkonce_odr
            self._linkable = linkable  # Ctrl-C must not leave one that is half done.
        return self._linkable

    def _callers_first(self) -> list[Any]:
        """This library and all below it. The linker drops a function that nothing yet calls."""
        finished: dict[Any, None] = {}

        def visit(library: Any) -> None:
            if library not in finished:
                if isinstance(library, DeferredLibrary):
                    for callee in library._linking_libraries:
                        visit(callee)
                finished[library] = None

        visit(self)
        return list(reversed(finished))


class _DeferredGenerator:
    """Numba's code generator, but keeping a function's Python environment until it has a place."""

    def __init__(self, library: DeferredLibrary) -> None:
        self._library = library

    def set_env(self, name: str, environment: Any) -> None:
        self._library._environments[name] = environment

    def __getattr__(self, name: str) -> Any:
        return getattr(self._library._codegen, name)

"""A Numba dispatcher that compiles no more than it must. It needs Numba's private names."""

import gc
import operator
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from numba import types
from numba.core import compiler, compiler_lock, errors, registry

from raycar_gym.support import compile_progress
from raycar_gym.support.kernel_linking import check_libraries, deferred_libraries
from raycar_gym.support.kernel_passes import lighten

_NUMBERS = types.Number, types.Boolean
_INDEXING = operator.getitem, operator.setitem
_operator_types: dict[tuple, Any] = {}


def check_numba() -> None:
    """Raises AttributeError, TypeError or ValueError if Numba has changed what this relies on."""
    operator.attrgetter("get_call_template", "get_overload")(registry.CPUDispatcher)
    operator.attrgetter("compile_extra", "define_pipelines")(compiler.Compiler)
    operator.attrgetter("get_call_type")(types.Function)
    with compiler_lock.global_compiler_lock:
        check_libraries(registry.cpu_target.target_context.codegen())


class KernelDispatcher(registry.CPUDispatcher):
    """A kernel as Python calls it. Other kernels call a twin that has no wrapper for Python."""

    def __init__(self, py_func: Any, locals: Any = None, targetoptions: Any = None) -> None:
        super().__init__(py_func, locals or {}, targetoptions, pipeline_class=_Compiler)

    @cached_property
    def _callee(self) -> Any:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return registry.CPUDispatcher(self.py_func, {}, options, pipeline_class=_Compiler)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Numba would compile the callee again for each constant that it is given.
        constants = types.IntegerLiteral, types.BooleanLiteral
        plain = tuple(types.unliteral(arg) if isinstance(arg, constants) else arg for arg in args)
        try:
            return self._callee.get_call_template(plain, kws)
        except errors.TypingError:  # It may need the constant, to index a tuple for example.
            return self._callee.get_call_template(args, kws)
        finally:
            compile_progress.note_done(self.py_func)

    def get_overload(self, sig: Any) -> Any:
        return self._callee.get_overload(sig)


class _Compiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        if not self.state.flags.nrt:
            lighten(pipeline)
        return [pipeline]

    def compile_extra(self, func: Any) -> Any:
        with (
            deferred_libraries(self.state.targetctx.codegen()),
            _operators_remembered(),
            _no_garbage_collection(),
        ):
            return super().compile_extra(func)


@contextmanager
def _operators_remembered() -> Iterator[None]:
    """Numba tries every meaning of `+` or `[]` again wherever it stands, and in every pass."""
    function_type: Any = types.Function
    resolve = function_type.get_call_type
    if "get_call_type" in vars(function_type):  # by the function that calls this one
        yield
        return

    def remembering(function: Any, context: Any, args: Any, kws: Any) -> Any:
        if kws or not _is_plain_operation(function.typing_key, args):
            return resolve(function, context, args, kws)
        if (key := (function, *args)) not in _operator_types:
            _operator_types[key] = resolve(function, context, args, kws)
        return _operator_types[key]

    function_type.get_call_type = remembering
    try:
        yield
    finally:
        del function_type.get_call_type


def _is_plain_operation(function: Any, args: Any) -> bool:
    """Whether this is indexing or arithmetic, whose type depends on none of Numba's options."""
    if function in _INDEXING:
        return isinstance(args[0], types.Array | types.BaseTuple)
    is_operator = getattr(function, "__module__", None) == operator.add.__module__
    return is_operator and all(isinstance(arg, _NUMBERS) for arg in args)


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Compiling makes millions of objects, which the collector would walk again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()

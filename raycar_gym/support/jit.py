"""The decorators that compile kernels."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any, TypeVar, cast

import numba

from raycar_gym.support.errors import notice

Function = TypeVar("Function", bound=Callable[..., Any])

# All of fast-math but the promise that no value is NaN or infinite, which users' input can break.
_FAST_MATH = {"contract", "arcp", "nsz", "afn", "reassoc"}
_CONFIG: Any = numba.config  # its attributes are made at run time

on_compile: list[Callable[[], None]] = []
"""Called when a kernel is not in the cache, so that a program can explain the wait."""


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing.

    It counts no references to its arrays, which would cost more than the arithmetic and make
    threads contend.
    """
    return _compile(function, _nrt=False)


def inline(function: Function) -> Function:
    """A `kernel` that is always merged into its callers."""
    return _compile(function, _nrt=False, forceinline=True)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that makes arrays of its own."""
    return _compile(function, _nrt=True)


def bind(function: Callable[..., Any], *arguments: Any, more: tuple = ()) -> Callable[..., Any]:
    """A kernel with its first arguments fixed, whose types are not looked up again at each call.

    That look-up takes microseconds for a tuple of arrays. Nothing checks the later arguments
    either: they must have exactly the types of the examples in `more`.
    """
    if not _CONFIG.DISABLE_JIT:
        signature = tuple(map(numba.typeof, (*arguments, *more)))
        function = function.compile(signature)  # type: ignore[attr-defined]
    return partial(function, *arguments)


def _compile(function: Function, **wanted: bool) -> Function:
    wanted["no_cfunc_wrapper"] = True
    options = {name: value for name, value in wanted.items() if name in _known_options()}
    options |= {"nopython": True, "nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    if _CONFIG.DISABLE_JIT:
        return function
    dispatcher = _dispatcher_maker()(function, **options)
    try:
        from raycar_gym.support.kernel_cache import KernelCache

        KernelCache(function, on_compile, _say_uncached).attach(dispatcher)
    except (ImportError, AttributeError):
        _say_uncached()
    return cast(Function, dispatcher)


@cache
def _dispatcher_maker() -> Callable[..., Any]:
    """Our quicker way to compile, or Numba's own if it lacks a private name that ours needs."""
    with suppress(ImportError, AttributeError, TypeError, ValueError):
        from raycar_gym.support.kernel_dispatcher import KernelDispatcher, check_numba

        check_numba()
        return lambda function, **options: KernelDispatcher(function, {}, options)
    return numba.jit


@cache
def _known_options() -> frozenset[str]:
    """Numba refuses an option that it lacks. Ours only add speed, so those are left out."""
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        return frozenset(dir(CPUTargetOptions))
    return frozenset()


@cache
def _say_uncached() -> None:
    notice(
        f"The kernel cache does not work with Numba {numba.__version__}, so every start compiles "
        "afresh. Upgrade raycar_gym, or install an earlier Numba."
    )

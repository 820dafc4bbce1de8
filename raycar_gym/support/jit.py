"""The decorators that compile kernels."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any, TypeVar, cast

import numba

from raycar_gym.support import background_compiler
from raycar_gym.support.errors import notice

Function = TypeVar("Function", bound=Callable[..., Any])

# All of fast-math but the promise that no value is NaN or infinite, which users' input can break.
_FAST_MATH = {"contract", "arcp", "nsz", "afn", "reassoc"}
_CONFIG: Any = numba.config  # its attributes are made at run time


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

    A kernel that is not in the cache may be compiled on another core, until its first call.
    """
    if _CONFIG.DISABLE_JIT:
        return partial(function, *arguments)
    job = background_compiler.Job(function, tuple(map(numba.typeof, (*arguments, *more))))
    if not (_is_missing_from_cache(job) and background_compiler.can_take(job)):
        return partial(job.kernel.compile(job.signature), *arguments)

    def first_call(*given: Any) -> Any:
        compiled = background_compiler.collect(job)
        bound.__setstate__((compiled, arguments, {}, None))  # so that later calls go straight to it
        return compiled(*given)

    background_compiler.submit(job)
    bound: Any = partial(first_call, *arguments)
    return bound


def _is_missing_from_cache(job: background_compiler.Job) -> bool:
    with suppress(AttributeError, TypeError, OSError):  # It has no cache that works.
        is_loaded = job.signature in job.kernel.overloads
        return not is_loaded and job.kernel._cache.lacks(job.signature, job.kernel.targetctx)
    return False


def _compile(function: Function, **wanted: bool) -> Function:
    wanted["no_cfunc_wrapper"] = True
    options: dict[str, Any] = {
        name: value for name, value in wanted.items() if name in _known_options()
    }
    options |= {"nopython": True, "nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    if _CONFIG.DISABLE_JIT:
        return function
    dispatcher = _dispatcher_maker()(function, **options)
    try:
        from raycar_gym.support.kernel_cache import KernelCache

        KernelCache(function, _say_uncached).attach(dispatcher)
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

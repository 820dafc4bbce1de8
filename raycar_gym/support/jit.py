"""The decorators that compile kernels, and the disk cache behind them.

Numba's own cache misses changes to a function inlined from another file, and two processes that
start cold can mix up its numbered files. This one names each file by all that it was made from.
"""

import pickle
import re
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize

from raycar_gym.support.cache import cache_folder, digest
from raycar_gym.support.files import atomic_path

Function = TypeVar("Function", bound=Callable[..., Any])

# All of fast-math but the promise that no value is NaN or infinite, which users' input can break.
_FAST_MATH = {"contract", "arcp", "nsz", "afn", "reassoc"}
_CONFIG: Any = numba.config  # its attributes are made at run time
_PACKAGE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(r"^from raycar_gym\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)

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


def _compile(function: Function, **options: bool) -> Function:
    jit = partial(numba.njit, nogil=True, fastmath=_FAST_MATH, error_model="numpy")
    dispatcher: Any = jit(no_cfunc_wrapper=True, **options)(function)
    if not _CONFIG.DISABLE_JIT:
        dispatcher._cache = _ContentCache(function)
    return cast(Function, dispatcher)


class _ContentCache(caching.NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(OSError):
            content = self._path(signature, context.codegen()).read_bytes()
            checksum, payload = content[:4], content[4:]
            if payload and checksum == _checksum(payload):
                return numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        for listener in on_compile:
            listener()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            return
        payload = serialize.dumps(compiled._reduce())
        with suppress(OSError), atomic_path(self._path(signature, compiled.codegen)) as scratch:
            scratch.write_bytes(_checksum(payload) + payload)

    def _path(self, signature: Any, codegen: Any) -> Path:
        code = self._function.__code__
        captured = [cell.cell_contents for cell in self._function.__closure__ or ()]
        key = digest(
            [
                _fingerprint(Path(code.co_filename)),
                code.co_firstlineno,
                [getattr(value, "__qualname__", value) for value in captured],
                str(signature),
                codegen.magic_tuple(),
                numba.__version__,
                _CONFIG.BOUNDSCHECK,
                sys.version,
            ]
        )
        return cache_folder() / "kernels" / f"{self._function.__name__}-{key}"


def _checksum(payload: bytes) -> bytes:
    return zlib.crc32(payload).to_bytes(4)


@cache
def _fingerprint(path: Path) -> str:
    """A digest of a source file and of every file of this package that it draws on."""
    sources: dict[Path, str] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        if file not in sources:
            sources[file], imported = _source_and_imports(file)
            waiting += imported
    return digest(sorted(sources.values()))


@cache
def _source_and_imports(path: Path) -> tuple[str, list[Path]]:
    source = path.read_text(encoding="utf-8")
    files = []
    for module, names in _IMPORT.findall(source):
        base = _PACKAGE.joinpath(*module.split("."))
        files += [base, *(base / name for name in re.findall(r"\w+", names))]
    modules = [file.with_suffix(".py") for file in files]
    return digest([source]), [module for module in modules if module.is_file()]

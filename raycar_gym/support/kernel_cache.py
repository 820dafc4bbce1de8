"""Compiled kernels on disk, each named by all that it was made from.

Numba's own cache misses changes to a function inlined from another file, and two processes that
start cold can mix up its numbered files. This one needs Numba's private names. Where a new Numba
has changed them, kernels are simply compiled.
"""

import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from raycar_gym.support import background_compiler, compile_progress
from raycar_gym.support.cache import cache_folder, digest
from raycar_gym.support.cache_entries import KERNELS, kernel_checksum, read_kernel
from raycar_gym.support.cache_limit import mark_used, trim_if_due
from raycar_gym.support.files import atomic_path
from raycar_gym.support.source_files import fingerprint

_CONFIG: Any = numba.config  # its attributes are made at run time
_NUMBA_HAS_CHANGED = AttributeError, TypeError
_CODE_SETTINGS = "BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"


class KernelCache(caching.NullCache):
    """The cache of one function.

    Args:
        function: As it was before it was compiled.
        on_failure: Called when Numba turns out to lack what the cache needs.
    """

    def __init__(self, function: Callable[..., Any], on_failure: Callable[[], None]) -> None:
        self._function, self._on_failure = function, on_failure

    def attach(self, dispatcher: Any) -> None:
        if isinstance(getattr(dispatcher, "_cache", None), caching.NullCache):
            dispatcher._cache = self
        else:
            self._on_failure()

    def lacks(self, signature: Any, context: Any) -> bool:
        return not self._path(signature, context.codegen()).exists()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Numba's own cache loads the whole compiler here, which is a fifth of a warm start.
            rtsys.initialize(context)
            with suppress(OSError):
                if payload := _read(self._path(signature, context.codegen())):
                    compile_progress.note_done(self._function)
                    return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        except _NUMBA_HAS_CHANGED:
            self._on_failure()
        compile_progress.note_needed(self._function)
        with suppress(OSError):  # This user may not be allowed to look there.
            if not _folder().exists():  # Much more will follow.
                background_compiler.start_early()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        compile_progress.note_done(self._function)
        try:
            if compiled.library.has_dynamic_globals:
                return
            payload = serialize.dumps(compiled._reduce())
            path = self._path(signature, compiled.codegen)
        except _NUMBA_HAS_CHANGED:
            self._on_failure()
        except OSError:  # Its source is not in a file, or is no longer what is in the file.
            pass
        else:
            _write(path, kernel_checksum(payload) + payload)
            trim_if_due(cache_folder())

    def _path(self, signature: Any, codegen: Any) -> Path:
        code = self._function.__code__
        captured = [cell.cell_contents for cell in self._function.__closure__ or ()]
        key = digest(
            [
                fingerprint(Path(code.co_filename)),
                self._function.__module__,
                code.co_firstlineno,
                [getattr(value, "__qualname__", value) for value in captured],
                str(signature),
                codegen.magic_tuple(),
                numba.__version__,
                [getattr(_CONFIG, name, None) for name in _CODE_SETTINGS],
                sys.version,
            ]
        )
        name = self._function.__name__.strip("<>")  # Windows would refuse "<lambda>".
        return _folder() / f"{name}-{key}"


def _folder() -> Path:
    return cache_folder() / KERNELS


def _read(path: Path) -> bytes | None:
    """None if the entry is damaged."""
    with suppress(ValueError), path.open("rb") as file:
        mark_used(path)
        return read_kernel(file)
    return None


def _write(path: Path, content: bytes) -> None:
    try:
        with atomic_path(path) as scratch:
            scratch.write_bytes(content)
    except OSError as error:
        compile_progress.say_unsaved(cache_folder(), error.strerror)

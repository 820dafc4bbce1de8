"""How far compiling has got, so that the wait does not look like a hang."""

import os
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

watchers: list[Callable[[int, int], None]] = []
"""Each is told how many functions are compiled, and how many are so far known to be needed.

With no watcher, one line goes to stderr.
"""

_needed: set[Callable[..., Any]] = set()
_done: set[Callable[..., Any]] = set()
_lock = threading.RLock()


def note_needed(function: Callable[..., Any]) -> None:
    """A kernel is not in the cache. `function` is as it was written."""
    if not watchers:
        _say_compiling()
        return
    with _lock:
        _needed.update(_with_callees(function))
        _done.discard(function)
        _tell_watchers()


def note_done(function: Callable[..., Any]) -> None:
    if function in _needed:
        with _lock:
            _done.update(_with_callees(function))
            _tell_watchers()


@cache
def say_unsaved(folder: Path, reason: str | None) -> None:
    print(
        f"raycar_gym cannot save what it compiles in {folder} ({reason}), so the next run will "
        "compile again. Set RAYCAR_CACHE to a folder that it can write.",
        file=sys.stderr,
    )


def _tell_watchers() -> None:
    for watcher in watchers:
        watcher(len(_needed & _done), len(_needed))


def _with_callees(function: Callable[..., Any]) -> set[Callable[..., Any]]:
    found, waiting = set(), [function]
    while waiting:
        if (caller := waiting.pop()) not in found:
            found.add(caller)
            named: Any = map(caller.__globals__.get, caller.__code__.co_names)
            waiting += [value.py_func for value in named if hasattr(value, "py_func")]
    return found


@cache
def _say_compiling() -> None:
    # Not a warning: a program that turns warnings into errors would fail on its first run.
    print("raycar_gym is compiling for this machine. Later runs reuse the result.", file=sys.stderr)


def _forget_lock() -> None:
    """A forked child lacks the thread that may be holding it."""
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_lock)

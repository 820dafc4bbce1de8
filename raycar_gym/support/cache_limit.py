"""Keeping the cache within its limit, by deleting the least recently used entries.

An entry's modification time says when it was last used. Nothing is locked: a reader holds all of an
entry once it has opened it, and builds afresh what it does not find.
"""

import os
import time
from contextlib import suppress
from operator import attrgetter
from pathlib import Path

from raycar_gym.support.cache_entries import delete_entry, list_entries
from raycar_gym.support.errors import InputError, notice

LIMIT_VARIABLE = "RAYCAR_CACHE_GB"
GIGABYTE = 10**9

_DEFAULT_LIMIT = "2"  # GB
_IN_USE = 3600.0  # s for which a used entry is spared, or a large run would evict its own entries
_TRIM_INTERVAL = 300.0  # s
_TRIM_STAMP = ".raycar-trimmed"  # its modification time tells all processes of the last trim


def size_limit() -> float:
    """The cache's limit in bytes, which may be infinite."""
    text = os.environ.get(LIMIT_VARIABLE, "").strip() or _DEFAULT_LIMIT
    with suppress(ValueError):
        if (gigabytes := float(text)) >= 0:
            return gigabytes * GIGABYTE
    raise InputError(
        f"{LIMIT_VARIABLE} is {text!r}. Set it to a number of gigabytes, such as 0.5, or to inf."
    )


def mark_used(entry: Path) -> None:
    with suppress(OSError):
        os.utime(entry)


def trim_if_due(folder: Path) -> None:
    """Call this after adding an entry. Nearly always, it only looks at one file's time."""
    stamp = folder / _TRIM_STAMP
    with suppress(OSError):
        if stamp.exists() and _age(stamp) < _TRIM_INTERVAL:
            return
        stamp.touch()
        try:
            _trim(folder, size_limit())
        except InputError as error:
            notice(f"{error} Until then, the cache has no limit.")


def clear(folder: Path) -> int:
    """Delete every entry, and the folders of entries that are then empty. Returns the bytes."""
    deleted = [entry for entry in list(list_entries(folder)) if delete_entry(entry)]
    for kind in {entry.kind for entry in deleted}:
        with suppress(OSError):
            (folder / kind).rmdir()
    with suppress(OSError):
        (folder / _TRIM_STAMP).unlink()
    return sum(entry.size for entry in deleted)


def _trim(folder: Path, limit: float) -> None:
    entries = sorted(list_entries(folder), key=attrgetter("used"))
    size = sum(entry.size for entry in entries)
    for entry in entries:
        if size <= limit:
            return
        try:  # Its age is read again, since another process may have just used it.
            is_gone = _age(Path(entry.path)) > _IN_USE and delete_entry(entry)
        except FileNotFoundError:
            is_gone = True
        size -= entry.size * is_gone


def _age(path: Path) -> float:
    """A time far in the future, from a wrong clock, counts as long ago."""
    return abs(time.time() - path.stat().st_mtime)

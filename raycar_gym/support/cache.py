"""Costly derived arrays, kept by content in the user's cache folder."""

import hashlib
import json
import os
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
import platformdirs

from raycar_gym.support.archives import Arrays
from raycar_gym.support.files import atomic_path

_FORMAT = 1


def cache_folder() -> Path:
    return Path(os.environ.get("RAYCAR_CACHE") or platformdirs.user_cache_dir("raycar_gym"))


def digest(parts: Iterable[object]) -> str:
    """A name for some content: arrays count by their bytes, anything else by its repr."""
    hasher = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            hasher.update(f"{part.dtype}{part.shape}".encode())
            hasher.update(_raw(np.packbits(part) if part.dtype == bool else part))
        else:
            hasher.update(repr(part).encode() + b"\0")
    return hasher.hexdigest()[:32]


def cached_arrays(kind: str, key_parts: Iterable[object], build: Callable[[], Arrays]) -> Arrays:
    """What `build` returns, from the disk if it was built for these `key_parts` before.

    The key must hold all that the result depends on, a version of the method included. A damaged
    entry is rebuilt, and a folder that cannot be written only costs time.
    """
    key = digest([_FORMAT, *key_parts])
    path = cache_folder() / kind / f"{key}.arrays"
    with suppress(OSError, ValueError, TypeError, KeyError):
        return _read(path, key)
    arrays = {name: np.asarray(array, order="C") for name, array in build().items()}
    with suppress(OSError), atomic_path(path) as scratch:
        _write(scratch, key, arrays)
    return arrays


def _raw(array: np.ndarray) -> memoryview:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8).data


def _write(path: Path, key: str, arrays: Arrays) -> None:
    # One line of JSON and then raw bytes: several times quicker to open than an .npz.
    entries = [
        [name, np.lib.format.dtype_to_descr(array.dtype), array.shape, zlib.crc32(_raw(array))]
        for name, array in arrays.items()
    ]
    header = json.dumps([key, entries]).encode()
    with path.open("wb") as file:
        file.write(b"%08x%s\n" % (zlib.crc32(header), header))
        for array in arrays.values():
            file.write(_raw(array))


def _read(path: Path, key: str) -> Arrays:
    arrays = {}
    with path.open("rb") as file:
        checksum, header = int(file.read(8), 16), file.readline().rstrip(b"\n")
        if zlib.crc32(header) != checksum:
            raise ValueError("damaged header")
        stored_key, entries = json.loads(header)
        if stored_key != key:
            raise ValueError("another entry's content")
        for name, descr, shape, checksum in entries:
            array = np.empty(shape, np.lib.format.descr_to_dtype(descr))
            if file.readinto(_raw(array)) != array.nbytes or zlib.crc32(_raw(array)) != checksum:
                raise ValueError("damaged array")
            arrays[name] = array
    return arrays

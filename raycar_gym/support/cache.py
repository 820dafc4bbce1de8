"""Costly derived arrays, kept by content in the user's cache folder."""

import hashlib
import json
import math
import os
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
import platformdirs

from raycar_gym.support.archives import Arrays
from raycar_gym.support.cache_entries import read_header
from raycar_gym.support.cache_limit import mark_used, trim_if_due
from raycar_gym.support.files import atomic_path

_FORMAT = 2


def cache_folder() -> Path:
    return Path(os.environ.get("RAYCAR_CACHE") or platformdirs.user_cache_dir("raycar_gym"))


def digest(parts: Iterable[object]) -> str:
    """A name for some content: arrays count by their bytes, and a dict by its JSON.

    In a dict, neither the order of the keys nor the type of a number matters. Anything else
    counts by its repr.
    """
    hasher = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            hasher.update(f"{part.dtype}{part.shape}".encode())
            hasher.update(_raw(_packed(part)))
        elif isinstance(part, dict):
            plain = json.loads(json.dumps(part), parse_float=_whole_or_not)
            hasher.update(json.dumps(plain, sort_keys=True).encode() + b"\0")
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
        arrays = _read(path, key)
        mark_used(path)
        return arrays
    arrays = {name: np.asarray(array, order="C") for name, array in build().items()}
    with suppress(OSError), atomic_path(path) as scratch:
        _write(scratch, key, arrays)
    trim_if_due(cache_folder())
    return arrays


def _whole_or_not(text: str) -> float:
    number = float(text)
    return int(number) if number.is_integer() else number


def _raw(array: np.ndarray) -> memoryview:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8).data


def _packed(array: np.ndarray) -> np.ndarray:
    return np.packbits(array, axis=None) if array.dtype == bool else array


def _write(path: Path, key: str, arrays: Arrays) -> None:
    # One line of JSON and then raw bytes: several times quicker to open than an .npz.
    contents = {name: _raw(_packed(array)) for name, array in arrays.items()}
    entries = [
        [name, np.lib.format.dtype_to_descr(array.dtype), array.shape, zlib.crc32(contents[name])]
        for name, array in arrays.items()
    ]
    header = json.dumps([key, entries]).encode()
    with path.open("wb") as file:
        file.write(b"%08x%s\n" % (zlib.crc32(header), header))
        file.writelines(contents.values())


def _read(path: Path, key: str) -> Arrays:
    arrays = {}
    with path.open("rb") as file:
        stored_key, entries = json.loads(read_header(file))
        if stored_key != key:
            raise ValueError("another entry's content")
        for name, descr, shape, checksum in entries:
            dtype, size = np.lib.format.descr_to_dtype(descr), math.prod(shape)
            array = (
                np.empty((size + 7) // 8, np.uint8) if dtype.kind == "b" else np.empty(shape, dtype)
            )
            if file.readinto(_raw(array)) != array.nbytes or zlib.crc32(_raw(array)) != checksum:
                raise ValueError("damaged array")
            if dtype.kind == "b":
                array = np.unpackbits(array, count=size).view(bool).reshape(shape)
            arrays[name] = array
    return arrays

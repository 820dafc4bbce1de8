"""Agents and checkpoints on disk: a NumPy `.npz` of plain arrays, with a JSON header."""

import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from raycar_gym.support.errors import InputError, MissingFileError
from raycar_gym.support.files import MEGABYTE, atomic_path

Arrays = dict[str, np.ndarray]

VERSION = 1
_LIMITS = {"agent": 256 * MEGABYTE, "checkpoint": 16384 * MEGABYTE}  # bytes, once unpacked
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError)


def write_archive(path: Path, kind: str, header: Mapping[str, Any], arrays: Arrays) -> None:
    """Replace `path` in one move, so that a kill leaves either the old file or the new."""
    text = json.dumps({"kind": kind, "version": VERSION, **header})
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez(file, allow_pickle=False, header=np.frombuffer(text.encode(), np.uint8), **arrays)
        file.flush()
        os.fsync(file.fileno())


def read_archive(path: Path, kind: str) -> tuple[dict[str, Any], Arrays]:
    """The header and the arrays. Nothing in the file is ever run."""
    if not path.is_file():
        raise MissingFileError(f"There is no {kind} file {path}.")
    try:
        arrays = _unpack(path, _LIMITS[kind])
        header = dict(json.loads(arrays.pop("header").tobytes()))
        found, version = header.pop("kind"), header.pop("version")
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(f"{path} is damaged, or is not a raycar_gym {kind}.") from None
    if found != kind:
        raise InputError(f"{path} is a file of the kind {found!r}, not {kind!r}.")
    if version != VERSION:
        raise InputError(
            f"{path} has format version {version}, and this raycar_gym reads version {VERSION}. "
            "Use the release that wrote it, or a later one."
        )
    return header, arrays


def _unpack(path: Path, limit: int) -> Arrays:
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limit:
            raise InputError(f"{path} unpacks to more than the limit of {limit // MEGABYTE} MB.")
        arrays = {}
        for name in archive.namelist():
            with archive.open(name) as file:
                arrays[name.removesuffix(".npy")] = np.lib.format.read_array(file)
        return arrays


def with_prefix(prefix: str, arrays: Mapping[str, np.ndarray]) -> Arrays:
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def under(prefix: str, arrays: Mapping[str, np.ndarray]) -> Arrays:
    """The inverse of `with_prefix`."""
    start = f"{prefix}/"
    return {name[len(start) :]: array for name, array in arrays.items() if name.startswith(start)}

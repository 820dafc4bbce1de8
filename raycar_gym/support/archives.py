"""Named arrays in a NumPy `.npz`, with no pickle in it."""

import os
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from raycar_gym.support.errors import InputError, MissingFileError
from raycar_gym.support.file_kinds import ZIP_DAMAGE, describe, kind_of
from raycar_gym.support.files import MEGABYTE, atomic_path

Arrays = dict[str, np.ndarray]


def write_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    """Replace `path` in one move, so that a kill leaves either the old file or the new."""
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)
        file.flush()
        os.fsync(file.fileno())


def read_arrays(path: Path, kind: str, limit: int) -> Arrays:
    """The arrays of a file that unpacks to `limit` bytes at most. Errors call it a `kind`."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) <= limit:
                return {
                    name.removesuffix(".npy"): _read(archive, name) for name in archive.namelist()
                }
    except FileNotFoundError:
        raise MissingFileError(f"There is no {kind} file {path}.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except ZIP_DAMAGE:
        raise damaged(path, kind) from None
    raise _wrong_kind(path, kind) or InputError(
        f"{path} unpacks to more than the limit of {limit // MEGABYTE} MB."
    )


def damaged(path: Path, kind: str) -> InputError:
    """The error for a file that does not read as a `kind`. One of another kind is told so."""
    return _wrong_kind(path, kind) or InputError(
        f"{path} is damaged, or is not a raycar_gym {kind}."
    )


def with_prefix(prefix: str, arrays: Mapping[str, np.ndarray]) -> Arrays:
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def under(prefix: str, arrays: Mapping[str, np.ndarray]) -> Arrays:
    """The inverse of `with_prefix`."""
    start = f"{prefix}/"
    return {name[len(start) :]: array for name, array in arrays.items() if name.startswith(start)}


def _wrong_kind(path: Path, kind: str) -> InputError | None:
    found, wanted = kind_of(path), f"a raycar_gym {kind}"
    if found is None or found == wanted:
        return None
    return InputError(f"{path} is {describe(path, found)}, not {wanted}.")


def _read(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as file:
        return np.lib.format.read_array(file, allow_pickle=False)

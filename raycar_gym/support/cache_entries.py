"""Which files of the cache folder are ours. A user may name a folder that holds other things."""

import os
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

KERNELS = "kernels"  # the kind of entry that holds compiled code; every other kind holds arrays

# A name that starts with a dot is a write that is under way, or was cut short.
_KERNEL_NAME = re.compile(r"(\.|[\w<>]+-)[0-9a-f]{32}")
_ARRAYS_NAME = re.compile(r"\.?[0-9a-f]{32}\.arrays")
_LONGEST_HEADER = 2**20


class Entry(NamedTuple):
    path: str
    kind: str  # the name of its folder
    size: int  # bytes
    used: float  # when it was last read or written, as `time.time` gives it


def list_entries(folder: Path) -> Iterator[Entry]:
    """The files that are named and placed like entries. Links are not followed."""
    for kind in _listing(folder):
        if not kind.is_dir(follow_symlinks=False):
            continue
        name = _KERNEL_NAME if kind.name == KERNELS else _ARRAYS_NAME
        for file in _listing(kind.path):
            if name.fullmatch(file.name) and file.is_file(follow_symlinks=False):
                with suppress(OSError):  # Another process has just deleted it.
                    status = file.stat()
                    yield Entry(file.path, kind.name, status.st_size, status.st_mtime)


def delete_entry(entry: Entry) -> bool:
    """Whether it is now gone. It stays if its checksum is not ours, or if the system refuses."""
    path = Path(entry.path)
    try:
        with path.open("rb") as file:
            (read_kernel if entry.kind == KERNELS else read_header)(file)
        path.unlink()
    except FileNotFoundError:
        return True
    except (OSError, ValueError):
        return False
    return True


def read_header(file: BinaryIO) -> bytes:
    """The first line of an entry of arrays, less its checksum. Raises ValueError if they differ."""
    checksum, header = int(file.read(8), 16), file.readline(_LONGEST_HEADER).rstrip(b"\n")
    if not header or zlib.crc32(header) != checksum:
        raise ValueError("damaged header")
    return header


def read_kernel(file: BinaryIO) -> bytes:
    """A kernel's entry, less its checksum. Raises ValueError if they differ."""
    checksum, payload = file.read(4), file.read()
    if not payload or checksum != kernel_checksum(payload):
        raise ValueError("damaged kernel")
    return payload


def kernel_checksum(payload: bytes) -> bytes:
    return zlib.crc32(payload).to_bytes(4)


def _listing(folder: str | Path) -> Iterator[os.DirEntry[str]]:
    with suppress(OSError), os.scandir(folder) as found:
        yield from found

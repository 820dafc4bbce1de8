"""What a file is, by its content. Nothing in the file is ever run."""

import json
import mimetypes
import zipfile
import zlib
from enum import StrEnum
from pathlib import Path

import numpy as np

ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, MemoryError, RuntimeError, ValueError)

_HEAD = 512  # bytes


class FileKind(StrEnum):
    AGENT = "a raycar_gym agent"
    CHECKPOINT = "a raycar_gym checkpoint"
    STATE = "a raycar_gym saved state"
    SB3_MODEL = "a Stable-Baselines3 model"
    VEC_NORMALIZE = "a pickle of VecNormalize statistics"
    REPLAY_BUFFER = "a pickle of a replay buffer"
    PICKLE = "a Python pickle"
    ONNX = "an ONNX model"
    TORCH = "a PyTorch file"
    KERAS = "a Keras model"
    SAFETENSORS = "a safetensors file"
    NPZ = "a NumPy archive of other arrays"
    NPY = "a NumPy array"
    ZIP = "a zip archive of other files"
    LFS_POINTER = "a Git LFS pointer to a file that was not fetched"
    TEXT = "a text file"
    OTHER = "a file of another kind"


_STARTS = {
    b"\x93NUMPY": FileKind.NPY,
    b"\x80\x02\x8a\x0a\x6c\xfc\x9c\x46": FileKind.TORCH,  # its format before zips
    b"version https://git-lfs": FileKind.LFS_POINTER,
}
_PICKLED_CLASSES = {
    b"VecNormalize": FileKind.VEC_NORMALIZE,
    b"ReplayBuffer": FileKind.REPLAY_BUFFER,
}


def kind_of(path: Path) -> FileKind | None:
    """None if it cannot be read, is empty, or is a broken archive."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            head = file.read(_HEAD)
        if head.startswith(b"PK"):
            with zipfile.ZipFile(path) as archive:
                return _kind_of_zip(archive)
    except (OSError, *ZIP_DAMAGE):
        return None
    return _kind_of_head(head) if head.strip(b"\0") else None


def describe(path: Path, kind: FileKind) -> str:
    """The kind in words, with the type that the suffix tells of if the content told nothing."""
    media_type = mimetypes.guess_type(path.name)[0]
    is_telling = kind is FileKind.OTHER and media_type and "zip" not in media_type
    return f"a file of the type {media_type}" if is_telling else kind.value


def _kind_of_head(head: bytes) -> FileKind:
    for start, kind in _STARTS.items():
        if head.startswith(start):
            return kind
    if head[8:10] == b'{"' and not any(head[4:8]):
        return FileKind.SAFETENSORS
    if head[:2] in (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"):
        named = (kind for name, kind in _PICKLED_CLASSES.items() if name in head[:128])
        return next(named, FileKind.PICKLE)
    # A protocol buffer whose first field is a small version, and whose next is one of a model's.
    if (
        len(head) > 2
        and head[0] == 0x08
        and head[1] < 64
        and head[2] in b"\x12\x1a\x22\x28\x32\x3a"
    ):
        return FileKind.ONNX
    return FileKind.OTHER if min(head) < ord("\t") else FileKind.TEXT


def _kind_of_zip(archive: zipfile.ZipFile) -> FileKind | None:
    names = set(archive.namelist())
    if {"data", "policy.pth"} <= names:
        return FileKind.SB3_MODEL
    if any(name.endswith(("/data.pkl", "/archive_format")) for name in names):
        return FileKind.TORCH
    if "model.weights.h5" in names:
        return FileKind.KERAS
    if not names or not all(name.endswith(".npy") for name in names):
        return FileKind.ZIP
    if names & {"track_lengths.npy", "racers.npy"}:
        return FileKind.STATE
    ours = {"agent": FileKind.AGENT, "checkpoint": FileKind.CHECKPOINT}
    usual = FileKind.AGENT if "network/weight0.npy" in names else FileKind.NPZ
    return ours.get(_kind_in_header(archive), usual)


def _kind_in_header(archive: zipfile.ZipFile) -> str:
    try:
        with archive.open("header.npy") as file:
            header = np.lib.format.read_array(file, allow_pickle=False)
        return str(json.loads(header.tobytes())["kind"])
    except (KeyError, TypeError, ValueError):
        return ""

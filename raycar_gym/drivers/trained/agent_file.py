"""Agents and checkpoints on disk: plain arrays, with a JSON header."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from raycar_gym.support.archives import Arrays, damaged, read_arrays, write_arrays
from raycar_gym.support.errors import InputError
from raycar_gym.support.files import MEGABYTE

VERSION = 1
_WITH_DESIGN = 2  # an agent that names its design. Other files stay readable by the first release
_LIMITS = {"agent": 256 * MEGABYTE, "checkpoint": 16384 * MEGABYTE}  # bytes, once unpacked


def write_archive(
    path: Path, kind: str, header: Mapping[str, Any], arrays: Arrays, design: str | None = None
) -> None:
    form = {"version": _WITH_DESIGN, "design": design} if design else {"version": VERSION}
    text = json.dumps({"kind": kind, **form, **header})
    write_arrays(path, {"header": np.frombuffer(text.encode(), np.uint8), **arrays})


def read_archive(path: Path, kind: str) -> tuple[dict[str, Any], Arrays]:
    """The header and the arrays. Nothing in the file is ever run."""
    arrays = read_arrays(path, kind, _LIMITS[kind])
    try:
        header = dict(json.loads(arrays.pop("header").tobytes()))
        found, version = header.pop("kind"), header.pop("version")
    except (KeyError, TypeError, ValueError, RecursionError):
        raise damaged(path, kind) from None
    if found != kind:
        raise InputError(f"{path} is a file of the kind {found!r}, not {kind!r}.")
    newest = _WITH_DESIGN if kind == "agent" else VERSION
    if version not in (VERSION, newest):
        raise InputError(
            f"{path} has format version {version}, and this raycar_gym reads up to {newest}. "
            "Use the release that wrote it, or a later one."
        )
    return header, arrays

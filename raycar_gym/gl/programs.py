"""Shader programs, compiled from .glsl files.

A file may pull in another from its own folder with `#include "name.glsl"`. Keyword arguments
become `#define`s, placed after the `#version` line. Call these inside `with context() as gl`.
"""

from __future__ import annotations

import re
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import moderngl

SHADERS = Path(__file__).with_name("shaders")

_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)


def source(path: Path, **defines: int | float) -> str:
    """The text of a shader, with its includes expanded and `defines` set."""
    version, _, body = _expanded(path).partition("\n")
    lines = [
        f"#define {name} {int(value) if isinstance(value, bool) else value}"
        for name, value in defines.items()
    ]
    return "\n".join([version, *lines, body])


@lru_cache(maxsize=64)
def program(gl: moderngl.Context, name: str, **defines: int | float) -> moderngl.Program:
    """The program in shaders/NAME.glsl, whose stages stand under `#ifdef VERTEX` and `FRAGMENT`.

    It is compiled once and shared, so set its uniforms before each draw.
    """
    path = SHADERS / f"{name}.glsl"
    return gl.program(
        vertex_shader=source(path, VERTEX=1, **defines),
        fragment_shader=source(path, FRAGMENT=1, **defines),
    )


def compute_shader(
    gl: moderngl.Context, path: Path, **defines: int | float
) -> moderngl.ComputeShader:
    """A new compute shader from the file at `path`. Check `require_version(430, ...)` first."""
    return gl.compute_shader(source(path, **defines))


def _expanded(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    return _INCLUDE.sub(lambda include: _expanded(path.with_name(include[1])), text)

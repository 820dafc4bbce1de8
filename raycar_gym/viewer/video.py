"""Writing pictures to an MP4 or a GIF as they come, so that memory stays flat."""

import subprocess
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from raycar_gym.support.errors import InputError, UnavailableError, choose, require
from raycar_gym.support.files import PathLike, atomic_path
from raycar_gym.support.systems import writing_to_pipe
from raycar_gym.viewer.gif import write_gif

_FASTEST_GIF = 50  # frames a second; browsers slow down any that claims more


def check_video_path(path: PathLike) -> Path:
    """Refuse, before any long work, a format that could not be written."""
    target = Path(path).expanduser()
    if choose("video format", target.suffix.lower(), (".mp4", ".gif")) == ".mp4":
        require("imageio_ffmpeg", "viewer")
    return target


def save_video(frames: Iterable[np.ndarray], path: PathLike, rate: float) -> None:
    """Write (height, width, 3) uint8 frames, `rate` a second. On failure an old file is kept."""
    target = check_video_path(path)
    is_gif = target.suffix.lower() == ".gif"
    fastest = _FASTEST_GIF if is_gif else 1000
    if not 0.01 <= rate <= fastest:
        raise InputError(
            f"A {target.suffix} has from 0.01 to {fastest} frames a second, not {rate}."
        )
    rest = _checked(frames)
    if (first := next(rest, None)) is None:
        raise InputError("A video needs at least one frame.")
    with atomic_path(target) as scratch:
        if is_gif:
            write_gif(chain([first], rest), scratch, rate)
        else:
            _write_mp4(chain([first], rest), scratch, rate, first.shape)


def _checked(frames: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    shape = None
    for frame in map(np.ascontiguousarray, frames):
        shape = shape or (*frame.shape[:2], 3)
        if frame.dtype != np.uint8 or frame.ndim != 3 or frame.shape != shape or not frame.size:
            raise InputError(
                "Frames must be uint8 of one shape (height, width, 3), not "
                f"{frame.dtype} of shape {frame.shape}."
            )
        yield frame


def _write_mp4(
    frames: Iterable[np.ndarray], path: Path, rate: float, shape: tuple[int, ...]
) -> None:
    # The library's own writer does not report a failed encoding, so only its program is used.
    program = require("imageio_ffmpeg", "viewer").get_ffmpeg_exe()
    source = f"-f rawvideo -pix_fmt rgb24 -s {shape[1]}x{shape[0]} -r {rate} -i -"
    # Browsers play H.264 with halved colour, which needs even sides.
    coding = "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2 -c:v libx264 -preset veryfast -pix_fmt yuv420p"
    options = f"-loglevel error {source} {coding} -movflags +faststart".split()
    with subprocess.Popen(
        [program, *options, f"file:{path}"], stdin=subprocess.PIPE, stderr=subprocess.PIPE
    ) as encoder:
        assert encoder.stdin is not None
        for frame in frames:
            try:
                with writing_to_pipe():
                    encoder.stdin.write(frame.data)
            except BrokenPipeError:
                break
        complaint = encoder.communicate()[1].decode(errors="replace").strip()
    if encoder.returncode:
        raise UnavailableError(f"ffmpeg could not write the video: {complaint}")

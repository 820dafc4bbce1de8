"""Keeps a peer waiting in a process of its own, so that its runs can take turns with ours."""

import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from benchmarks import steps_peer
from raycar_gym import Track, UnavailableError


@contextmanager
def peer_timer(
    name: str, track: Track, pythons: Sequence[str], seconds: float
) -> Iterator[Callable[[], float]]:
    """What times one run of a peer, in the first of `pythons` that has it."""
    with tempfile.TemporaryDirectory() as folder:
        file, log = Path(folder) / "track.npz", Path(folder) / "errors.txt"
        layout = {key: getattr(track.grid, key) for key in ("occupied", "resolution", "origin")}
        np.savez(file, centerline=track.centerline, **layout)

        def read() -> str:
            if line := process.stdout.readline().strip():
                return line
            code, errors = process.wait(), log.read_text(errors="replace").strip().splitlines()
            raise UnavailableError(f"{name} failed: {errors[-1] if errors else f'status {code}'}")

        def run() -> float:
            with suppress(BrokenPipeError):  # `read` says why it ended
                process.stdin.buffer.raw.write(f"{seconds}\n".encode())
            return float(read())

        missing = []
        for python in pythons:
            with ExitStack() as stack:
                process = subprocess.Popen(
                    [python, steps_peer.__file__, name, str(file)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=stack.enter_context(log.open("w")),
                    text=True,
                )
                stack.enter_context(process)
                stack.callback(process.kill)
                if (reply := read()) == "ready":
                    yield run
                    return
                missing.append(f"{python} has no {reply.removeprefix('missing ')}")
        raise UnavailableError(f"{name} is not installed: {', and '.join(missing)}.")

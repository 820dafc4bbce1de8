"""A second process, which fills the kernel cache while this one compiles other kernels.

Numba compiles on one core, under one lock. The second process only ever saves time: whatever it
has not begun, or fails at, is compiled here when it is needed.
"""

import atexit
import importlib
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from raycar_gym.support import compile_progress
from raycar_gym.support.cache import cache_folder
from raycar_gym.support.threads import usable_cores

_MARK = "raycar_gym-background-compiler"  # in the second process's arguments
_PATIENCE = 20.0  # s that a process which was started early waits for its first job
_PATIENCE_BETWEEN_JOBS = 2.0  # s, about as long as a new process takes to start


class Job(NamedTuple):
    kernel: Any
    signature: tuple


def can_take(job: Job) -> bool:
    """Whether another process could find this kernel, and has a core and a cache to use."""
    module, name = job.kernel.__module__, job.kernel.__qualname__
    is_found = module != "__main__" and getattr(sys.modules.get(module), name, None) is job.kernel
    return is_found and _can_start()


def _can_start() -> bool:
    return (
        usable_cores() > 1
        and _MARK not in sys.argv
        and multiprocessing.parent_process() is None  # Its siblings are using the other cores.
        and Path(sys.executable or "").name.lower().startswith("python")  # not a frozen program
        and os.access(cache_folder(), os.W_OK)
    )


def start_early() -> None:
    """Have the second process load the compiler now, to be ready for the jobs that follow."""
    if _can_start():
        _queue.start()


def submit(job: Job) -> None:
    compile_progress.note_needed(job.kernel.py_func)
    _queue.add(job)


def collect(job: Job) -> Any:
    """The compiled function. While the other process is at work on it, this one does other jobs."""
    while (other := _queue.take_back(job)) != job:
        other.kernel.compile(other.signature)
    return job.kernel.compile(job.signature)


class _Queue:
    """The second process takes the newest job, since the oldest tends to be needed first."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._waiting: list[Job] = []
        self._begun: Job | None = None
        self._process: subprocess.Popen[bytes] | None = None

    def add(self, job: Job) -> None:
        with self._changed:
            if job != self._begun and job not in self._waiting:
                self._waiting.append(job)
            self._changed.notify_all()
            self.start()

    def start(self) -> None:
        with self._changed:
            if self._process is None:
                with suppress(OSError):
                    self._process = process = _start_process()
                    threading.Thread(target=self._feed, args=[process], daemon=True).start()

    def take_back(self, job: Job) -> Job:
        """`job`, unless the second process is at work on it. Then another, if there is one."""
        with self._changed:
            self._changed.wait_for(lambda: job != self._begun or self._waiting)
            if job == self._begun:
                return self._waiting.pop(0)
            if job in self._waiting:
                self._waiting.remove(job)
            if not self._waiting and self._begun is None:
                self.stop()
            return job

    def stop(self) -> None:
        with self._changed:
            if self._process is not None:
                self._process.kill()
            self._process = self._begun = None
            self._changed.notify_all()

    def _feed(self, process: Any) -> None:
        with suppress(OSError), process:
            with suppress(Exception):  # The job stays undone, so its caller will meet any fault.
                while os.read(process.stdout.fileno(), 1) and (job := self._next_job(process)):
                    named = job.kernel.__module__, job.kernel.__qualname__, job.signature
                    process.stdin.write(pickle.dumps(named))
                    process.stdin.flush()
            with self._changed:
                if process is self._process:
                    self.stop()

    def _next_job(self, process: Any) -> Job | None:
        with self._changed:
            patience = _PATIENCE
            if self._begun is not None and process is self._process:
                compile_progress.note_done(self._begun.kernel.py_func)
                self._begun, patience = None, _PATIENCE_BETWEEN_JOBS
                self._changed.notify_all()
            self._changed.wait_for(lambda: self._waiting or process is not self._process, patience)
            if process is not self._process:
                return None
            if not self._waiting:
                self.stop()
                return None
            self._begun = self._waiting.pop()
            self._changed.notify_all()
            return self._begun


def _start_process() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()", _MARK],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )


def serve() -> None:
    """The second process. It writes a byte whenever it is free, and ends when its input does."""
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    import numba

    numba.njit(lambda: 0)()  # Until the compiler is loaded, the first process is the quicker.
    with suppress(EOFError):
        while True:
            replies.write(b".")
            replies.flush()
            module, name, signature = pickle.load(sys.stdin.buffer)
            getattr(importlib.import_module(module), name).compile(signature)


def _forget_queue() -> None:
    """A forked child inherits no threads, and must leave its parent's second process alone."""
    global _queue
    _queue = _Queue()


_queue = _Queue()
atexit.register(lambda: _queue.stop())
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_queue)

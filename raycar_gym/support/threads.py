"""Threads for kernels that release the interpreter lock.

Numba's own pools either abort in a forked child or may not be shared between callers.
"""

import os
import threading
from collections.abc import Callable
from queue import SimpleQueue

Work = Callable[[int, int], object]

_jobs: SimpleQueue[tuple[Work, int, int, SimpleQueue[BaseException | None]]] = SimpleQueue()
_workers: list[threading.Thread] = []


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def split(work: Work, count: int, threads: int) -> None:
    """Call `work(start, stop)` on up to `threads` even shares of `range(count)` at once."""
    shares = min(threads, count)
    if shares <= 1:
        work(0, count)
        return
    while len(_workers) < shares - 1:
        _workers.append(threading.Thread(target=_serve, name="raycar_gym", daemon=True))
        _workers[-1].start()
    outcomes: SimpleQueue[BaseException | None] = SimpleQueue()
    for share in range(1, shares):
        _jobs.put((work, count * share // shares, count * (share + 1) // shares, outcomes))
    try:
        work(0, count // shares)
    finally:
        failures = [outcomes.get() for _ in range(1, shares)]
    for failure in filter(None, failures):
        raise failure


def _serve() -> None:
    while True:
        _run(*_jobs.get())


def _run(work: Work, start: int, stop: int, outcomes: SimpleQueue[BaseException | None]) -> None:
    try:
        work(start, stop)
    except BaseException as failure:
        outcomes.put(failure)
    else:
        outcomes.put(None)


def _forget_workers() -> None:
    """A forked child inherits no threads."""
    global _jobs
    _jobs = SimpleQueue()
    _workers.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_workers)

"""Independent pieces of PyTorch work on two cores.

Splitting each product between threads would change its rounding, and small ones gain little.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import torch

from raycar_gym.support.threads import split, usable_cores

Result = TypeVar("Result")


def at_once(jobs: Sequence[Callable[..., Result]], *arguments: Any) -> list[Result]:
    """Call each job with the same arguments, the later half of them in another thread."""
    results: list[Any] = [None] * len(jobs)
    threads, tracks_gradients = torch.get_num_threads(), torch.is_grad_enabled()

    def work(start: int, stop: int) -> None:
        if torch.get_num_threads() != threads:  # each thread has its own of both settings
            torch.set_num_threads(threads)
        with torch.set_grad_enabled(tracks_gradients):
            results[start:stop] = [job(*arguments) for job in jobs[start:stop]]

    split(work, len(jobs), 2 if usable_cores() >= 2 * threads else 1)
    return results

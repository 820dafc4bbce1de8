"""Ending in good order, whichever signal asks for it."""

import math
import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_SAME_REQUEST = 2.0  # s. A lost terminal sends its signal twice, and so does a user in a hurry


@contextmanager
def until_interrupted(*more: str) -> Iterator[None]:
    """End the block quietly on Ctrl-C, SIGTERM, a quit key, a lost terminal, or `more` signals.

    A signal that follows at once is ignored, so that it cannot cut the clean-up short.
    """
    interrupted_at = -math.inf

    def interrupt(*_: object) -> None:
        nonlocal interrupted_at
        if time.monotonic() - interrupted_at > _SAME_REQUEST:
            interrupted_at = time.monotonic()
            raise KeyboardInterrupt

    def terminate(*_: object) -> None:
        signal.raise_signal(signal.SIGTERM)  # which `uninterrupted` can hold back

    handlers = dict.fromkeys(("SIGHUP", "SIGQUIT", "SIGBREAK", *more), terminate)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        for name, handler in ({"SIGINT": interrupt, "SIGTERM": interrupt} | handlers).items():
            number = getattr(signal, name, None)
            # A script's background jobs begin by ignoring Ctrl-C, so only nohup's wish is kept.
            if number and (name, signal.getsignal(number)) != ("SIGHUP", signal.SIG_IGN):
                stack.callback(signal.signal, number, signal.signal(number, handler))
        yield

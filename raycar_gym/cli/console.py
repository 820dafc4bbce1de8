"""Where the commands write: results to stdout, and all else to stderr."""

import io
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, Task, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from raycar_gym.support import compile_progress

# Without markup, so that brackets in a user's text stay text.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)

_LOG_LINES = 10
_QUIET_SECONDS = 5.0

# A terminal shows one live display at a time, so all the bars share this one.
_bars = Progress(
    *Progress.get_default_columns()[:2],
    MofNCompleteColumn(),
    TimeElapsedColumn(),
    console=err,
    transient=True,
    redirect_stdout=out.is_terminal,
)
_bars_lock = threading.Lock()


def escape_unencodable() -> None:
    """On Windows, redirected output has a legacy encoding, which lacks most of the letters."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")


@contextmanager
def _bar(label: str, total: int) -> Iterator[Task]:
    """A bar under any others, which is seen only in a terminal."""
    with _bars_lock:
        _bars.add_task(label, total=total)
        task = _bars.tasks[-1]
        if err.is_terminal:
            _bars.start()
    try:
        yield task
    finally:
        with _bars_lock:
            _bars.remove_task(task.id)
            if err.is_terminal and not _bars.tasks:
                _bars.stop()


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """A progress bar, or a few lines in a log. Call what it yields with each amount done."""
    with _bar(label, total) as task:

        def advance(amount: int) -> None:
            before = task.completed * _LOG_LINES // total
            _bars.advance(task.id, min(amount, total - task.completed))
            is_slow = (task.elapsed or 0.0) > _QUIET_SECONDS
            if not err.is_terminal and is_slow and task.completed * _LOG_LINES // total > before:
                err.print(f"{label}: {task.completed:,.0f} of {total:,}")

        yield advance


@contextmanager
def compiling_shown() -> Iterator[None]:
    """Show a bar whenever kernels are being compiled, or a few lines in a log."""
    task: Task | None = None
    said_at: float | None = None

    def show(done: int, needed: int) -> None:
        nonlocal task, said_at
        if done == needed:
            task = None
            stack.close()
            return
        if said_at is None:
            err.print("Compiling for this machine. Later runs reuse the result.", style="dim")
            said_at = time.monotonic()
        if err.is_terminal:
            task = task or stack.enter_context(_bar("Functions compiled", needed))
            _bars.update(task.id, completed=done, total=needed)
        elif time.monotonic() - said_at > _QUIET_SECONDS:
            err.print(f"Functions compiled: {done} of {needed}")
            said_at = time.monotonic()

    with ExitStack() as stack:
        compile_progress.watchers.append(show)
        try:
            yield
        finally:
            compile_progress.watchers.remove(show)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1) -> None:
    """Print a table whose first `names` columns are text and whose others are numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, heading in enumerate(headings):
        table.add_column(heading, justify="left" if column < names else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    # A file or a pipe has no width to fit into.
    console = out if out.is_terminal else Console(width=1000)
    console.print(table, soft_wrap=False)

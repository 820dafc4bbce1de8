"""Where the commands write: results to stdout, and all else to stderr."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

# Without markup, so that brackets in a user's text stay text.
out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)

_LOG_LINES = 10
_QUIET_SECONDS = 5.0


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """A progress bar, or a few lines in a log. Call what it yields with each amount done."""
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as bar:
        bar.add_task(label, total=total)
        task = bar.tasks[0]

        def advance(amount: int) -> None:
            before = task.completed * _LOG_LINES // total
            bar.advance(task.id, min(amount, total - task.completed))
            is_slow = (task.elapsed or 0.0) > _QUIET_SECONDS
            if bar.disable and is_slow and task.completed * _LOG_LINES // total > before:
                err.print(f"{label}: {task.completed:,.0f} of {total:,}")

        yield advance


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

"""`raycar cache`: see what the cache holds, or empty it."""

from collections import Counter

import typer

from raycar_gym.cli.console import out, show_table
from raycar_gym.support import cache_limit
from raycar_gym.support.cache import cache_folder
from raycar_gym.support.cache_entries import list_entries
from raycar_gym.support.cache_limit import GIGABYTE, LIMIT_VARIABLE, size_limit
from raycar_gym.support.errors import UnavailableError

app = typer.Typer()


@app.callback(invoke_without_command=True)
def show(context: typer.Context) -> None:
    """Show where the cache is and what it holds, or clear it."""
    if context.invoked_subcommand:
        return
    folder, limit = cache_folder(), size_limit()
    counts: Counter[str] = Counter()
    sizes: Counter[str] = Counter()
    for entry in list_entries(folder):
        counts[entry.kind] += 1
        sizes[entry.kind] += entry.size
    if counts:
        rows = [(kind, f"{counts[kind]:,}", _megabytes(size)) for kind, size in sizes.most_common()]
        show_table(("kind", "entries", "size"), rows)
    out.print(f"The cache in {folder} holds {_megabytes(sizes.total())}.")
    out.print(f"Its limit is {limit / GIGABYTE:g} GB. Set {LIMIT_VARIABLE} to change it.")
    if sizes.total() > limit:
        out.print("Later runs delete the oldest entries, but none that was used in the last hour.")


@app.command()
def clear() -> None:
    """Delete the cache's entries, and nothing else in its folder. Running programs carry on."""
    folder = cache_folder()
    before = {entry.path for entry in list_entries(folder)}
    out.print(f"Deleted {_megabytes(cache_limit.clear(folder))} from {folder}.")
    if left := sorted(before & {entry.path for entry in list_entries(folder)}):
        raise UnavailableError(
            f"Left {len(left):,} of the files that are named like entries, such as {left[0]}. "
            "They are damaged, not ours, read-only or in use."
        )


def _megabytes(size: int) -> str:
    return f"{size / 1e6:,.1f} MB"

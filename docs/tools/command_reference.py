"""A MkDocs hook that adds a page of every command, with the help that the command itself gives."""

from collections.abc import Iterator
from typing import Any

import typer
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

from raycar_gym.cli.app import make_app


def on_files(files: Files, config: MkDocsConfig) -> Files:
    files.append(File.generated(config, "reference/commands.md", content=commands_page()))
    return files


def commands_page() -> str:
    opening = "# Commands\n\n`raycar COMMAND --help` prints the same at the terminal."
    return "\n\n".join([opening, *_sections(typer.main.get_command(make_app()), "raycar")]) + "\n"


def _sections(command: Any, name: str, parent: Any = None) -> Iterator[str]:
    context = command.context_class(command, info_name=name, parent=parent)
    yield f"## {context.command_path}"
    yield _as_text(command.help or "")
    yield f"```text\n{context.command_path} {' '.join(command.collect_usage_pieces(context))}\n```"
    if rows := [_row(parameter, context) for parameter in command.params]:
        yield "\n".join(["| Argument | Meaning |", "| --- | --- |", *rows])
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from _sections(subcommand, word, context)


def _row(parameter: Any, context: Any) -> str:
    spelling, meaning = parameter.get_help_record(context)
    return f"| `{spelling}` | {_as_text(meaning)} |"


def _as_text(words: str) -> str:
    """Help is plain text, so keep Markdown from reading anything into it."""
    return "".join(f"&#{ord(mark)};" if mark in "\\*_[]<>|&" else mark for mark in words)

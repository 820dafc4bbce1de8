"""The `raycar` command."""

import importlib
import signal
import sys
import traceback
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

import raycar_gym
from raycar_gym.cli.console import compiling_shown, err, escape_unencodable
from raycar_gym.cli.whole_numbers import accept_exponents
from raycar_gym.support.errors import Notice, RayCarError
from raycar_gym.support.user_code import is_users_own

# Each is a function, or a typer.Typer of subcommands, in a module of `commands`.
COMMANDS: dict[str, str] = {
    "demo": "demo:demo",
    "eval": "evaluate:evaluate",
    "rollout": "rollout:rollout",
    "train": "train:train",
    "export": "export:export",
    "drive": "drive:drive",
    "track": "track:app",
    "fit": "fit:fit",
    "ros": "ros:app",
    "cache": "cache:app",
    "doctor": "doctor:doctor",
}


def make_app(names: Sequence[str] = tuple(COMMANDS)) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_raycar)
    for name in names:
        module, attribute = COMMANDS[name].split(":")
        command = getattr(importlib.import_module(f"raycar_gym.cli.commands.{module}"), attribute)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    accept_exponents(app)
    return app


def _show_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"raycar {raycar_gym.__version__}")
        raise typer.Exit


def _raycar(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Drive, train and evaluate cars that see by range."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit. A user's mistake gets one line and no traceback."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    escape_unencodable()
    # Import only the command that was asked for.
    names = arguments[:1] if arguments and arguments[0] in COMMANDS else list(COMMANDS)
    on_terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings(), compiling_shown():
            warnings.showwarning = _show_warning
            make_app(names)(arguments, prog_name="raycar")
    except RayCarError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except MemoryError:
        _fail("There is not enough memory for this. Ask for fewer cars, beams or tracks.")
    except Exception as error:
        if (place := _in_users_code(error)) is None:
            raise
        _fail(f"{type(error).__name__} in {place.filename}, line {place.lineno}: {error}")
    finally:
        signal.signal(signal.SIGTERM, on_terminate)


def _in_users_code(error: Exception) -> traceback.FrameSummary | None:
    """The last call on the way to `error` that lies in a user's own file, such as a driver."""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        file = Path(frame.filename)
        if file.is_file() and is_users_own(file):
            return frame
    return None


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    kind = "Note" if issubclass(category, Notice) else category.__name__
    err.print(f"{kind}: {message}", style="yellow")


def _fail(message: str) -> NoReturn:
    err.print(f"Error: {message}", style="red")
    sys.exit(1)

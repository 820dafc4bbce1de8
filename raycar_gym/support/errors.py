"""The errors and notices that reach users."""

import difflib
import importlib
import sys
import warnings
from collections.abc import Iterable
from types import ModuleType

from raycar_gym.support.systems import shell_quoted

_EXTRAS_WITH_TORCH = "train", "contrib"
_CPU_TORCH = "pip install torch --index-url https://download.pytorch.org/whl/cpu"


class RayCarError(Exception):
    """A failure that its message fully explains, so the command line shows no traceback."""


class InputError(RayCarError, ValueError):
    """An option, action or file that cannot be used."""


class MissingFileError(InputError, FileNotFoundError):
    """A file that is not there."""


class UnknownOptionError(InputError, TypeError):
    """A keyword that an env does not take. Libraries probe for one, and expect a `TypeError`."""


class UnavailableError(RayCarError, RuntimeError):
    """Something that this machine or process cannot do. The message gives the remedy."""


class Notice(UserWarning):
    """Input was read in a way that its author may not expect."""


def notice(text: str) -> None:
    warnings.warn(text, Notice, stacklevel=2)


def unknown(what: str, value: object, valid: Iterable[str]) -> str:
    """The message for a name that is not among the valid ones, with the nearest that is."""
    names = list(valid)
    nearest = difflib.get_close_matches(str(value).lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"Unknown {what} {value!r}.{hint} Choose from: {', '.join(names)}."


def choose(what: str, value: object, valid: Iterable[str]) -> str:
    """Return `value` if it is one of the valid names."""
    names = list(valid)
    if not isinstance(value, str) or value not in names:
        raise InputError(unknown(what, value, names))
    return value


def require(module: str, extra: str) -> ModuleType:
    """Import a module that comes with one of the package's extras."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise UnavailableError(
            f"This needs {module}, which cannot be imported ({error}). {how_to_install(extra)}"
        ) from error


def how_to_install(extra: str) -> str:
    advice = f"In the raycar_gym folder, run: pip install {shell_quoted(f'.[{extra}]')}"
    if extra in _EXTRAS_WITH_TORCH and sys.platform == "linux":
        advice += f"\nTo avoid gigabytes of CUDA, first run: {_CPU_TORCH}"
    return advice

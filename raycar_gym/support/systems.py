"""Where Windows differs from Linux and macOS: pipes, processes, open files and shells."""

import errno
import shlex
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

_NEW_PROCESS_GROUP = 0x200  # `subprocess` names this only on Windows
_REPLACE_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0)  # s


def is_windows() -> bool:
    return sys.platform == "win32"


@contextmanager
def writing_to_pipe() -> Iterator[None]:
    """Raise BrokenPipeError if the reader has gone. Windows calls that an invalid argument."""
    try:
        yield
    except OSError as error:
        if error.errno == errno.EINVAL:
            raise BrokenPipeError(errno.EPIPE, "Broken pipe") from error
        raise


def shielded_from_ctrl_c() -> dict[str, Any]:
    """The options of `Popen` that keep the terminal's Ctrl-C from the new process."""
    return {"creationflags": _NEW_PROCESS_GROUP} if is_windows() else {"start_new_session": True}


def replace_file(source: Path, target: Path) -> None:
    """Windows refuses while a reader or a virus scanner has either file open, so wait a little."""
    for pause in _REPLACE_PAUSES if is_windows() else ():
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def shell_quoted(text: str) -> str:
    """One word of a command for the user to type. cmd.exe does not know single quotes."""
    return f'"{text}"' if is_windows() else shlex.quote(text)

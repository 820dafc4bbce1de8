"""Telling a user's own code from installed code."""

import site
import sysconfig
from pathlib import Path


def is_users_own(path: Path) -> bool:
    """Whether a file or folder lies outside Python, its installed packages and this one."""
    installed: list[str | Path] = [
        Path(__file__).parents[1],
        *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib", "scripts")),
        *site.getsitepackages(),
        site.getusersitepackages(),
    ]
    return not any(map(path.is_relative_to, installed))

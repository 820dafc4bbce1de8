"""Checking a place to write, before any work is done for it."""

import os
from pathlib import Path

from raycar_gym.support.errors import InputError


def check_writable(folder: Path) -> None:
    """Refuse a folder that can be neither written in nor made."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write in {folder}: {nearest} is not a writable folder.")

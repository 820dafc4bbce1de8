"""A private, headless PyBullet client."""

import importlib
import os
import sys
import weakref
from functools import cache, partial
from types import ModuleType
from typing import Any


@cache
def pybullet() -> ModuleType:
    """The pybullet module, without the line that it prints when it is imported."""
    sys.stderr.flush()
    stderr, silence = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(silence, 2)
        return importlib.import_module("pybullet")
    finally:
        os.dup2(stderr, 2)
        os.close(stderr)
        os.close(silence)


class Client:
    """The functions and constants of pybullet, bound to one physics server."""

    def __init__(self) -> None:
        self.id: int = pybullet().connect(pybullet().DIRECT)
        self.close = weakref.finalize(self, pybullet().disconnect, self.id)

    def __getattr__(self, name: str) -> Any:
        member = getattr(pybullet(), name)
        self.__dict__[name] = (
            partial(member, physicsClientId=self.id) if callable(member) else member
        )
        return self.__dict__[name]

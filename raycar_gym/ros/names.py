"""The names of topics, frames and the node, after the user's remappings."""

import re
from collections.abc import Iterable

from raycar_gym.ros.messages import Topic
from raycar_gym.support.errors import InputError, unknown

_NAME = re.compile(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_LONGEST = 200
_NODE = "__node"


class Names:
    """Rules of the form FROM:=TO. FROM is a topic, a car's namespace, or `__node`."""

    def __init__(self, rules: Iterable[str] = ()) -> None:
        self._rules: dict[str, str] = {}
        self._known: dict[str, None] = {}
        self._owners: dict[str, str] = {}
        for rule in rules:
            old, arrow, new = (part.strip().removeprefix("/") for part in rule.partition(":="))
            if not arrow:
                raise InputError(f"--remap takes FROM:=TO, not {rule!r}.")
            if not _NAME.fullmatch(new) or len(new) > _LONGEST or (old == _NODE and "/" in new):
                raise InputError(
                    f"--remap {old}: {new!r} is not a ROS name. Use up to {_LONGEST} letters, "
                    "digits and underscores, with no digit first. Slashes divide a topic's name."
                )
            if old in self._rules:
                raise InputError(f"--remap {old} is given twice.")
            self._rules[old] = new

    def node(self, usual: str) -> str:
        self._known[_NODE] = None
        return self._rules.get(_NODE, usual)

    def namespace(self, usual: str) -> str:
        """What a car's frames and its own topics begin with."""
        return self._claim(usual, self._rules.get(usual, usual))

    def topic(self, usual: str, kind: str, is_latched: bool = False) -> Topic:
        first, slash, rest = usual.partition("/")
        new = f"{self._rules.get(first, first)}/{rest}" if slash else usual
        return Topic("/" + self._claim(usual, self._rules.get(usual, new)), kind, is_latched)

    def is_remapped(self, usual: str) -> bool:
        return usual in self._rules

    def check_all_used(self) -> None:
        """Refuse a rule for a name that was never asked for."""
        for old in self._rules:
            if old not in self._known:
                raise InputError(f"--remap: {unknown('name', old, self._known)}")

    def _claim(self, usual: str, new: str) -> str:
        self._known[usual] = None
        if (other := self._owners.setdefault(new, usual)) != usual:
            raise InputError(f"--remap gives both {other} and {usual} the name {new}.")
        return new

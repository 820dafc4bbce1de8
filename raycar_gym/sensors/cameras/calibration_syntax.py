"""The named entries of a calibration file, be it YAML, XML, JSON or ROS's ost.txt."""

import json
import re
import textwrap
from typing import Any
from xml.etree import ElementTree

import yaml

from raycar_gym.support.errors import InputError

Pairs = list[tuple[str, Any]]  # names and values, in the order of the file

_OST_ENTRY = re.compile(
    r"\b(width|height|camera matrix|distortion|rectification|projection)\b", re.IGNORECASE
)
_OST_SECTION = re.compile(r"^ *\[([^\[\]\n]+)\] *$", re.MULTILINE)


def parse_entries(text: str) -> Pairs:
    if not text.strip():
        raise InputError("It is empty.")
    spaced = textwrap.dedent(text.replace("\xa0", " ").expandtabs(2))
    try:
        return _parse(re.sub(r"(?m)^ *//.*", "", spaced).strip())  # OpenCV's JSON has comments
    except (yaml.YAMLError, ElementTree.ParseError, ValueError) as error:
        raise InputError(f"It cannot be parsed: {' '.join(str(error).split())}") from None
    except RecursionError:
        raise InputError("It is nested too deeply.") from None


def is_ost(text: str) -> bool:
    return bool(re.search(r"(?im)^[^\S\n]*\[image\][^\S\n]*([#;].*)?$", text))


def _parse(text: str) -> Pairs:
    if text.startswith("<"):
        if "<!DOCTYPE" in text:
            raise ValueError("OpenCV's XML has no DOCTYPE.")
        root = ElementTree.fromstring(text)
        return [(node.tag, {part.tag: part.text for part in node} or node.text) for node in root]
    if re.match(r'\{\s*"', text):
        return list(json.loads(text).items())
    if is_ost(text):
        return _parse_ost(text)
    # OpenCV's first line is not valid YAML. An echoed topic repeats its message: one is enough.
    loader = yaml.BaseLoader(re.sub(r"(?m)^%YAML.*", "", text))
    document = loader.get_node() if loader.check_node() else None
    if not isinstance(document, yaml.MappingNode):
        raise ValueError("it has no named entries.")
    return [(name.value, loader.construct_document(value)) for name, value in document.value]


def _parse_ost(text: str) -> Pairs:
    """Each camera is a section, and has the size in the [image] section before it."""
    cameras: Pairs = []
    size: dict[str, str] = {}
    for section, body in _under_headings(_OST_SECTION, re.sub(r"[#;].*", "", text)):
        pairs = [(name.lower(), value) for name, value in _under_headings(_OST_ENTRY, body)]
        if len(set(pairs)) > len(entries := dict(pairs)):
            raise ValueError(f"[{section}] gives an entry more than once, with different values.")
        if not all(value.strip() for value in entries.values()):
            raise ValueError(f"[{section}] has an entry without numbers.")
        if section.lower() == "image":
            size = entries
        else:
            cameras.append((section, size | entries))
    return cameras


def _under_headings(heading: re.Pattern[str], text: str) -> list[tuple[str, str]]:
    parts = heading.split(text)
    return list(zip(parts[1::2], parts[2::2], strict=True))

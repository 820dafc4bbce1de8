"""Read a lens from the calibration files of ROS and OpenCV."""

import json
import re
import reprlib
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np
import yaml

from raycar_gym.sensors.lens import Lens
from raycar_gym.support.errors import InputError, choose
from raycar_gym.support.files import PathLike, read_text

# What each entry may be called, in lower case and without underscores.
_MATRIX = ("cameramatrix", "k", "mtx", "intrinsicmatrix")
_DISTORTION = ("distortioncoefficients", "distcoeffs", "distcoeff", "d", "dist")
_WIDTH, _HEIGHT = ("imagewidth", "width"), ("imageheight", "height")
_SIZE = ("imagesize", "cameraresolution", "resolution")

_MODELS = {
    "plumb_bob": "brown_conrady",
    "rational_polynomial": "brown_conrady",
    "brown_conrady": "brown_conrady",
    "equidistant": "kannala_brandt",
    "fisheye": "kannala_brandt",
    "kannala_brandt": "kannala_brandt",
}
_MOST_NUMBERS = 100

Entries = dict[str, list[Any]]  # every value that the file gives under each name


def load_lens(
    path: PathLike,
    *,
    model: str | None = None,
    size: Sequence[int] | None = None,
    field: float | None = None,
) -> Lens:
    """The lens in a ROS `camera_info` YAML file, or in OpenCV's YAML, XML or JSON.

    Args:
        path: The file, of 1 MB at most.
        model: The lens model, for a file that does not name it.
        size: The width and height that it was calibrated at, for a file that does not say.
        field: As for `Lens`.
    """
    text = read_text(path)
    try:
        entries = _entries(text)
        _refuse_cropping(entries)
        matrix, distortion = _numbers(entries, _MATRIX), _numbers(entries, _DISTORTION)
        if matrix is None or len(matrix) != 9:
            raise InputError("It needs a camera_matrix of 9 numbers.")
        if distortion is None:
            raise InputError("It has no distortion_coefficients. For none, give an empty list.")
        size = _agreed("size", _size(entries), None if size is None else tuple(size))
        if size is None:
            raise InputError("It has no image_width and image_height. Add them, or pass size=.")
        model = _agreed("model", _model(entries), model)
        if model is None and len(distortion) == 4:
            raise InputError(
                "Its four coefficients could be of either model. Add `distortion_model: plumb_bob` "
                "or, for a fisheye, `distortion_model: equidistant`; or pass model=."
            )
        return Lens(np.reshape(matrix, (3, 3)), distortion, size, model or "brown_conrady", field)
    except InputError as error:
        raise InputError(f"{path} is not a usable calibration. {error}") from None


def _entries(text: str) -> Entries:
    if not text.strip():
        raise InputError("It is empty.")
    spaced = text.replace("\xa0", " ").expandtabs(2)
    try:
        pairs = _parse(re.sub(r"(?m)^ *//.*", "", spaced).strip())  # OpenCV's JSON has comments
    except (yaml.YAMLError, ElementTree.ParseError, ValueError) as error:
        raise InputError(f"It cannot be parsed: {' '.join(str(error).split())}") from None
    except RecursionError:
        raise InputError("It is nested too deeply.") from None
    entries: Entries = {}
    for name, value in pairs:
        entries.setdefault(str(name).lower().replace("_", ""), []).append(value)
    return entries


def _parse(text: str) -> list[tuple[str, Any]]:
    if text.startswith("<"):
        if "<!DOCTYPE" in text:
            raise ValueError("OpenCV's XML has no DOCTYPE.")
        root = ElementTree.fromstring(text)
        return [(node.tag, {part.tag: part.text for part in node} or node.text) for node in root]
    if re.match(r'\{\s*"', text):
        return list(json.loads(text).items())
    # OpenCV's first line is not valid YAML. An echoed topic repeats its message: one is enough.
    loader = yaml.BaseLoader(re.sub(r"^%YAML.*", "", text))
    document = loader.get_node() if loader.check_node() else None
    if not isinstance(document, yaml.MappingNode):
        raise ValueError("it has no named entries.")
    return [(name.value, loader.construct_document(value)) for name, value in document.value]


def _numbers(entries: Entries, names: Sequence[str]) -> list[float] | None:
    """The numbers under any of these names, or None if the file has none of them."""
    found = [_flatten(name, value) for name in names for value in entries.get(name, [])]
    if any(numbers != found[0] for numbers in found[1:]):
        raise InputError(f"It gives {names[0]} more than once, with different values.")
    return found[0] if found else None


def _flatten(name: str, value: Any) -> list[float]:
    try:
        if isinstance(value, dict):
            numbers = _flatten(name, value["data"])
            if "rows" in value and float(value["rows"]) * float(value["cols"]) != len(numbers):
                raise ValueError
            return numbers
        rows = value if isinstance(value, list) else str("" if value is None else value).split()
        table = [row if isinstance(row, list) else [row] for row in rows]
        if sum(map(len, table)) > _MOST_NUMBERS:  # YAML's aliases can make a small file vast
            raise ValueError
        return [float(cell) for row in table for cell in row]
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        raise InputError(
            f"Its {name} should be numbers, or rows, cols and as many data: {reprlib.repr(value)}."
        ) from None


def _size(entries: Entries) -> tuple[float, ...] | None:
    width, height = _numbers(entries, _WIDTH), _numbers(entries, _HEIGHT)
    size = width + height if width and height else _numbers(entries, _SIZE)
    return tuple(size) if size else None


def _model(entries: Entries) -> str | None:
    named = [name for name in entries.get("distortionmodel", []) if name]
    models = {
        _MODELS[choose("distortion_model", _word(name), _MODELS)]  # ROS
        for name in named
    } | {
        "kannala_brandt" if flag else "brown_conrady"  # OpenCV's calibration sample
        for flag in _numbers(entries, ["fisheyemodel"]) or []
    }
    if len(models) > 1:
        raise InputError("It names both lens models.")
    return models.pop() if models else None


def _word(value: Any) -> str:
    return value.strip(' \n"').lower() if isinstance(value, str) else reprlib.repr(value)


def _agreed(what: str, in_file: Any, given: Any) -> Any:
    if in_file is not None and given is not None and in_file != given:
        raise InputError(f"Its {what} is {in_file}, but {given} was asked for.")
    return given if in_file is None else in_file


def _refuse_cropping(entries: Entries) -> None:
    """A CameraInfo message's K is for the full sensor, whatever part of it is being sent."""
    binning = [*(_numbers(entries, ["binningx"]) or []), *(_numbers(entries, ["binningy"]) or [])]
    regions = [roi for roi in entries.get("roi", []) if isinstance(roi, dict)]
    sizes = {(*_flatten("roi", r.get("width")), *_flatten("roi", r.get("height"))) for r in regions}
    if max(binning, default=0) > 1 or sizes - {(), (0, 0), _size(entries)}:
        raise InputError("Binning and regions of interest are not supported. Remove those entries.")

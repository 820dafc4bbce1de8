"""Read a lens from the calibration files of ROS, OpenCV and Kalibr."""

import re
import reprlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from raycar_gym.sensors.cameras.calibration_syntax import Pairs, is_ost, parse_entries
from raycar_gym.sensors.cameras.distortion import MODELS
from raycar_gym.sensors.cameras.lens import FoldError, Lens
from raycar_gym.support.errors import InputError, choose, notice
from raycar_gym.support.files import PathLike, read_text

# What each entry may be called, in lower case and without underscores or spaces.
_MATRIX = ("cameramatrix", "k", "mtx", "intrinsicmatrix")
_DISTORTION = ("distortioncoefficients", "distcoeffs", "distcoeff", "d", "dist")
_DISTORTION_OTHERWISE = ("distortioncoeffs", "distortion")
_WIDTH, _HEIGHT = ("imagewidth", "width"), ("imageheight", "height")
_SIZE = ("imagesize", "cameraresolution", "resolution")

_DISTORTION_MODELS = {
    "plumb_bob": "brown_conrady",
    "rational_polynomial": "brown_conrady",
    "brown_conrady": "brown_conrady",
    "radtan": "brown_conrady",
    "radial_tangential": "brown_conrady",
    "none": "brown_conrady",
    "equidistant": "kannala_brandt",
    "equi": "kannala_brandt",
    "fisheye": "kannala_brandt",
    "kannala_brandt": "kannala_brandt",
    "fov": "fov",
}
# Kalibr's camera models: ours for each, and what its intrinsics hold before fx, fy, cx and cy.
_CAMERA_MODELS = {
    "pinhole": (None, ()),
    "omni": ("unified", ("xi",)),
    "eucm": ("extended_unified", ("alpha", "beta")),
    "ds": ("double_sphere", ("xi", "alpha")),
}
_MOST_NUMBERS = 100
_LEAST_COVERED = 1 / 3  # of the picture: a fold nearer its middle means that the numbers are wrong

Entries = dict[str, list[Any]]  # every value that the file gives under each name


def load_lens(
    path: PathLike,
    *,
    model: str | None = None,
    size: Sequence[int] | None = None,
    field: float | None = None,
    camera: str | None = None,
) -> Lens:
    """The lens in a calibration file of ROS, OpenCV or Kalibr.

    Args:
        path: The file, of 1 MB at most.
        model: The lens model, for a file that does not name it.
        size: The width and height that it was calibrated at, for a file that does not say.
        field: As for `Lens`. Without it, a lens that folds near the corners ends at the fold.
        camera: Which to read from a file of several, such as "cam1". By default the first.
    """
    text = read_text(path)
    try:
        entries = _camera_entries(path, parse_entries(text), camera)
        _refuse_cropping(entries)
        matrix, distortion, named_model = _intrinsics(entries)
        size = _agreed("size", _size(entries), None if size is None else tuple(size))
        if size is None:
            raise InputError("It has no image_width and image_height. Add them, or pass size=.")
        model = _agreed("model", named_model, model) or _unnamed_model(path, text, distortion)
        distortion = _without_padding(distortion, choose("lens model", model, MODELS))
        try:
            lens = Lens(matrix, distortion, size, model, field)
        except FoldError as fold:
            if field is not None or fold.covered < _LEAST_COVERED:
                raise
            lens = Lens(matrix, distortion, size, model, fold.field)
            notice(
                f"{path}: the distortion folds over {np.degrees(fold.field / 2):.1f} degrees from "
                f"the axis, so the lens ends there (field={fold.field}, or "
                f"{np.degrees(fold.field):.1f} degrees across). About {1 - fold.covered:.1%} of "
                "the picture stays black. To fill it, calibrate with the board in the corners too."
            )
        _note_miscounts(path, entries)
    except InputError as error:
        raise InputError(f"{path} is not a usable calibration. {error}") from None
    return lens


def _entries(pairs: Iterable[tuple[str, Any]]) -> Entries:
    entries: Entries = {}
    for name, value in pairs:
        entries.setdefault(re.sub("[_ ]", "", str(name).lower()), []).append(value)
    return entries


def _camera_entries(path: PathLike, pairs: Pairs, wanted: str | None) -> Entries:
    """The file's own entries, or those of one of the cameras that it names."""
    whole = _entries(pairs)
    cameras: dict[str, Entries] = {}
    for name, value in [] if whole.keys() & _MATRIX else pairs:
        entries = _entries(value.items()) if isinstance(value, dict) else {}
        if entries.keys() & {*_MATRIX, "intrinsics"}:
            for key, values in entries.items():
                cameras.setdefault(str(name), {}).setdefault(key, []).extend(values)
    if not cameras:
        if wanted is not None:
            raise InputError(f"It names no cameras, so it has no {wanted!r}. Leave out camera=.")
        return whole
    first = next(iter(cameras))
    if wanted is None and len(cameras) > 1:
        notice(f"{path} holds {', '.join(cameras)}; reading {first}. load_lens takes camera=.")
    return cameras[choose("camera", first if wanted is None else wanted, cameras)]


def _intrinsics(entries: Entries) -> tuple[np.ndarray, list[float], str | None]:
    """The camera matrix, the distortion coefficients, and the lens model if it is named."""
    matrix, model = _numbers(entries, _MATRIX), _distortion_model(entries)
    is_kalibr = matrix is None and "intrinsics" in entries
    if not is_kalibr and (matrix is None or len(matrix) != 9):
        found = "" if matrix is None else f", and has {len(matrix)}"
        raise InputError(f"It needs a camera_matrix of 9 numbers{found}.")
    distortion = _numbers(entries, _DISTORTION)
    if distortion is None:
        distortion = _numbers(entries, _DISTORTION_OTHERWISE)
    if "none" in _words(entries, "distortionmodel"):
        if any(distortion or []):
            raise InputError(f"Its distortion_model is none, yet it has coefficients {distortion}.")
        distortion = []
    if distortion is None:
        raise InputError("It has no distortion_coefficients. For none, give an empty list.")
    if matrix is None:
        return _kalibr_intrinsics(entries, distortion, model)
    return np.reshape(matrix, (3, 3)), distortion, model


def _kalibr_intrinsics(
    entries: Entries, distortion: list[float], model: str | None
) -> tuple[np.ndarray, list[float], str | None]:
    # Kalibr's command line joins the two models, as in "pinhole-radtan", and some files do too.
    kinds = {word.partition("_")[0] for word in _words(entries, "cameramodel")} or {"pinhole"}
    if len(kinds) > 1:
        raise InputError("It gives camera_model more than once, with different values.")
    kind = choose("camera_model", kinds.pop(), _CAMERA_MODELS)
    own_model, own_terms = _CAMERA_MODELS[kind]
    numbers, names = _numbers(entries, ["intrinsics"]) or [], (*own_terms, "fu", "fv", "pu", "pv")
    if len(numbers) != len(names):
        raise InputError(f"The intrinsics of {kind} are [{', '.join(names)}], not {numbers}.")
    takes_radtan = kind == "omni"
    is_allowed = model in (None, "brown_conrady") and (takes_radtan or not any(distortion))
    if own_model and not is_allowed:
        allowed = "radtan or none" if takes_radtan else "none"
        raise InputError(f"With the camera_model {kind}, the distortion_model must be {allowed}.")
    *terms, fx, fy, cx, cy = numbers
    return np.array([(fx, 0, cx), (0, fy, cy), (0, 0, 1)]), terms + distortion, own_model or model


def _unnamed_model(path: PathLike, text: str, distortion: list[float]) -> str:
    if len(distortion) != 4:
        return "brown_conrady"
    if not is_ost(text):
        raise InputError(
            "Its four coefficients could be of either model. Add `distortion_model: plumb_bob` "
            "or, for a fisheye, `distortion_model: equidistant`; or pass model=."
        )
    notice(
        f"{path} is read as a fisheye, the only lens for which ROS writes four coefficients. "
        "load_lens takes model=."
    )
    return "kannala_brandt"


def _without_padding(distortion: list[float], model: str) -> list[float]:
    """Drivers fill a message's fixed length with zeros, whatever the model takes."""
    count = max((n for n in MODELS[model].terms if n <= len(distortion)), default=len(distortion))
    return distortion if any(distortion[count:]) else distortion[:count]


def _note_miscounts(path: PathLike, entries: Entries) -> None:
    """Some tools write a fixed `cols`, whatever follows it."""
    for name in (*_MATRIX, *_DISTORTION):
        for value in entries.get(name, []):
            if isinstance(value, dict) and {"rows", "cols"} <= value.keys():
                shape, count = (value["rows"], value["cols"]), len(_flatten(name, value))
                if np.prod(_flatten(name, list(shape))) != count:
                    notice(
                        f"{path}: {name} is said to be {shape[0]} x {shape[1]}, but has {count} "
                        "numbers. The numbers are used."
                    )


def _numbers(entries: Entries, names: Sequence[str]) -> list[float] | None:
    """The numbers under any of these names, or None if the file has none of them."""
    found = [_flatten(name, value) for name in names for value in entries.get(name, [])]
    if any(numbers != found[0] for numbers in found[1:]):
        raise InputError(f"It gives {names[0]} more than once, with different values.")
    return found[0] if found else None


def _flatten(name: str, value: Any) -> list[float]:
    try:
        if isinstance(value, dict):
            return _flatten(name, value["data"])
        rows = value if isinstance(value, list) else str("" if value is None else value).split()
        table = [row if isinstance(row, list) else [row] for row in rows]
        if sum(map(len, table)) > _MOST_NUMBERS:  # YAML's aliases can make a small file vast
            raise ValueError
        return [float(cell) for row in table for cell in row]
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        raise InputError(f"Its {name} should be numbers, not {reprlib.repr(value)}.") from None


def _size(entries: Entries) -> tuple[float, ...] | None:
    width, height = _numbers(entries, _WIDTH), _numbers(entries, _HEIGHT)
    size = width + height if width and height else _numbers(entries, _SIZE)
    return tuple(size) if size else None


def _distortion_model(entries: Entries) -> str | None:
    models = {
        _DISTORTION_MODELS[choose("distortion_model", word, _DISTORTION_MODELS)]
        for word in _words(entries, "distortionmodel")
    } | {
        "kannala_brandt" if _is_set("fisheye_model", flag) else "brown_conrady"
        for flag in _words(entries, "fisheyemodel")  # OpenCV's calibration sample
    }
    if len(models) > 1:
        raise InputError(f"It names more than one lens model: {' and '.join(sorted(models))}.")
    return models.pop() if models else None


def _is_set(name: str, flag: str) -> bool:
    """OpenCV 4 writes a flag as a number, and OpenCV 5 as a word."""
    return flag == "true" if flag in ("true", "false") else any(_flatten(name, flag))


def _words(entries: Entries, name: str) -> list[str]:
    values = [value for value in entries.get(name, []) if value not in (None, "")]
    texts = [value if isinstance(value, str) else reprlib.repr(value) for value in values]
    return [re.sub("[- ]", "_", text.strip(' \n"').lower()) for text in texts]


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

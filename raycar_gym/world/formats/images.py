"""Read map and height images, in whatever form they were saved."""

import io
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, UnidentifiedImageError

from raycar_gym.support.errors import InputError
from raycar_gym.support.files import MEGABYTE, read_bytes
from raycar_gym.world.grid import MAX_CELLS, check_size

MAX_IMAGE_BYTES = 256 * MEGABYTE
_FORMATS = ("PNG", "PPM", "BMP", "JPEG", "GIF", "TIFF", "WEBP")


class GreyImage(NamedTuple):
    """An image in grey, with row 0 at the bottom."""

    levels: np.ndarray  # (rows, columns) unsigned integers from 0 to `white`
    white: int
    opaque: np.ndarray | None  # (rows, columns) bool, or None if all of it is
    lossy: bool


def read_grey(path: Path) -> GreyImage:
    """Read an image, whose format is told by its content. A colour counts as its mean."""
    content = io.BytesIO(read_bytes(path, MAX_IMAGE_BYTES))
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            Image.open(content, formats=_FORMATS) as image,
        ):
            check_size(image.height, image.width, str(path))
            if image.format == "PPM" and content.getbuffer()[:2] == b"P2":
                return _read_plain_pgm(image, content.getvalue())
            image.load()
            levels, white, opaque = _to_grey(image, path)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"{path} is past the limit of {MAX_CELLS:,} cells.") from None
    except UnidentifiedImageError:
        kinds = "PNG, PGM, BMP, JPEG, GIF, TIFF or WebP"
        raise InputError(f"{path} is not a {kinds} image, or its header is damaged.") from None
    except (OSError, ValueError, SyntaxError, EOFError, TypeError, IndexError) as error:
        raise InputError(f"The image {path} is cut short or damaged: {error}.") from None
    if image.format == "PNG":
        _verify_checksums(content, path)
    lossy = image.format in ("JPEG", "MPO", "WEBP")
    return GreyImage(levels[::-1], white, None if opaque is None else opaque[::-1], lossy)


def _read_plain_pgm(header: Image.Image, content: bytes) -> GreyImage:
    # Pillow decodes these one number at a time in Python, which takes seconds.
    numbers = np.fromstring(re.sub(rb"#[^\r\n]*", b"", content[2:]), np.int32, sep=" ")
    white, levels = int(numbers[2]), numbers[3:]
    if len(levels) != header.width * header.height or levels.min() < 0 or levels.max() > white:
        raise ValueError(f"it needs {header.width} x {header.height} values from 0 to {white}")
    return GreyImage(levels.astype(np.uint16).reshape(header.height, -1)[::-1], white, None, False)


def _verify_checksums(content: io.BytesIO, path: Path) -> None:
    # Decoding alone skips the checksums of the pixel data.
    try:
        Image.open(content, formats=["PNG"]).verify()
    except (OSError, SyntaxError) as error:
        raise InputError(f"The image {path} is cut short or damaged: {error}.") from None


def _to_grey(image: Image.Image, path: Path) -> tuple[np.ndarray, int, np.ndarray | None]:
    if image.mode == "F":
        raise InputError(f"{path} holds floating-point pixels. Save it with 8 or 16 bits.")
    if image.mode.startswith("I"):
        levels = np.asarray(image).clip(0, 65535).astype(np.uint16)
        clear = image.info.get("transparency")
        return levels, 65535, None if clear is None else levels != clear
    if image.mode in ("1", "L") and not image.has_transparency_data:
        return np.asarray(image.convert("L")), 255, None
    red, green, blue, alpha = (np.asarray(band) for band in image.convert("RGBA").split())
    return red.astype(np.uint16) + green + blue, 3 * 255, alpha == 255

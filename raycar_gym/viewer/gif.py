"""Writing a GIF frame by frame, giving up a little colour for about half the bytes."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from PIL import GifImagePlugin, Image

from raycar_gym.support.jit import inline, kernel

_KEEP = 127  # the transparent index, after a frame's own colours
_LEAVE_IN_PLACE = 1  # the disposal method under which the last frame shows through
# Squared error, beyond that of the nearest colour, that is accepted to repeat a pixel.
_RUN_SLACK, _KEEP_SLACK = 8**2, 12**2


def write_gif(frames: Iterable[np.ndarray], path: Path, rate: float) -> None:
    """Write contiguous (height, width, 3) uint8 frames, which loop for ever."""
    with path.open("wb") as file:
        for count, frame in enumerate(frames):
            picture = Image.fromarray(frame).quantize(_KEEP, Image.Quantize.FASTOCTREE)
            colours = np.resize(np.array(picture.getpalette(), np.uint8), (_KEEP + 1, 3))
            if count == 0:
                file.writelines(GifImagePlugin.getheader(picture.copy(), info={"loop": 0})[0])
                shown = np.full((frame.size // 3, 3), -1000, np.int16)  # like no colour
            indices = np.array(picture)
            _lengthen_runs(frame.reshape(-1, 3).astype(np.int16), colours, shown, indices.ravel())
            (picture := Image.fromarray(indices)).putpalette(colours.tobytes())
            # Delays are whole hundredths of a second. Rounding the clock keeps them from drifting.
            delay = 10 * (round(100 * (count + 1) / rate) - round(100 * count / rate))
            blocks = GifImagePlugin.getdata(
                picture,
                duration=delay,
                include_color_table=True,
                transparency=_KEEP,
                disposal=_LEAVE_IN_PLACE,
            )
            file.writelines(blocks)
        file.write(b";")


@kernel
def _lengthen_runs(
    pixels: np.ndarray, colours: np.ndarray, shown: np.ndarray, indices: np.ndarray
) -> None:
    """Repeat the pixel to the left, or keep what is `shown`, wherever that is near enough."""
    index = _KEEP
    for k in range(len(pixels)):
        least = _error(pixels[k], colours[indices[k]])
        if index == _KEEP or _error(pixels[k], colours[index]) > least + _RUN_SLACK:
            index = _KEEP if _error(pixels[k], shown[k]) <= least + _KEEP_SLACK else indices[k]
        indices[k] = index
        if index != _KEEP:
            for channel in range(3):
                shown[k, channel] = colours[index, channel]


@inline
def _error(wanted: np.ndarray, colour: np.ndarray) -> int:
    red, green, blue = wanted[0] - colour[0], wanted[1] - colour[1], wanted[2] - colour[2]
    return red * red + green * green + blue * blue

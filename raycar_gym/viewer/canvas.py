"""Drawing in world metres on a picture that has north at the top."""

import numpy as np
from PIL import Image, ImageDraw

from raycar_gym.viewer.palette import Colour

_FINE = 2  # Pillow draws hard edges, so draw at this many times the size and then shrink


class Canvas:
    """A picture of `size` pixels about the point `centre`. A colour with an opacity is blended."""

    def __init__(
        self, size: tuple[int, int], centre: np.ndarray, per_metre: float, background: Colour
    ) -> None:
        self._image = Image.new("RGB", (_FINE * size[0], _FINE * size[1]), background)
        self._draw = ImageDraw.Draw(self._image, "RGBA")
        self._scale = _FINE * per_metre
        self._half = np.array(self._image.size) / (2 * self._scale)
        self._centre = np.asarray(centre, float)

    def polygons(self, shapes: np.ndarray, colour: Colour) -> None:
        """Fill (N, corners, 2) shapes."""
        for corners in self._in_sight(shapes):
            self._draw.polygon(corners, colour)

    def lines(self, paths: np.ndarray, colour: Colour, width: float) -> None:
        """Stroke (N, points, 2) paths, `width` metres wide."""
        pixels = max(round(width * self._scale), 1)
        for points in self._in_sight(paths):
            self._draw.line(points, colour, pixels)

    def dots(self, points: np.ndarray, colour: Colour, radius: float) -> None:
        """Fill discs about (N, 2) points."""
        for box in self._in_sight(points[:, None] + radius * np.array([(-1, 1), (1, -1)])):
            self._draw.ellipse(box, colour)

    def blend_raster(
        self, raster: Image.Image, origin: tuple[float, float], spacing: float
    ) -> None:
        """Blend in an RGBa raster whose pixel [row, col] is at `origin + spacing * (col, row)`."""
        left, top = (self._centre + self._half * (-1, 1) - origin) / spacing + 0.5
        coarse = self._image.width // 8 + 1, self._image.height // 8 + 1
        across, down = 2 * self._half / spacing / coarse
        placing = across, 0, left, 0, -down, top
        part = raster.transform(coarse, Image.Transform.AFFINE, placing, Image.Resampling.BILINEAR)
        part = part.resize(self._image.size, Image.Resampling.BILINEAR)
        self._image.paste(part, mask=part)

    def finish(self) -> Image.Image:
        return self._image.reduce(_FINE)

    def _in_sight(self, shapes: np.ndarray) -> list[list[float]]:
        """The pixel coordinates of each shape that may show, as Pillow takes them."""
        offsets, reach = shapes - self._centre, 1.05 * self._half
        shown = ((offsets.min(axis=1) < reach) & (offsets.max(axis=1) > -reach)).all(axis=1)
        pixels = (offsets[shown] * (1, -1) + self._half) * self._scale
        return pixels.reshape(len(pixels), 2 * shapes.shape[1]).tolist()

"""The colours of what the views draw themselves: red, green, blue and perhaps opacity."""

from functools import cache

import numpy as np

Colour = tuple[int, ...]

GRASS = 62, 104, 66
ROAD = 58, 62, 70
WALL = 236, 234, 226
KERB = 214, 48, 42
SLIPPERY = 150, 200, 235
CRATE = 204, 145, 74
CONE = 255, 107, 15
DARK = 16, 20, 28
WHITE = 255, 255, 255
FAINT = 170, 180, 195

FAN = 64, 242, 217
HIT = 255, 219, 26
CHOSEN = 255, 64, 191

_PAINT = np.array([15, 107, 242])


@cache
def car_colour(car: int) -> Colour:
    """The colour of a car by its seat, turned about the grey axis just as the shaders do."""
    grey, angle = _PAINT.mean(), 2.4 * car
    across = np.cross(np.ones(3) / np.sqrt(3), _PAINT)
    turned = grey + (_PAINT - grey) * np.cos(angle) + across * np.sin(angle)
    return tuple(turned.clip(0, 255).astype(int).tolist())

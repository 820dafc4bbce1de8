"""Bodies as seen from above: polygons whose edges behave like walls."""

import math
from typing import Any

import numpy as np

from raycar_gym.support.jit import inline
from raycar_gym.world.bodies import CONE, CONE_SIDES
from raycar_gym.world.walls.proximity import Segment

# Corners in units of the half size, clockwise so that the outside is on the left of each edge.
_ANGLES = -2 * np.pi * np.arange(CONE_SIDES + 1) / CONE_SIDES
CONE_CORNERS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
BOX_CORNERS = np.array([(1, 1), (1, -1), (-1, -1), (-1, 1), (1, 1)], np.float64)


@inline
def edge_count(body: Any) -> int:
    return CONE_SIDES if body.shape == CONE else 4


@inline
def corner(body: Any, k: int) -> tuple[float, float]:
    """Corner k of a BODY record's footprint, in the world frame. The last repeats the first."""
    if body.shape == CONE:
        x, y = CONE_CORNERS[k, 0], CONE_CORNERS[k, 1]
    else:
        x, y = BOX_CORNERS[k, 0], BOX_CORNERS[k, 1]
    x, y = x * body.half_size[0], y * body.half_size[1]
    return (
        body.position[0] + body.rotation[0, 0] * x + body.rotation[0, 1] * y,
        body.position[1] + body.rotation[1, 0] * x + body.rotation[1, 1] * y,
    )


@inline
def edge(body: Any, k: int) -> Segment:
    (x0, y0), (x1, y1) = corner(body, k), corner(body, k + 1)
    return x0, y0, x1, y1


@inline
def radius(body: Any) -> float:
    """Metres from the middle to the furthest corner."""
    if body.shape == CONE:
        return np.float64(max(body.half_size[0], body.half_size[1]))
    return math.sqrt(np.float64(body.half_size[0] ** 2 + body.half_size[1] ** 2))


@inline
def distance_to(body: Any, x: float, y: float) -> float:
    """Metres from a point to the body's middle."""
    return math.sqrt((body.position[0] - x) ** 2 + (body.position[1] - y) ** 2)

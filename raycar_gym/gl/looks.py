"""Colours and light: the standard look, and others drawn from a seed."""

import colorsys
from enum import IntEnum
from functools import lru_cache

import numpy as np


class Material(IntEnum):
    """Indices into a look's palette. shaders/frame.glsl is given the same names."""

    WALL = 0
    KERB = 1
    ROAD = 2
    GRASS = 3
    LINE = 4
    SLIPPERY = 5
    CRATE = 6
    CONE = 7
    PAINT = 8
    GLASS = 9
    RUBBER = 10
    METAL = 11
    LAMP = 12
    SKY = 13
    HAZE = 14
    SUNLIGHT = 15
    SKYLIGHT = 16


# The standard colour of each, and how far a seed may move its hue (turns) and brightness (share).
_PALETTE = {
    Material.WALL: ((0.93, 0.92, 0.89), 0.5, 0.35),
    Material.KERB: ((0.85, 0.16, 0.14), 0.5, 0.25),
    Material.ROAD: ((0.31, 0.32, 0.35), 0.5, 0.4),
    Material.GRASS: ((0.36, 0.56, 0.24), 0.14, 0.3),
    Material.LINE: ((0.95, 0.94, 0.88), 0.1, 0.15),
    Material.SLIPPERY: ((0.62, 0.80, 0.92), 0.06, 0.15),
    Material.CRATE: ((0.80, 0.57, 0.29), 0.5, 0.25),
    Material.CONE: ((1.00, 0.42, 0.06), 0.08, 0.15),
    Material.PAINT: ((0.06, 0.42, 0.95), 0.5, 0.2),
    Material.GLASS: ((0.07, 0.11, 0.17), 0.0, 0.0),
    Material.RUBBER: ((0.10, 0.10, 0.11), 0.0, 0.0),
    Material.METAL: ((0.85, 0.86, 0.88), 0.0, 0.0),
    Material.LAMP: ((1.00, 0.10, 0.08), 0.0, 0.0),
    Material.SKY: ((0.24, 0.50, 0.90), 0.07, 0.3),
    Material.HAZE: ((0.80, 0.88, 0.95), 0.5, 0.15),
    Material.SUNLIGHT: ((0.56, 0.52, 0.44), 0.05, 0.45),
    Material.SKYLIGHT: ((0.60, 0.63, 0.70), 0.07, 0.25),
}


@lru_cache(maxsize=4096)
def look(seed: int) -> np.ndarray:
    """The `Look` block of shaders/frame.glsl, as read-only float32 rows of four.

    First come the direction to the sun and the share of cloud, then a colour per Material.
    Seed 0 is the standard look.
    """
    rng = np.random.default_rng(seed)
    spread = float(seed != 0)
    turn, climb, cloud = rng.uniform(-spread, spread, 3)
    azimuth, elevation = 2.2 + np.pi * turn, 0.9 + 0.4 * climb
    block = np.zeros((1 + len(Material), 4), np.float32)
    block[0, :2] = np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth)])
    block[0, 2:] = np.sin(elevation), 0.45 + 0.3 * cloud
    for material, (colour, hue_range, brightness_range) in _PALETTE.items():
        hue, saturation, brightness = colorsys.rgb_to_hsv(*colour)
        shift, tint, gain = rng.uniform(-spread, spread, 3)
        block[1 + material, :3] = colorsys.hsv_to_rgb(
            (hue + hue_range * shift) % 1,
            np.clip(saturation + 0.4 * hue_range * tint, 0, 1),
            min(brightness * (1 + brightness_range * gain), 1),
        )
    block.flags.writeable = False
    return block

"""Read a ROS map: a YAML file and an image."""

from pathlib import Path

import numpy as np

from raycar_gym.support.files import read_text
from raycar_gym.world.grid import Grid


def read_map(path: Path) -> Grid:
    import yaml
    from PIL import Image

    spec = yaml.safe_load(read_text(path, 1 << 20))
    grey = np.asarray(Image.open(path.parent / spec["image"]).convert("L"))[::-1]
    occupancy = grey / 255 if spec["negate"] else 1 - grey / 255
    blocked = (occupancy > spec["free_thresh"]) | (grey == 205)
    unknown = blocked & (occupancy < spec["occupied_thresh"])
    return Grid(blocked, spec["resolution"], spec["origin"], unknown)

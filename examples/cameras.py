"""One moment of a race through several cameras: the picture in docs/cameras.md.

python examples/cameras.py [PICTURE]
"""

import sys

import gymnasium as gym
import numpy as np
from matplotlib import colormaps
from PIL import Image

from raycar_gym import Lens

SIZE = 400, 240
FISHEYE = Lens(
    [(125, 0, 200), (0, 125, 120), (0, 0, 1)], (0.03, -0.01, 0, 0), SIZE, "kannala_brandt"
)
MOUNT = {"position": (0.0, 0.0, 0.3), "pitch": 0.25, "antialias": True}
CAMERAS = {
    "front": {"size": SIZE, "channels": ["rgb", "depth", "ids"], **MOUNT},
    "fisheye": {"lens": FISHEYE, **MOUNT},
}


def make(**options: object) -> gym.Env:
    return gym.make("raycar_gym:RayCarRace-v0", track="highlands", cameras=CAMERAS, **options)


def main(path: str = "cameras.jpg") -> None:
    with make() as env:
        seen, _ = env.reset(seed=0)
        overlay = env.get_wrapper_attr("overlay_scan")("fisheye")
    with make(randomize={"looks": True}) as env:
        looks = [env.reset(seed=seed)[0]["front_rgb"] for seed in (1, 2)]
    depth = colormaps["magma_r"](np.sqrt(seen["front_depth"][..., 0] / 12), bytes=True)[..., :3]
    ids = colormaps["tab10"](seen["front_ids"][..., 0], bytes=True)[..., :3]
    rows = [np.hstack([seen["front_rgb"], depth, ids]), np.hstack([overlay, *looks])]
    Image.fromarray(np.vstack(rows)).save(path, quality=85)


if __name__ == "__main__":
    main(*sys.argv[1:])

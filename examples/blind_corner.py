"""An opponent in sight and a crate round a blind corner: the picture in docs/visibility.md.

python examples/blind_corner.py [PICTURE]
"""

import sys

import gymnasium as gym
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure


def main(path: str = "blind-corner.png") -> None:
    options = {"track": "warehouse", "opponents": 1, "obstacles": 1}
    sight = {"distance": 4.5, "angles": (2.6, 1.0)}
    with gym.make("raycar_gym:RayCarFast-v0", sight=sight, **options) as env:
        env.reset(seed=3, options={"visible": "opponent", "hidden": "obstacle", "ahead": (2, 4)})
        objects, track = env.get_wrapper_attr("objects")(), env.get_wrapper_attr("track")
    car = objects.pop("car_0")

    axes = Figure(figsize=(6, 4.5)).add_subplot(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    car.visible_region.draw(axes)
    points = car.position + np.moveaxis(np.mgrid[-4.5:4.5:0.03, -4.5:4.5:0.03, 0:1], 0, -1)
    points = points[car.can_see(points, objects.values(), track)]
    axes.plot(*points[:, :2].T, ".", color="gold", markersize=2)
    axes.autoscale(False)
    axes.add_collection(LineCollection(track.outline.reshape(-1, 2, 2), color="black"))
    axes.plot(*car.position[:2], "o", label="car_0")
    for name, thing in objects.items():
        verdict = "seen" if car.can_see(thing, objects.values(), track) else "hidden"
        axes.plot(*thing.position[:2], "s", label=f"{name}: {verdict}")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    axes.figure.savefig(path, bbox_inches="tight")


if __name__ == "__main__":
    main(*sys.argv[1:])

"""One moment of a race in each view: the picture in docs/viewer.md.

python examples/views.py [PICTURE]
"""

import sys

import gymnasium as gym
import numpy as np
from PIL import Image

import raycar_gym


def main(path: str = "views.jpg") -> None:
    driver = raycar_gym.load_driver("furthest-pixel")
    options = {"track": "highlands", "opponents": 2, "obstacles": 12, **driver.env_options}
    with gym.make("RayCar-v0", render_mode="rgb_array", view_size=(480, 320), **options) as env:
        driver.start(env.get_wrapper_attr("seats"))
        observation, _ = env.reset(seed=5)
        for _ in range(40):
            observation, *_ = env.step(driver.act(observation[None])[0])
        driver.act(observation[None])

        rendering, pictures = env.get_wrapper_attr("rendering"), []
        rendering.aims = driver.aims
        for view in "chase", "onboard", "top":
            rendering.view = rendering.caption = view
            pictures.append(env.render())
    Image.fromarray(np.hstack(pictures)).save(path, quality=85)


if __name__ == "__main__":
    main(*sys.argv[1:])

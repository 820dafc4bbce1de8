"""A video of a driver's episode."""

import copy
import math
from collections.abc import Iterator, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from raycar_gym.drivers.driver import Driver
from raycar_gym.support.files import PathLike
from raycar_gym.viewer.video import save_video

_MOST_FRAMES_A_SECOND = 30


def film_episode(
    driver: Driver,
    env_id: str,
    options: Mapping[str, Any],
    seed: int,
    path: PathLike,
    view: str = "chase",
) -> None:
    """Write the episode of a seed as an MP4 or a GIF that plays in real time."""
    with gym.make(env_id, **options, render_mode="rgb_array", view=view) as env:
        control_hz = env.metadata["render_fps"]
        stride = math.ceil(control_hz / _MOST_FRAMES_A_SECOND)
        save_video(episode_frames(driver, env, seed, stride), path, control_hz / stride)


def episode_frames(driver: Driver, env: Any, seed: int, stride: int = 1) -> Iterator[np.ndarray]:
    """Drive an `rgb_array` env, and yield the picture of every `stride` steps and of the end."""
    driver = seat(driver, env)
    observation, _ = env.reset(seed=seed)
    driver.reset(np.ones(1, bool))
    steps, is_over = 0, False
    while not is_over:
        action = decide(driver, observation)
        if steps % stride == 0:
            yield env.render()
        observation, _, terminated, truncated, _ = env.step(action)
        steps, is_over = steps + 1, terminated or truncated
    yield env.render()


def seat(driver: Driver, env: Any) -> Driver:
    """A copy of a driver, started in a single env whose pictures show what it aims at."""
    driver = copy.copy(driver)
    driver.start(env.unwrapped.seats)
    env.unwrapped.rendering.aims = getattr(driver, "aims", None)
    return driver


def decide(driver: Driver, observation: Any) -> np.ndarray:
    """A driver's action for one observation."""
    if isinstance(observation, dict):
        batch: Any = {name: part[None] for name, part in observation.items()}
    else:
        batch = observation[None]
    return np.asarray(driver.act(batch))[0]

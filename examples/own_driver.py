"""Two drivers of your own: a plain function, and a batched class.

python examples/own_driver.py
raycar eval --driver examples/own_driver.py:keep_to_the_middle --driver furthest-pixel
"""

import numpy as np

import raycar_gym


def keep_to_the_middle(observation):
    """One observation in, one action out: steer away from the nearer side."""
    scan, speed = observation[:108], observation[108]
    right, left = scan[24:48].min(), scan[60:84].min()
    return (left - right) / (left + right), 4 * (0.3 - speed)


class SeekOpenSpace(raycar_gym.Driver):
    """Drives every car of a vector env in one call, so it keeps up with large rollouts."""

    name = "seek-open-space"

    def __init__(self):
        self.env_options = {"beams": 64, "fov": 3.0, "action": "speed"}

    def start(self, seats):
        self.layout = seats.layout

    def act(self, observations):
        ranges = observations[:, self.layout.scan] * self.layout.max_range
        weights = np.minimum(ranges, 3.0) ** 2
        bearings = (weights * self.layout.scan_angles).sum(axis=1) / weights.sum(axis=1)
        speeds = 0.6 / (1 + 2 * np.abs(bearings))
        return np.column_stack([1.3 * bearings, speeds]).clip(-1, 1).astype(np.float32)


if __name__ == "__main__":
    for score in raycar_gym.evaluate([keep_to_the_middle, SeekOpenSpace], "meadow", episodes=2):
        print(f"{score.driver}: {score.completed} of 2 laps, {score.mean_lap_time:.2f} s")

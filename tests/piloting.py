"""Scans for a `Pilot`, and laps with one at the wheel."""

import gymnasium as gym
import numpy as np

ANGLES = np.linspace(-2.35, 2.35, 1080)


def corridor(angles=ANGLES, left=0.8, right=1.2, end=12.0):
    """The ranges in a straight corridor, with a wall across it ahead and behind."""
    sines, cosines = np.sin(angles), np.cos(angles)
    with np.errstate(divide="ignore"):
        return np.minimum(np.where(sines > 0, left, right) / abs(sines), end / abs(cosines))


def steps_with(pilot, lidar=lambda ranges, angles: (ranges, angles), **options):
    """Drive an episode on what a real car measures. Yields each command and info."""
    options = {"track": "speedway", "time_limit": 30} | options
    with gym.make("RayCarFast-v0", action="speed", observation="dict", **options) as env:
        car, angles = env.unwrapped.seats.car, env.unwrapped.seats.layout.scan_angles
        (seen, _), is_over = env.reset(seed=0), False
        pilot.reset()
        while not is_over:
            scan = lidar(seen["scan"], angles)
            command = pilot.drive(*scan, speed=seen["speed"][0], yaw_rate=seen["yaw_rate"][0])
            action = np.divide(command, (car.max_steer, car.top_speed))
            seen, _, terminated, truncated, info = env.step(action)
            is_over = terminated or truncated
            yield command, info


def lap_time(pilot, *lidar, **options):
    *_, (_, info) = steps_with(pilot, *lidar, **options)
    assert info["finished"]
    return info["lap_time"]

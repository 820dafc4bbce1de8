"""Test grounds, and ways to drive on them."""

import gymnasium as gym
import numpy as np

from raycar_gym import Grid, Track, load_driver
from raycar_gym.vehicle.car import car_presets, load_car
from raycar_gym.world.ground import Ground

G = 9.81
IDS = sorted(name for name in gym.registry if name.startswith("RayCar"))
SMALL_CARS = [name for name in car_presets() if load_car(name).length < 1]


def hall(length=400.0, width=400.0, cell=2.0, ground=None):
    """An empty walled rectangle about the origin."""
    free = np.zeros((round(width / cell), round(length / cell)), bool)
    origin = (-length / 2 - cell, -width / 2 - cell, 0.0)
    grid = Grid(np.pad(free, 1, constant_values=True), cell, origin)
    return Track("hall", grid=grid, start_poses=[[0, 0, 0]], ground=ground)


def shaped(height, friction=lambda x, y: 1.0, reach=20.0, spacing=0.1):
    """A hall whose ground is given by functions of x and y."""
    x, y = np.meshgrid(*[np.arange(-reach, reach + spacing / 2, spacing)] * 2)
    flat = np.zeros_like(x)
    ground = Ground(flat + height(x, y), flat + friction(x, y), (-reach, -reach), spacing)
    return hall(2 * reach - 4, 2 * reach - 4, ground=ground)


def ring(radius=8.0, half_width=1.5):
    angles = np.linspace(0, 2 * np.pi, 360, endpoint=False)
    line = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return Track("ring", line, np.full((360, 2), half_width))


def make(physics, track, pose=None, speed=None, seed=0, **options):
    """An env without wrappers, already reset."""
    env = gym.make("RayCar-v0", physics=physics, track=track, **options).unwrapped
    env.reset(seed=seed, options={"pose": pose, "speed": speed})
    return env


def chassis(env, car=0):
    """A copy of a car's record."""
    return env.get_state().arrays["cars"][0, car]


def hold(env, action, seconds):
    """Keep an action up. Returns the car's record after each step."""
    records = []
    for _ in range(round(seconds * env.settings.control_hz)):
        env.step(np.array(action))
        records.append(chassis(env))
    return np.array(records)


def drive(env, driver="pure-pursuit", seed=0, **options):
    """One episode by a built-in driver. Returns each step's reward and info."""
    driver = load_driver(driver)
    driver.start(env.seats)
    observation, _ = env.reset(seed=seed, options=options)
    driver.reset(np.ones(1, bool))
    rewards, infos, ended = [], [], False
    while not ended:
        observation, reward, terminated, truncated, info = env.step(
            driver.act(observation[None])[0]
        )
        rewards.append(reward)
        infos.append(info)
        ended = terminated or truncated
    return np.array(rewards), infos


def options_of(driver):
    return dict(load_driver(driver).env_options)


def wandering(*shape, seed=0):
    """Actions that drive forward and weave, so that cars move and crash."""
    return np.random.default_rng(seed).uniform((-1, -0.2), (1, 1), (*shape, 2)).astype("f4")


def play(env, actions):
    """The observations, rewards and ends of some steps, in one array."""
    steps = [env.step(action) for action in actions]
    return np.array([np.concatenate([step[0], np.stack(step[1:4], -1)], -1) for step in steps])


def save_short_lap(path):
    """Write the CSV of a ring that takes a few seconds to drive."""
    small = ring(radius=2.2, half_width=1)
    np.savetxt(path, np.hstack([small.centerline, small.widths]), delimiter=",")

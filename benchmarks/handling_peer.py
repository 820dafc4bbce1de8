"""The car `f1tenth-gym` beside f1tenth_gym's own, in step steers and slaloms.

    python -m benchmarks.handling_peer FOLDER [PICTURE]

FOLDER is a checkout of the branch v1.0.0 of github.com/f1tenth/f1tenth_gym, whose requirements
must be installed. Both cars get the same commands, at 100 Hz.
"""

import itertools
import sys
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

from raycar_gym import Grid, Track
from raycar_gym.cli.console import show_table
from raycar_gym.race.observation.scales import SPIN_SCALE
from raycar_gym.vehicle.car import GRAVITY, load_car

RATE = 100  # Hz
RUN_UP, DURATION = 2, 3  # s
SPEEDS = (2, 3, 4, 5, 6, 7)  # m/s
GRIP_USED = (0.2, 0.4, 0.6, 0.8)
SHAPES = {"step": 0.0, "slalom, 0.5 Hz": 0.5, "slalom, 1 Hz": 1.0}
CARS = {
    "f1tenth-gym": {"base": "f1tenth-gym"},
    "bang_bang_steering=False": {"base": "f1tenth-gym", "bang_bang_steering": False},
    "f1tenth": {"base": "f1tenth"},
}
TIMES = np.arange(DURATION * RATE) / RATE


class Manoeuvre(NamedTuple):
    shape: str
    speed: float  # m/s
    grip_used: float  # in a steady turn at its greatest steering angle

    @property
    def commands(self) -> np.ndarray:
        """(steps, 2) radians and m/s, from rest."""
        car = load_car("f1tenth-gym")
        understeer = -np.diff(1 / car.cornering_stiffness)[0] / GRAVITY
        turning = self.grip_used * car.friction * GRAVITY
        angle = min(turning * (car.wheelbase / self.speed**2 + understeer), 0.4)
        wave = np.sin(2 * np.pi * SHAPES[self.shape] * TIMES) if SHAPES[self.shape] else TIMES >= 0
        steering = np.concatenate([np.zeros(RUN_UP * RATE), angle * wave])
        return np.column_stack([steering, np.full(len(steering), self.speed)])


def their_env(folder: str) -> Any:
    sys.path.insert(0, folder)
    from f1tenth_gym.envs import F110Env
    from f1tenth_gym.envs.track import Track as TheirTrack

    # Given a map's name, it would download the map. Given a Track, it does not.
    track = TheirTrack.from_refline(np.arange(10.0), np.zeros(10), np.ones(10))
    track.occupancy_map = np.pad(np.full((198, 198), 255, np.float32), 1)
    track.spec.resolution, track.spec.origin = 1.0, (-100.0, -100.0, 0.0)
    return F110Env({"map": track, "num_agents": 1})


def their_yaw_rates(env: Any, manoeuvre: Manoeuvre) -> np.ndarray:
    env.reset(options={"poses": np.zeros((1, 3))})
    rates = [env.step(command[None])[0]["ang_vels_z"][0] for command in manoeuvre.commands]
    return np.array(rates[-len(TIMES) :])


def our_yaw_rates(car: dict[str, Any], manoeuvres: list[Manoeuvre]) -> np.ndarray:
    """(manoeuvres, steps) rad/s."""
    grid = Grid(np.zeros((200, 200), bool), 1.0, (-100, -100))
    floor = Track("floor", grid=grid, start_poses=np.zeros((1, 3)))
    options = {"track": floor, "car": car, "action": "speed", "control_hz": RATE}
    envs = gym.make_vec("RayCar-v0", len(manoeuvres), **options)
    seats = envs.unwrapped.seats
    envs.reset(seed=0, options={"pose": (0, 0, 0)})
    commands = np.stack([manoeuvre.commands for manoeuvre in manoeuvres], axis=1)
    actions = commands / (seats.car.max_steer, seats.car.top_speed)
    rates = [envs.step(action)[0][:, seats.layout.motion.start + 2] for action in actions]
    envs.close()
    return np.transpose(rates[-len(TIMES) :]) * SPIN_SCALE


def plot(manoeuvres: list[Manoeuvre], rates: dict[str, np.ndarray], picture: str) -> None:
    figure = Figure((12, 5.5), layout="constrained")
    shown = itertools.product(("step", "slalom, 1 Hz"), (2, 4, 7))
    styles = {"f1tenth_gym itself": "k-", "f1tenth-gym": "C1--", "f1tenth": "C0:"}
    for axes, (shape, speed) in zip(figure.subplots(2, 3).flat, shown, strict=True):
        row = manoeuvres.index(Manoeuvre(shape, speed, 0.8))
        for name, style in styles.items():
            axes.plot(TIMES, rates[name][row], style, label=name)
        axes.set(title=f"{shape}, {speed} m/s", xlabel="s", ylabel="yaw rate, rad/s")
        axes.set_xlim(0, 0.8 if shape == "step" else 2)
    figure.axes[0].legend()
    figure.savefig(picture, dpi=80)


def main(folder: str, picture: str = "f1tenth_gym_handling.png") -> None:
    manoeuvres = [Manoeuvre(*each) for each in itertools.product(SHAPES, SPEEDS, GRIP_USED)]
    env = their_env(folder)
    theirs = np.array([their_yaw_rates(env, manoeuvre) for manoeuvre in manoeuvres])
    ours = {name: our_yaw_rates(car, manoeuvres) for name, car in CARS.items()}
    rows = []
    for name, rates in ours.items():
        errors = np.linalg.norm(rates - theirs, axis=1) / np.linalg.norm(theirs, axis=1)
        errors = errors.reshape(len(SHAPES), len(SPEEDS), len(GRIP_USED))
        for shape, each in zip(SHAPES, errors, strict=True):
            rows.append([name, shape, *(f"{worst:.1%}" for worst in each.max(axis=0))])
        close = f"{(errors < 0.1).sum()} of {errors.size} within 10%"
        print(f"{name}: median {np.median(errors):.1%}, {close}")
    print("The root mean square error in yaw rate over that of the yaw rate, at the worst speed:")
    show_table(["car", "manoeuvre", *(f"{used:.0%} of the grip" for used in GRIP_USED)], rows)
    plot(manoeuvres, {"f1tenth_gym itself": theirs, **ours}, picture)


if __name__ == "__main__":
    main(*sys.argv[1:])

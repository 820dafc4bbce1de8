"""Long runs under random actions, watched for bad values, cars in walls, and leaks.

python -m benchmarks.soak [--scale 0.01]

Exits with 1 if anything is wrong.
"""

import gc
import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Annotated, Any, NamedTuple

import gymnasium as gym
import numpy as np
import psutil
import typer

from raycar_gym import Track, load_track
from raycar_gym.cli.console import progress, show_table
from raycar_gym.vehicle.car import car_presets, load_car

TRACKS = ["highlands", "warehouse", "hilly:1", "hilly:2", "building:1", "arena:1", "arena:2"]
TRACKS += [f"random:{k}" for k in range(9)]
CARS = [
    *(name for name in car_presets() if name != "buggy"),  # It is too large for the arenas.
    {"base": "f1tenth-gym", "grip_limit": True},
    {"drive": "rear", "front_stiffness": 5.0, "rear_stiffness": 7.0},
]
WIDE_SPREAD = {
    **dict.fromkeys(["power", "steer_gain"], (0.8, 1.25)),
    **dict.fromkeys(["mass", "suspension"], (0.9, 1.1)),
    **dict.fromkeys(["front_stiffness", "rear_stiffness"], (0.6, 1.0)),
    **dict.fromkeys(["yaw_inertia", "speed_lag"], (1.0, 1.6)),
    **dict.fromkeys(["steer_delay", "drive_delay", "steer_lag"], (-0.05, 0.1)),
    "steer_offset": (-0.03, 0.03),
    "com_height": (-0.02, 0.0),
    "friction": (0.4, 1.3),
    "delay": (0.0, 0.1),
    "drag": (0.0, 0.05),
}
STEPS_WITH_A_CAR = 100
ROUGH = {
    "randomize": True,
    "obstacles": 2,
    "scan_noise": 0.02,
    "scan_dropout": 0.01,
    "scan_dropout_width": 0.02,
    "scan_delay": (0.0, 0.06),
    "odometry": {"speed_noise": 0.1, "speed_bias": 0.05, "yaw_rate_noise": 0.05},
    "history": 1,
    "end_when": {"stuck": 6.0, "wrong_way": 20.0},
    "observe": ["imu", "wheels", "track"],
    "end_on_collision": False,  # so that cars keep hitting walls at every speed and angle
    "time_limit": 12,
}
MADE_IN_TURN = [
    ("RayCar-v0", {"track": "highlands"}),
    ("RayCarFast-v0", {"threads": 2, "backend": "march"}),
    ("RayCarFast-v0", {"backend": "gpu"}),
    ("RayCarDepth-v0", {}),
    ("RayCarReal-v0", {"observation": "dict", "history": 2}),
    ("RayCarFast-v0", {"opponents": ["ppo-robust", "ppo-league"]}),
    ("RayCarCamera-v0", {}),
    ("RayCarRace-v0", {"backend": "bullet"}),
    ("RayCar-v0", {"render_mode": "rgb_array", "view": "chase", "view_size": (64, 64)}),
]
WARM_UP = 0.2  # the share of a run after which nothing may grow
MEGABYTES_OF_NOISE = 16


class Usage(NamedTuple):
    megabytes: float
    threads: int
    files: int

    @classmethod
    def now(cls) -> "Usage":
        gc.collect()
        process = psutil.Process()
        return cls(process.memory_info().rss / 2**20, process.num_threads(), process.num_fds())


class Walls:
    """The tracks' cells, which neither integrator consults, as an independent witness."""

    def __init__(self, tracks: list[Track]) -> None:
        grids = [track.grid for track in tracks]
        self._cells = np.concatenate([grid.occupied.ravel() for grid in grids])
        self._first = np.cumsum([0, *(grid.occupied.size for grid in grids)])
        self._columns = np.array([grid.occupied.shape[1] for grid in grids])
        self._origin = np.array([grid.origin[:2] for grid in grids])
        self._resolution = np.array([[grid.resolution] for grid in grids])

    def crossed(self, track: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """Whether each straight move of a car's centre passes through a wall."""
        start, end = (
            (at - self._origin[track]) / self._resolution[track] for at in (before, after)
        )
        cells = (start + (end - start) * np.array([1 / 3, 2 / 3, 1])[:, None, None]).astype(int)
        places = self._first[track] + cells[..., 1] * self._columns[track] + cells[..., 0]
        return self._cells.take(places, mode="clip").any(axis=0)


def change_cars(env: Any, car: Any, chance: np.random.Generator) -> None:
    """Give a quarter of the envs another car, and pass through a saved state."""
    env.configure(car=load_car(car), randomize=WIDE_SPREAD, envs=chance.random(env.num_envs) < 0.25)
    env.set_state(env.get_state())


def drive(rounds: int, cars: int, **options: Any) -> Iterator[Counter[str]]:
    """Step a batch, and yield the faults of each step."""
    chance, tracks = np.random.default_rng(0), [load_track(name) for name in TRACKS]
    walls, actions = Walls(tracks), np.zeros((cars, 2), np.float32)
    with closing(gym.make_vec("RayCar-v0", cars, track=tracks, **ROUGH, **options)) as envs:
        place, space = envs.reset(seed=0)[1]["pose"][:, :2], envs.single_observation_space
        for step in range(rounds):
            if step % STEPS_WITH_A_CAR == 0:
                change_cars(envs.unwrapped, CARS[step // STEPS_WITH_A_CAR % len(CARS)], chance)
            # Held for a random while, and often at a bound, so that cars reach full speed.
            changing = chance.random(cars) < 0.08
            actions[changing] = chance.normal((0, 0.5), 0.8, (changing.sum(), 2)).clip(-1, 1)
            observations, rewards, *_, infos = envs.step(actions)
            before, place = place, infos["pose"][:, :2]
            in_space = (observations.min(0) >= space.low) & (observations.max(0) <= space.high)
            yield Counter(
                {
                    "not finite": not np.isfinite(rewards.sum() + place.sum() + observations.sum()),
                    "outside the space": not in_space.all(),
                    "through a wall": walls.crossed(infos["track"], before, place)[
                        infos["time"] > 0
                    ].sum(),
                }
            )


def make_and_close(count: int) -> Iterator[Counter[str]]:
    for env_id, options in itertools.islice(itertools.cycle(MADE_IN_TURN), count):
        with closing(gym.make_vec(env_id, 2, **options)) as envs:
            envs.reset()
            observations = envs.step(envs.action_space.sample())[0]
            if envs.render_mode:
                envs.render()
        yield Counter({"outside the space": observations not in envs.observation_space})


def watch(label: str, rounds: int, run: Callable[[int], Iterator[Counter[str]]]) -> list[str]:
    """A row of the report, which ends with the faults."""
    faults: Counter[str] = Counter()
    with progress(label, rounds) as advance:
        for done, found in enumerate(run(rounds), start=1):
            faults += found
            advance(1)
            if done == max(int(WARM_UP * rounds), len(MADE_IN_TURN)):
                warm = Usage.now()
            if done == rounds:
                last = Usage.now()
    for name, allowed in zip(Usage._fields, (MEGABYTES_OF_NOISE, 0, 0), strict=True):
        faults[f"more {name}"] = round(getattr(last, name) - getattr(warm, name) - allowed)
    usage = [f"{before:.0f} to {after:.0f}" for before, after in zip(warm, last, strict=True)]
    return [label, *usage, ", ".join(f"{name}: {n}" for name, n in (+faults).items()) or "none"]


def main(
    scale: Annotated[float, typer.Option(help="The share of the full length.")] = 1,
    only: Annotated[str, typer.Option(help="Numba, PyBullet or closed: just that run.")] = "",
) -> None:
    """100 million steps on Numba, 2 million on PyBullet, and 500 envs made and closed."""
    fast, slow, made = (max(round(scale * n), len(MADE_IN_TURN)) for n in (50_000, 40_000, 500))
    runs = [
        (f"{2000 * fast:,} steps on Numba", fast, lambda n: drive(n, 2000, physics="numba")),
        (f"{50 * slow:,} steps on PyBullet", slow, lambda n: drive(n, 50)),
        (f"{made} envs made and closed", made, make_and_close),
    ]
    rows = [watch(*run) for run in runs if only.lower() in run[0].lower()]
    show_table(["run", "memory, MB", "threads", "open files", "faults"], rows)
    raise typer.Exit(not rows or any(row[-1] != "none" for row in rows))


if __name__ == "__main__":
    typer.run(main)

"""Driving seeded episodes in a vector env: the work that `rollout` and `evaluate` share."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import gymnasium as gym
import numpy as np

from raycar_gym.drivers.driver import Driver
from raycar_gym.experiments.execution.episode_buffer import EpisodeBuffer
from raycar_gym.race.opponents import actions_of
from raycar_gym.support.archives import Arrays

EPISODE = np.dtype(
    [
        ("seed", "i8"),  # `env.reset(seed=seed)` starts the same episode
        ("track", "i4"),  # index among the env's tracks
        ("steps", "i8"),
        ("reward", "f8"),  # the sum over its steps
        ("time", "f8"),  # s
        ("progress", "f8"),  # laps
        ("laps", "i4"),  # whole laps done
        ("lap_time", "f8"),  # s, of the last whole lap; 0 if there was none
        ("finished", "?"),
        ("crashed", "?"),
        ("steering_rate", "f8"),  # rad/s: the mean speed at which the steering command moves
        ("place", "i4"),  # in a race, from 1
        ("overtakes", "i4"),
        ("contacts", "i4"),  # with other cars
    ]
)
_FROM_INFO = ("track", "time", "progress", "lap_time", "finished", "place", "overtakes", "contacts")


@dataclass(frozen=True, eq=False)
class Job:
    """A driver in an env. It holds all that another machine needs, tracks and weights included."""

    driver: Driver
    env_id: str
    options: Mapping[str, Any]
    keep: Literal["scores", "lines", "everything"] = "scores"


class Shard(NamedTuple):
    """Some episodes of a job. Each runs whole in one process, so its result is the same in all."""

    job: int
    seeds: range
    cars: int


class Ended(NamedTuple):
    """Episodes that are over."""

    episodes: np.ndarray  # (N,) EPISODE
    traces: list[Arrays]  # what the job keeps of each, step by step; empty if only scores


class Runner:
    """Drives shards, keeping the env from one to the next."""

    def __init__(self, jobs: list[Job]) -> None:
        self._jobs = jobs
        self._envs: Any = None
        self._made_for: tuple[int, int] | None = None

    def run(self, shard: Shard) -> Iterator[Ended]:
        """Yield episodes as they end. A car that is done takes the next seed."""
        job, envs = self._jobs[shard.job], self._open(shard)
        seats, waiting = envs.unwrapped.seats, iter(shard.seeds)
        tally = np.zeros(shard.cars, EPISODE)
        last_steer = np.zeros(shard.cars, np.float32)
        counted = np.zeros(shard.cars, bool)
        buffer = EpisodeBuffer(shard.cars)

        def begin(mask: np.ndarray, **options: np.ndarray) -> Any:
            seeds: list[int | None] = [None] * shard.cars
            for car in np.flatnonzero(mask).tolist():
                seeds[car] = seed = next(waiting, None)
                counted[car] = seed is not None
                tally["seed"][car] = seed or 0
            for name in ("steps", "reward", "steering_rate"):
                tally[name][mask] = 0
            last_steer[mask] = 0
            observations, info = envs.reset(seed=seeds, options=options or None)
            self._driver.reset(mask)
            if job.keep != "scores":
                buffer.clear(mask)
                buffer.write(mask & counted, _states(job, observations, info))
            return observations

        observations = begin(np.ones(shard.cars, bool))
        while counted.any():
            actions = actions_of(self._driver, observations, shard.cars)
            observations, rewards, terminated, truncated, info = envs.step(actions)
            tally["steps"] += 1
            tally["reward"] += rewards
            tally["steering_rate"] += np.abs(actions[:, 0] - last_steer)
            last_steer[:] = actions[:, 0]
            if job.keep != "scores":
                buffer.write(counted, _states(job, observations, info))
            if job.keep == "everything":
                outcome = {"rewards": rewards, "terminations": terminated, "truncations": truncated}
                buffer.write(counted, {"actions": actions, **outcome})
            done = terminated | truncated
            if not done.any():
                continue
            cars = np.flatnonzero(done & counted).tolist()
            if cars:
                episodes = tally[cars]
                for key in _FROM_INFO:
                    episodes[key] = info[key][cars]
                has_crashed = terminated & ~(info["is_success"] | info["stuck"] | info["wrong_way"])
                episodes["laps"], episodes["crashed"] = info["lap"][cars], has_crashed[cars]
                episodes["steering_rate"] *= seats.car.max_steer / episodes["time"]
                yield Ended(episodes, [] if job.keep == "scores" else [*map(buffer.read, cars)])
            observations = begin(done, reset_mask=done)

    def try_out(self, job: int) -> None:
        """Take one step, so that mistakes show and kernels compile before the work is spread."""
        envs = self._open(Shard(job, range(1), 1))
        observations, _ = envs.reset(seed=0)
        self._driver.reset(np.ones(1, bool))
        envs.step(actions_of(self._driver, observations, 1))

    def close(self) -> None:
        if self._envs is not None:
            self._envs.close()
        self._envs = self._made_for = None

    def _open(self, shard: Shard) -> Any:
        if self._made_for != (shard.job, shard.cars):
            self.close()
            job = self._jobs[shard.job]
            manual = gym.vector.AutoresetMode.DISABLED
            self._envs = gym.make_vec(job.env_id, shard.cars, autoreset_mode=manual, **job.options)
            self._driver = copy.copy(job.driver)
            self._driver.start(self._envs.unwrapped.seats)
            self._made_for = shard.job, shard.cars
        return self._envs


def _states(job: Job, observations: Any, info: Mapping[str, np.ndarray]) -> Arrays:
    states = {f"infos/{key}": info[key] for key in ("pose", "speed", "progress")}
    if job.keep == "everything" and isinstance(observations, dict):
        states |= {f"observations/{key}": value for key, value in observations.items()}
    elif job.keep == "everything":
        states["observations"] = observations
    return states

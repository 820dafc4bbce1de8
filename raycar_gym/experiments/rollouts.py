"""Many episodes of one driver, headless, with their statistics and an optional recording."""

import json
import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from raycar_gym.drivers.registry import as_list, load_driver
from raycar_gym.experiments.dataset import Recorder
from raycar_gym.experiments.execution.episodes import EPISODE, Ended, Job
from raycar_gym.experiments.execution.jobs import MOST_CARS, options_for, portable
from raycar_gym.experiments.execution.workers import Work, run
from raycar_gym.support.errors import InputError, notice
from raycar_gym.support.files import PathLike
from raycar_gym.support.printing import brief
from raycar_gym.support.signals import uninterrupted
from raycar_gym.world.loading import bundled_tracks, is_generated

_ROUNDS = 4  # episodes per car in a shard: few cars idle, and little is lost with a worker
_RECORDED_PER_STEP = 2**15  # numbers: a batch of large observations is kept small


@dataclass(frozen=True, eq=False)
class Rollout:
    """What `rollout` drove.

    Attributes:
        driver: Its name.
        options: Those of the env.
        episodes: Records in the order of their seeds. The fields are `seed`, `track` (an index),
            `steps`, `reward` (the sum), `time` (s), `progress` (laps), `laps`, `lap_time` (s, of
            the last whole lap, or 0), `finished`, `crashed`, `steering_rate` (rad/s), `place`,
            `overtakes` and `contacts`.
        seconds: By the clock, from making the env to the last episode.
        dataset: The folder of the Minari dataset, if one was recorded.
    """

    driver: str
    options: Mapping[str, Any]
    episodes: np.recarray
    seconds: float
    dataset: Path | None

    def __repr__(self) -> str:
        return brief("Rollout", self.summary())

    def summary(self) -> dict[str, Any]:
        """The figures that `raycar rollout` prints. A mean of nothing is None."""
        episodes, steps = self.episodes, int(self.episodes["steps"].sum())
        return {
            "driver": self.driver,
            "physics": self.options["physics"],
            "backend": self.options["backend"],
            "episodes": len(episodes),
            "completed": int((episodes["finished"] & ~episodes["crashed"]).sum()),
            "crashed": int(episodes["crashed"].sum()),
            "steps": steps,
            "seconds": self.seconds,
            "steps_per_second": steps / self.seconds,
            "mean_reward": _mean(episodes["reward"]),
            "mean_steps": _mean(episodes["steps"]),
            "mean_progress": _mean(episodes["progress"]),
            "mean_lap_time": _mean(episodes["lap_time"][episodes["laps"] > 0]),
            "dataset": self.dataset and str(self.dataset),
        }


class RolloutInterrupted(KeyboardInterrupt):
    """Ctrl-C in a rollout. `result` holds the episodes that had ended, as does its dataset."""

    def __init__(self, result: Rollout) -> None:
        self.result = result


def rollout(
    driver: Any = "furthest-pixel",
    episodes: int = 100,
    *,
    env_id: str = "RayCarFast-v0",
    seed: int = 0,
    num_envs: int | None = None,
    workers: int = 1,
    ray: str | None = None,
    record: PathLike | None = None,
    overwrite: bool = False,
    on_progress: Callable[[int], None] | None = None,
    allow_pickle: bool = False,
    **env_options: Any,
) -> Rollout:
    """Drive `episodes` episodes in vector envs. They are the same however the work is spread.

    Args:
        driver: Whatever `load_driver` takes.
        episodes: How many to drive.
        env_id: The id whose preset to start from.
        seed: Episode i is the one that begins with `env.reset(seed=seed + i)`.
        num_envs: Cars that each process steps at once. By default it suits `episodes`.
        workers: Processes to spread the episodes over.
        ray: The address of a Ray cluster to spread them over instead.
        record: A folder in which to write a Minari dataset, episode by episode.
        overwrite: Replace a dataset that is already in that folder.
        on_progress: Called with the number of episodes that have just ended.
        allow_pickle: Let the driver and the opponents be Stable-Baselines3 zips.
        **env_options: Override the id's preset, and the sensor that the driver asks for.
    """
    work = Work(episodes=episodes, seed=seed, num_envs=num_envs, workers=workers, ray=ray)
    if overwrite and record is None:
        raise InputError("--overwrite goes with --record (overwrite and record in Python).")
    recorder = None if record is None else Recorder(record, overwrite)
    driver = load_driver(driver, allow_pickle=allow_pickle)
    options = options_for(driver, env_id, env_options)
    job = Job(
        driver, env_id, portable(options, allow_pickle), "everything" if recorder else "scores"
    )
    most_cars, rounds = MOST_CARS[options["physics"]], _ROUNDS
    if recorder:
        with gym.make(env_id, **job.options) as env:
            recorder.describe(env, _spec(env_id, options), driver.name)
            size = gym.spaces.flatdim(env.observation_space)
        most_cars, rounds = min(most_cars, max(_RECORDED_PER_STEP // size, 1)), 1

    batches, began = [np.empty(0, EPISODE)], time.perf_counter()

    def receive(_: int, ended: Ended) -> None:
        if recorder:
            with uninterrupted():
                recorder.write(ended)
                batches.append(ended.episodes)
        else:
            batches.append(ended.episodes)
        if on_progress:
            on_progress(len(ended.episodes))

    def result() -> Rollout:
        seconds, ended = time.perf_counter() - began, np.concatenate(batches)
        folder = recorder.folder if recorder and len(ended) else None
        by_seed = ended[np.argsort(ended["seed"])].view(np.recarray)
        return Rollout(driver.name, options, by_seed, seconds, folder)

    try:
        run([job], work.shards(0, job, most_cars, rounds), work, receive)
    except KeyboardInterrupt:
        raise RolloutInterrupted(result()) from None
    return result()


def _spec(env_id: str, options: Mapping[str, Any]) -> gym.envs.registration.EnvSpec | None:
    """The recipe by which Minari makes the env again, from any working folder."""
    kwargs = dict(options)
    if "track" in kwargs:
        kwargs["track"] = [_absolute(spec) for spec in as_list(kwargs["track"])]
    if isinstance(car := kwargs.get("car"), str | os.PathLike) and Path(car).suffix == ".toml":
        kwargs["car"] = _absolute(car)
    try:
        return replace(
            gym.spec(env_id.removeprefix("raycar_gym:")),
            kwargs=json.loads(json.dumps(kwargs, default=_plain)),
        )
    except TypeError:
        notice(
            "The dataset cannot say how to make its env again, because an option is a Python "
            "object. To replay it, make the env yourself."
        )
        return None


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else os.fspath(value)


def _absolute(spec: Any) -> Any:
    is_name = is_generated(spec) or (isinstance(spec, str) and spec in bundled_tracks())
    is_path = isinstance(spec, str | os.PathLike) and not is_name
    return Path(spec).expanduser().absolute() if is_path else spec


def _mean(values: np.ndarray) -> float | None:
    return float(values.mean()) if len(values) else None

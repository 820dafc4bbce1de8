"""Timed laps of drivers on tracks."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from raycar_gym.drivers.driver import Driver
from raycar_gym.drivers.env_options import DRIVER_OPTIONS, preset_of
from raycar_gym.drivers.registry import as_list, load_driver, load_opponents
from raycar_gym.env.settings import EnvSettings
from raycar_gym.experiments.execution.episodes import Ended, Job
from raycar_gym.experiments.execution.jobs import MOST_CARS, options_for, portable
from raycar_gym.experiments.execution.workers import Work, run
from raycar_gym.support.archives import Arrays
from raycar_gym.support.errors import InputError, notice
from raycar_gym.support.printing import brief
from raycar_gym.vehicle.car import load_car
from raycar_gym.world.loading import load_tracks
from raycar_gym.world.track import Track

_RACE_LAPS = 3
_RULES = {
    "start": "random",
    "start_speed": 0,
    "start_jitter": 0,
    "end_on_collision": True,
}


@dataclass(frozen=True)
class Score:
    """How one driver did on one track. Lap times are of the completed episodes, or None.

    Attributes:
        driver: Its name.
        track: Its name or path.
        episodes: How many were driven.
        completed: How many of them finished their laps without a crash.
        crashed: How many ended in a crash. The rest ran out of time.
        mean_lap_time: Seconds.
        lap_time_std: Their standard deviation, in seconds.
        best_lap_time: Seconds.
        steering_rate: The mean speed at which the steering command moves, in rad/s.
        progress: Laps driven, as the mean over all episodes.
        backend: What cast the scans.
        physics: "bullet" or "numba".
        wins: Races won. This and the next three are None without opponents.
        overtakes: The sum over the races.
        contacts: With other cars, as the sum over the races.
        races_with_contact: How many races had any.
        details: (episodes,) records in the order of their seeds, as in `Rollout.episodes`.
        tracks: The tracks that the records' `track` is an index into.
        lines: Each episode's poses and speeds, if `keep_lines` was given.
    """

    driver: str
    track: str
    episodes: int
    completed: int
    crashed: int
    mean_lap_time: float | None
    lap_time_std: float | None
    best_lap_time: float | None
    steering_rate: float
    progress: float
    backend: str
    physics: str
    wins: int | None
    overtakes: int | None
    contacts: int | None
    races_with_contact: int | None

    details: np.recarray = field(repr=False, compare=False)
    tracks: list[Track] = field(repr=False, compare=False)
    lines: list[Arrays] = field(repr=False, compare=False)
    job: Job = field(repr=False, compare=False)

    def __repr__(self) -> str:
        return brief("Score", self.as_dict())

    def as_dict(self) -> dict[str, Any]:
        """The plain figures, without those of races unless it was one."""
        names = [each.name for each in fields(self) if each.compare]
        names = names[: names.index("wins")] if self.wins is None else names
        return {name: getattr(self, name) for name in names}


def evaluate(
    drivers: Any = "furthest-pixel",
    tracks: Any = "meadow",
    episodes: int = 10,
    *,
    env_id: str = "RayCar-v0",
    seed: int = 0,
    workers: int = 1,
    ray: str | None = None,
    keep_lines: bool = False,
    on_progress: Callable[[int], None] | None = None,
    allow_pickle: bool = False,
    **env_options: Any,
) -> list[Score]:
    """Score each driver on each track, driver by driver.

    An episode is one lap from rest at a seeded random place on the centreline, on PyBullet, and
    touching a wall fails it. With `opponents` it is a race of three laps from the back of the grid.

    Args:
        drivers: One or a list of whatever `load_driver` takes.
        tracks: One or a list of values of the env's `track` option.
        episodes: For each pair. Episode i has the seed `seed + i`, for every driver alike.
        env_id: The id whose preset to start from: its sensors, physics, opponents and laps.
        seed: That of the first episode.
        workers: Processes to spread the episodes over.
        ray: The address of a Ray cluster to spread them over instead.
        keep_lines: Keep each episode's poses and speeds, in `Score.lines`.
        on_progress: Called with the number of episodes that have just ended.
        allow_pickle: Let drivers and opponents be Stable-Baselines3 zips.
        **env_options: Override the rules above, and the sensor that each driver asks for.
    """
    work = Work(episodes=episodes, seed=seed, workers=workers, ray=ray)
    if "track" in env_options:
        raise InputError("Give the track as `tracks` (--track on the command line).")
    if not as_list(drivers) or not as_list(tracks):
        raise InputError("There must be at least one driver and one track.")
    preset = preset_of(env_id)
    others = env_options.pop("opponents", preset.get("opponents"))
    opponents = load_opponents(others, allow_pickle=allow_pickle)
    laps = preset.get("laps", _RACE_LAPS if opponents else 1)
    rules = _RULES | {"laps": laps, "opponents": opponents} | env_options
    loaded = [load_driver(spec, allow_pickle=allow_pickle) for spec in as_list(drivers)]
    entrants = [(each, _entry(each, env_id, rules)) for each in loaded]
    if rules["laps"] is None:
        raise InputError("Timing needs a number of laps.")
    pool_size = EnvSettings(**entrants[0][1]).pool_size
    venues = [(_label(spec), _circuits(spec, pool_size)) for spec in as_list(tracks)]

    jobs, labels = [], []
    for (driver, options), (label, circuits) in itertools.product(entrants, venues):
        options = portable(options | {"track": circuits})
        jobs.append(Job(driver, env_id, options, "lines" if keep_lines else "scores"))
        labels.append(label)
    results: list[list[Ended]] = [[] for _ in jobs]

    def receive(job: int, ended: Ended) -> None:
        results[job].append(ended)
        if on_progress:
            on_progress(len(ended.episodes))

    shards = (
        shard
        for index, job in enumerate(jobs)
        for shard in work.shards(index, job, MOST_CARS[job.options["physics"]])
    )
    run(jobs, shards, work, receive)
    return [_score(*each) for each in zip(jobs, labels, results, strict=True)]


def _entry(driver: Driver, env_id: str, rules: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a driver's env. It may choose how it senses and acts, but not the rules."""
    options = options_for(driver, env_id, rules)
    if beyond := sorted(driver.env_options.keys() - set(DRIVER_OPTIONS)):
        raise InputError(
            f"{driver.name} asks for {', '.join(beyond)} in its env_options, but a driver cannot "
            "change the rules. Set that for all drivers (--set on the command line)."
        )
    usual_car = preset_of(env_id).get("car", "f1tenth")
    if "car" not in rules and load_car(options.get("car", usual_car)) != load_car(usual_car):
        notice(f"{driver.name} asks for a car of its own, so its times compare with no other's.")
    return options


def _label(spec: Any) -> str:
    if isinstance(spec, list | tuple | np.ndarray):
        return f"{len(spec)} tracks"
    return spec.name if isinstance(spec, Track) else str(spec)


def _circuits(spec: Any, pool_size: int) -> list[Track]:
    tracks = load_tracks(spec, pool_size)
    for track in tracks:
        if not track.is_circuit:
            raise InputError(f"{track.name} has no lap to time. A rollout can roam it.")
    return tracks


def _score(job: Job, label: str, results: list[Ended]) -> Score:
    episodes = np.concatenate([ended.episodes for ended in results])
    lines = [trace for ended in results for trace in ended.traces]
    order = np.argsort(episodes["seed"])
    episodes, laps = episodes[order], job.options["laps"]
    done = episodes[episodes["finished"] & ~episodes["crashed"]]
    times = done["lap_time"] if laps == 1 else done["time"] / laps
    race = {
        "wins": (done["place"] == 1).sum(),
        "overtakes": episodes["overtakes"].sum(),
        "contacts": episodes["contacts"].sum(),
        "races_with_contact": np.count_nonzero(episodes["contacts"]),
    }
    return Score(
        driver=job.driver.name,
        track=label,
        episodes=len(episodes),
        completed=len(done),
        crashed=int(episodes["crashed"].sum()),
        mean_lap_time=float(times.mean()) if len(done) else None,
        lap_time_std=float(times.std()) if len(done) else None,
        best_lap_time=float(times.min()) if len(done) else None,
        steering_rate=float(np.average(episodes["steering_rate"], weights=episodes["time"])),
        progress=float(episodes["progress"].mean()),
        backend=job.options["backend"],
        physics=job.options["physics"],
        **{name: int(n) if job.options["opponents"] else None for name, n in race.items()},
        details=episodes.view(np.recarray),
        tracks=job.options["track"],
        lines=[lines[index] for index in order] if lines else [],
        job=job,
    )

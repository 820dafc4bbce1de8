"""Running shards here, over processes or over a Ray cluster, with the same results."""

import sys
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from contextlib import closing
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol

import cloudpickle
from pydantic import Field

from raycar_gym.drivers.classical.rule_driver import RuleDriver
from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.drivers.user_drivers import FunctionDriver
from raycar_gym.experiments.execution.episodes import Ended, Job, Runner, Shard
from raycar_gym.support.errors import InputError
from raycar_gym.support.settings import Settings
from raycar_gym.support.user_code import is_users_own

_FEWEST_SHARDS = 4
_FEWEST_CARS = 5
_LONGEST_WAIT = 0.25  # s, since on Windows Ctrl-C does not end a wait


class Work(Settings):
    """Which episodes to drive, and where."""

    episodes: int = Field(ge=1, le=10**8)
    seed: int = Field(ge=0, le=2**62)  # episode i has the seed `seed + i`
    num_envs: int | None = Field(None, ge=1)  # cars stepped at once by each process
    workers: int = Field(1, ge=1, le=1024)
    ray: str | None = None

    @property
    def is_spread(self) -> bool:
        return self.workers > 1 or self.ray is not None

    def shards(self, index: int, job: Job, most_cars: int, rounds: int = 1) -> Iterable[Shard]:
        """Cut a job into shards of up to `rounds` episodes a car.

        The cut is the same whatever the workers are, unless it cannot change a result. Then one
        process takes the largest batches, which are the quickest.
        """
        fewest = 1 if _is_exact_in_any_batch(job) and not self.is_spread else _FEWEST_SHARDS
        cars = self.num_envs or min(most_cars, max(-(-self.episodes // fewest), _FEWEST_CARS))
        size = cars * min(rounds, max(self.episodes // (fewest * cars), 1))
        end = self.seed + self.episodes
        for first in range(self.seed, end, size):
            seeds = range(first, min(first + size, end))
            yield Shard(index, seeds, min(cars, len(seeds)))


def _is_exact_in_any_batch(job: Job) -> bool:
    """PyBullet and other libraries' models round by the batch, and a recording shows its order."""
    drivers = job.driver, *job.options["opponents"]
    is_ours = all(isinstance(driver, Agent | RuleDriver) for driver in drivers)
    return is_ours and job.options["physics"] == "numba" and job.keep != "everything"


class Pool(Protocol):
    size: int

    def submit(self, shard: Shard) -> Future[list[Ended]]: ...

    def close(self) -> None: ...


def run(
    jobs: list[Job], shards: Iterable[Shard], work: Work, receive: Callable[[int, Ended], None]
) -> None:
    """Call `receive(job, ended)` for all episodes, in the same order wherever they run."""
    if work.workers > 1 and work.ray is not None:
        raise InputError("Give either workers or a Ray address: a cluster uses all its CPUs.")
    with closing(Runner(jobs)) as runner:
        if not work.is_spread:
            for shard in shards:
                for ended in runner.run(shard):
                    receive(shard.job, ended)
            return
        for index in {id(job.driver): index for index, job in enumerate(jobs)}.values():
            runner.try_out(index)
    with closing(_open_pool(jobs, work)) as pool:
        _collect(pool, shards, receive)


def _open_pool(jobs: list[Job], work: Work) -> Pool:
    if work.ray is not None:
        from raycar_gym.experiments.execution.ray_pool import RayPool

        return RayPool(_pack(jobs), work.ray)
    from raycar_gym.experiments.execution.process_pool import ProcessPool

    return ProcessPool(_pack(jobs), work.workers)


def _collect(pool: Pool, shards: Iterable[Shard], receive: Callable[[int, Ended], None]) -> None:
    pending: deque[tuple[int, Future[list[Ended]]]] = deque()

    def deliver(job: int, future: Future[list[Ended]]) -> None:
        while not future.done():
            wait([future], _LONGEST_WAIT)
        results = future.result()
        while results:
            receive(job, results.pop(0))

    try:
        for shard in shards:
            pending.append((shard.job, pool.submit(shard)))
            # Results wait in memory for their turn, so only a few shards may be out at once.
            if len(pending) >= 2 * pool.size:
                deliver(*pending[0])
                pending.popleft()
        while pending:
            deliver(*pending[0])
            pending.popleft()
    except KeyboardInterrupt:
        for job, future in pending:
            if future.done() and not future.exception():
                deliver(job, future)
        raise


def _pack(jobs: list[Job]) -> bytes:
    """The jobs as bytes, with the code of users' drivers, which other machines do not have."""
    drivers = [each for job in jobs for each in (job.driver, *job.options["opponents"])]
    code = [driver.policy if isinstance(driver, FunctionDriver) else driver for driver in drivers]
    modules = _own_modules({each.__module__ for each in code})
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(jobs)
    except (TypeError, cloudpickle.pickle.PicklingError) as error:
        raise InputError(
            f"The driver cannot be sent to workers ({error}). Make such things in its `start`."
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _own_modules(names: set[str]) -> list[ModuleType]:
    """The modules that lie beside the named ones, other than those of installed packages."""

    def folder(module: Any) -> Path | None:
        file = getattr(module, "__dict__", {}).get("__file__")
        return Path(file).parent if isinstance(file, str) and file.endswith(".py") else None

    homes = {folder(sys.modules.get(name)) for name in names}
    own = {home for home in homes if home and is_users_own(home)}
    loaded = list(sys.modules.items())
    return [module for name, module in loaded if folder(module) in own and module.__name__ == name]

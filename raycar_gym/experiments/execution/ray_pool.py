"""Shards as tasks on a Ray cluster. Nodes need raycar_gym installed, and no shared disk."""

import logging
import os
import pickle
import socket
import uuid
from concurrent.futures import Future
from typing import Any
from urllib.parse import urlsplit

from raycar_gym.experiments.execution.episodes import Ended, Runner, Shard
from raycar_gym.experiments.execution.process_pool import ATTEMPTS
from raycar_gym.support.errors import InputError, RayCarError, UnavailableError, require

_runners: dict[str, Runner] = {}  # in a Ray worker: the env of its latest run


class RayPool:
    def __init__(self, packed_jobs: bytes, address: str) -> None:
        os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
        self._ray = ray = require("ray", "cluster")
        self._owns_connection = not ray.is_initialized()
        if self._owns_connection:
            if address.startswith("ray://"):
                require("grpc", "cluster")  # which comes with ray[client]
            _check_address(address)
            try:
                ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
            except (ConnectionError, RuntimeError) as error:
                raise UnavailableError(f"Cannot join Ray at {address}: {error}") from error
        self.size = max(int(ray.cluster_resources().get("CPU", 0)), 1)
        self._run_id = uuid.uuid4().hex
        self._packed_jobs = ray.put(packed_jobs)
        self._task = ray.remote(num_cpus=1, max_retries=ATTEMPTS)(_run_shard)
        self._running: set[Any] = set()

    def submit(self, shard: Shard) -> Future[list[Ended]]:
        reference = self._task.remote(self._run_id, self._packed_jobs, shard)
        self._running.add(reference)
        result: Future[list[Ended]] = Future()

        def settle(answer: Future[list[Ended]]) -> None:
            self._running.discard(reference)
            error = answer.exception()
            if error is None:
                result.set_result(answer.result())
            else:
                own_error = getattr(error, "cause", None)
                result.set_exception(own_error or RayCarError(f"Ray gave up: {error}"))

        reference.future().add_done_callback(settle)
        return result

    def close(self) -> None:
        for reference in list(self._running):
            self._ray.cancel(reference)
        if self._owns_connection:
            self._ray.shutdown()


def _check_address(address: str) -> None:
    """Fail now on an address that Ray would go on trying for minutes."""
    if address == "auto":
        return
    try:
        url = urlsplit(address if "://" in address else f"//{address}")
        host, port = url.hostname, url.port
    except ValueError:
        host = port = None
    if not host or not port:
        raise InputError(f"A Ray address is HOST:PORT, ray://HOST:PORT or auto, not {address!r}.")
    try:
        socket.create_connection((host, port), timeout=5).close()
    except OSError as error:
        raise UnavailableError(
            f"Nothing answers at {address} ({error}). Start a cluster with: ray start --head"
        ) from None


def _run_shard(run_id: str, packed_jobs: bytes, shard: Shard) -> list[Ended]:
    if run_id not in _runners:
        while _runners:
            _runners.popitem()[1].close()
        _runners[run_id] = Runner(pickle.loads(packed_jobs))
    return list(_runners[run_id].run(shard))

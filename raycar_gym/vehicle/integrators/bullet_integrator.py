"""The reference integrator: PyBullet casts the wheel rays, moves the cars and resolves contacts."""

import threading
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from raycar_gym.support.bullet_api import RAY_HIT
from raycar_gym.support.jit import bind
from raycar_gym.support.threads import split
from raycar_gym.vehicle.integrators.bullet_bodies import BulletBodies
from raycar_gym.vehicle.integrators.bullet_commands import server_record
from raycar_gym.vehicle.integrators.bullet_step import Exchange, take_actions, take_steps
from raycar_gym.vehicle.records import Physics
from raycar_gym.world.track import Track

_CARS_PER_SERVER = 16  # fewer take less time to step than a thread takes to wake
_MOST_SERVERS = 8  # each keeps its own copy of every track that it has used


class BulletIntegrator:
    """Shares the worlds among a physics server for each thread."""

    splits = False  # a world cannot change servers, so the caller does not choose the shares

    def __init__(
        self, physics: Physics, actions: np.ndarray, tracks: Sequence[Track], threads: int = 1
    ) -> None:
        worlds = len(physics.cars)
        count = max(min(threads, worlds, physics.cars.size // _CARS_PER_SERVER, _MOST_SERVERS), 1)
        edges = [worlds * share // count for share in range(count + 1)]
        self._servers = [
            _Server(physics, actions, tracks, range(*ends)) for ends in pairwise(edges)
        ]

    def advance(self, start: int, stop: int) -> None:
        split(self._advance_servers, len(self._servers), len(self._servers))

    def close(self) -> None:
        for server in self._servers:
            server.close()

    def _advance_servers(self, start: int, stop: int) -> None:
        for server in self._servers[start:stop]:
            server.advance()


class _Server:
    """Steps a range of worlds."""

    def __init__(
        self, physics: Physics, actions: np.ndarray, tracks: Sequence[Track], worlds: range
    ) -> None:
        self._bodies = bodies = BulletBodies(physics, tracks, worlds)
        self._worlds, self._substeps = worlds, int(physics.models["substeps"][0])
        self._displaced = physics.cars["displaced"][worlds.start : worlds.stop]
        # The kernels release the interpreter lock, and a server freed under one would crash it.
        self._in_use = threading.RLock()
        rays = 4 * len(bodies.cars)
        exchange = Exchange(
            server_record(bodies.client),
            bodies.cars,
            np.zeros((rays, 3)),
            np.zeros((rays, 3)),
            np.zeros(rays, RAY_HIT),
        )
        self._take_actions = bind(take_actions, physics, exchange, actions)
        self._take_steps = bind(take_steps, physics, exchange, more=(bodies.roles, 0))

    def advance(self) -> None:
        with self._in_use:
            self._bodies.client.check_open()
            if self._take_actions():
                self._sync_displaced()
            steps = self._substeps
            while steps := self._take_steps(self._bodies.roles, steps):
                self._sync_displaced()

    def close(self) -> None:
        with self._in_use:
            self._bodies.client.close()

    def _sync_displaced(self) -> None:
        """Pass on what was changed from outside PyBullet."""
        for index in sorted(set(self._displaced.nonzero()[0].tolist())):
            self._bodies.sync(self._worlds[index])
            self._displaced[index] = True

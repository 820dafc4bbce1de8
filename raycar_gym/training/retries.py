"""Beginning episodes just before a recent failure.

A good driver fails once in thousands of steps, and nearly all that it has left to learn is there.
"""

import math
from collections.abc import Sequence

import numpy as np

from raycar_gym.race.race import Race
from raycar_gym.training.recipes.retries import RetrySettings

_INTERVAL = 0.5  # s from one snapshot to the next
_OVERRUN = 1.5  # s that a retry goes on past the time of its failure
_WORLDS_PER_FAILURE = 4  # that is kept


class Retries:
    """Keeps each world's last few seconds. `others` are the learner's own rows for the worlds."""

    def __init__(self, settings: RetrySettings, race: Race, others: Sequence[np.ndarray]) -> None:
        self._race, self._share, period = race, settings.share, race.observer.seats.control_period
        arrays = [*race.live_state.arrays().values(), *others]
        # NumPy copies records field by field, but bytes all at once.
        self._live = [a.reshape(race.worlds, -1, copy=False).view("u1") for a in arrays if a.size]
        self._edges = np.cumsum([part.shape[1] for part in self._live])
        self._rewind = np.divide(settings.rewind, period)
        self._interval, self._overrun = (math.ceil(s / period) for s in (_INTERVAL, _OVERRUN))
        depth = math.ceil(self._rewind[1] / self._interval) + 2
        self._snapshots = np.zeros((depth, race.worlds, self._edges[-1]), np.uint8)
        kept = math.ceil(race.worlds / _WORLDS_PER_FAILURE)
        self._failures, self._durations = np.zeros_like(self._snapshots[0, :kept]), np.zeros(kept)
        self.forget(np.random.default_rng(0))

    def forget(self, rng: np.random.Generator) -> None:
        """Every world has just begun an episode."""
        self._rng, self._step, self._failure_count = rng, 0, 0
        self._began = np.zeros(self._race.worlds, int)
        self._deadlines = np.full(self._race.worlds, np.inf)
        self._take_snapshot()

    def are_over(self) -> np.ndarray:
        """(worlds,) which retries the step just taken has brought to their end."""
        return self._deadlines <= self._step + 1

    def follow(self, ended: np.ndarray, failed: np.ndarray) -> np.ndarray:
        """Note a step, after which the worlds `ended` have begun anew. Some of those `failed`.

        Returns the worlds whose new episodes it has replaced with retries.
        """
        self._step += 1
        # A retry that fails may be hopeless, and would then be kept for ever.
        self._keep(failed[np.isinf(self._deadlines[failed])])
        self._began[ended], self._deadlines[ended] = self._step, np.inf
        count = min(self._failure_count, len(self._failures))
        chance = self._share * count / len(self._failures)  # or the first few would be overused
        if len(chosen := ended[self._rng.random(len(ended)) < chance]):
            self._put_back(chosen, self._rng.integers(count, size=len(chosen)))
        if self._step % self._interval == 0:
            self._take_snapshot()
        return chosen

    def _take_snapshot(self) -> None:
        slot = self._step // self._interval % len(self._snapshots)
        np.concatenate(self._live, axis=1, out=self._snapshots[slot])

    def _keep(self, failed: np.ndarray) -> None:
        for world in failed:
            wanted = (self._step - self._rng.uniform(*self._rewind)) // self._interval
            number = max(int(wanted), math.ceil(self._began[world] / self._interval))
            if (age := self._step - number * self._interval) >= self._rewind[0] / 2:
                row = self._failure_count % len(self._failures)
                self._failures[row] = self._snapshots[number % len(self._snapshots), world]
                self._durations[row] = age + self._overrun
                self._failure_count += 1

    def _put_back(self, worlds: np.ndarray, failures: np.ndarray) -> None:
        batch = self._race.batch
        own = {name: batch.worlds[name][worlds] for name in ("stream", "next_configuration")}
        saved = np.split(self._failures[failures], self._edges[:-1], axis=1)
        for part, rows in zip(self._live, saved, strict=True):
            part[worlds] = rows
        for name, values in own.items():  # so that its later episodes are still its own
            batch.worlds[name][worlds] = values
        batch.physics.cars["displaced"][worlds] = True
        self._deadlines[worlds] = self._step + self._durations[failures]

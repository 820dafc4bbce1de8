"""A batch of races: the one simulation behind every env."""

import copy
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from raycar_gym.race.batch import REPORT, TERMS, Batch
from raycar_gym.race.batch_builder import build_batch
from raycar_gym.race.configuration import Changes, Configurations
from raycar_gym.race.drivers_by_car import DriversByCar, car_and_spread
from raycar_gym.race.live_state import LiveState
from raycar_gym.race.observation.car_cameras import CarCameras
from raycar_gym.race.observation.observer import Observations, Observer
from raycar_gym.race.opponents import Opponent, OpponentCars
from raycar_gym.race.referee import judge
from raycar_gym.race.reset.episode_start import start_as_requested
from raycar_gym.race.reset.reset_options import read_reset_options
from raycar_gym.race.reset.scenario_options import read_scenarios
from raycar_gym.race.reset.scenario_search import start_with_scenarios
from raycar_gym.race.saved_state import State
from raycar_gym.race.settings import RaceSettings
from raycar_gym.support.errors import InputError
from raycar_gym.support.jit import bind, kernel
from raycar_gym.support.threads import split
from raycar_gym.vehicle.integrators.bullet_integrator import BulletIntegrator
from raycar_gym.vehicle.integrators.numba_integrator import NumbaIntegrator
from raycar_gym.vehicle.placement import update_car_bodies
from raycar_gym.world.bodies import Scene
from raycar_gym.world.loading import load_tracks

Lineup = Sequence[tuple[Opponent, int]]  # each opponent, and how many cars of a world it drives


class Race:
    """`worlds` races at once. The caller drives the first `players` cars of each.

    Observations and reports have a row for each player, world by world.

    Attributes:
        reward_terms: Each term that counts in any world, with its place in a report's `terms`.
    """

    def __init__(
        self, settings: RaceSettings, worlds: int = 1, players: int = 1, lineup: Lineup = ()
    ) -> None:
        self.settings, self.worlds, self.players, self._lineup = settings, worlds, players, lineup
        self.tracks = load_tracks(settings.track, settings.pool_size)
        self.cars = players + sum(count for _, count in lineup)
        self.batch = batch = build_batch(settings, self.tracks, (worlds, self.cars), players)
        self.scene = Scene(self.tracks, batch.physics.track_of, batch.physics.bodies, batch.looks)
        self.observer = Observer(batch, self.scene, settings, slice(players))
        self.car_cameras = CarCameras(batch, self.scene, settings.cameras)
        self._opponents, taken = [], players
        for driver, count in lineup:
            cars = slice(taken, taken := taken + count)
            self._opponents.append(
                OpponentCars(copy.deepcopy(driver), batch, self.scene, settings, cars)
            )
        for observer in self._observers():
            holds_speed = observer.seats.settings.action == "speed"
            batch.physics.cars["holds_speed"][tuple(observer.rows.T)] = holds_speed

        # Not a method, or the race would be in a cycle, and hold its memory after it is dropped.
        drivers = [driver for driver, _ in lineup]
        prepare = partial(_prepare, self.observer, self._opponents, drivers, batch)
        self.configurations = Configurations(settings, batch, self.tracks, prepare)
        self.live_state = LiveState(
            batch, self.tracks, self._observers(), self._opponents, self.configurations
        )
        self._follow_configurations()

        self._restarts, self._no_motions = read_reset_options(batch, np.arange(worlds), {})
        self._start = bind(start_as_requested, batch, more=(self._restarts, self._no_motions))
        self._actions = np.zeros((worlds, self.cars, 2), np.float32)
        self._integrator: BulletIntegrator | NumbaIntegrator = (
            BulletIntegrator(batch.physics, self._actions, self.tracks, settings.threads)
            if settings.physics == "bullet"
            else NumbaIntegrator(batch.physics, self._actions)
        )
        self._judge = bind(judge, batch, self._restarts, more=(False, 0, 0))
        self._clip_actions = bind(_clip_if_finite, self._actions)
        self._player_actions = self._actions[:, :players]
        # NumPy copies records field by field, but bytes all at once.
        self._report_bytes = batch.reports.view(np.uint8)[:, : players * REPORT.itemsize]
        self.has_begun = self.is_closed = False

    def reset(
        self,
        worlds: np.ndarray | None = None,
        seeds: Sequence[int | None] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        """Begin episodes in all the worlds, or in those listed. `seeds` has one for every world."""
        self._check_open()
        if worlds is None:
            worlds = np.arange(self.worlds)
        elif len(worlds) < self.worlds:
            self.check_begun()
        requests = read_reset_options(self.batch, worlds, options or {})
        scenarios = read_scenarios(self.batch, options) if options else []
        before = self.live_state.snapshot() if scenarios else None
        if seeds is not None or not self.has_begun:
            streams = self.batch.worlds["stream"]
            for world in worlds.tolist():
                if seeds is not None and (seed := seeds[world]) is not None:
                    streams[world] = seed % 2**64
                elif not self.has_begun:
                    streams[world] = secrets.randbits(64)
        if before is None:
            self._start(*requests)
        else:
            try:
                start_with_scenarios(self.batch, self.observer, *requests, scenarios)
            except BaseException:  # the episodes that were under way go on
                self._restore(before)
                raise
        if self.configurations.changes and len(worlds) == self.worlds:
            self._follow_configurations()
        self.has_begun = True
        self._update_car_bodies(0, self.worlds)

    def step(
        self, actions: np.ndarray, restart_done: bool = False
    ) -> tuple[Observations, np.ndarray]:
        """Take (worlds, players, 2) actions for a control step. Returns observations and reports.

        With `restart_done`, a world whose episode had ended ignores its action and begins anew.
        """
        self.check_begun()
        self._player_actions[...] = actions
        if not self._clip_actions():
            self._player_actions[...] = 0
            raise InputError("An action must be finite, but this one holds NaN or infinity.")
        for opponent in self._opponents:
            opponent.drive(self._actions)

        observer, threads = self.observer, self.observer.threads
        report_bytes = np.empty_like(self._report_bytes)
        reports = np.ndarray(len(observer.rows), REPORT, report_bytes)

        def advance(start: int, stop: int) -> None:
            self._integrator.advance(start, stop)
            if due := self._judge(restart_done, start, stop):
                self._start(self._restarts[start : start + due], self._no_motions)
            self._update_car_bodies(start, stop)
            report_bytes[start:stop] = self._report_bytes[start:stop]

        def advance_and_observe(start: int, stop: int) -> None:
            advance(start, stop)
            observer.fill(out, observer.rows, start * self.players, stop * self.players)

        if self._integrator.splits and observer.splits:
            out = observer.allocate()
            split(advance_and_observe, self.worlds, threads)
            return self._with_pictures(out), reports
        split(advance, self.worlds, threads if self._integrator.splits else 1)
        return self.observe(), reports

    def observe(self, chosen: np.ndarray | None = None) -> Observations:
        return self._with_pictures(self.observer.observe(chosen), chosen)

    def reports(self) -> np.ndarray:
        """A copy of the players' REPORT records."""
        return np.ndarray(self.worlds * self.players, REPORT, self._report_bytes.copy())

    def off_road(self) -> np.ndarray:
        """Metres that each player is beyond its road's wider half, or less than 0 within it."""
        racers = self.batch.racers[:, : self.players]
        road = self.batch.centerlines.points[racers["point"]]
        return (np.abs(racers["offset"]) - np.maximum(road["left"], road["right"])).ravel()

    def configure(self, worlds: np.ndarray, options: Mapping[str, Any]) -> None:
        """Change options of some worlds, from each one's next reset on."""
        self._check_open()
        self.configurations.change(worlds, options)
        self._follow_configurations()

    def get_state(self) -> State:
        self.check_begun()
        return self.live_state.snapshot()

    def set_state(self, state: State) -> None:
        self._check_open()
        if not isinstance(state, State):
            raise InputError(f"set_state takes what get_state gave, not {type(state).__name__}.")
        cars = self.batch.physics.cars
        holds_speed = cars["holds_speed"].copy()
        self._restore(state)
        cars["holds_speed"], cars["displaced"] = holds_speed, True
        self.has_begun = True

    def close(self) -> None:
        if not self.is_closed:
            self.is_closed = True
            self._integrator.close()
            self.car_cameras.close()
            for opponent in self._opponents:
                opponent.car_cameras.close()
            for observer in self._observers():
                observer.close()

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy builds its own physics server and sensors, and takes up the same state."""
        settings = self.settings.model_copy(update={"track": self.tracks})
        state: Any = dict(self.configurations.changes), self.batch.worlds["next_configuration"]
        if self.has_begun and not self.is_closed:
            state = self.get_state()
        return Race, (settings, self.worlds, self.players, self._lineup), state

    def __setstate__(self, state: State | tuple[Changes, np.ndarray]) -> None:
        if isinstance(state, State):
            return self.set_state(state)
        changes, self.batch.worlds["next_configuration"] = state
        self.configurations.check(changes)()
        return self._follow_configurations()

    def _follow_configurations(self) -> None:
        counts = self.batch.rules["weights"][self.configurations.in_use()].any(axis=0)
        self.reward_terms = {term: k for k, term in enumerate(TERMS) if counts[k]}
        self.observer.seats = replace(self.observer.seats, settings=self.configurations.due(0))
        for opponent in self._opponents:
            if isinstance(opponent.driver, DriversByCar):
                opponent.driver.forget_unused()

    def _with_pictures(self, vectors: np.ndarray, chosen: np.ndarray | None = None) -> Observations:
        """The whole observations of all the rows, or those `chosen`, given their flat part."""
        if not (self.observer.si_parts or self.car_cameras.cameras):
            return vectors
        rows = self.observer.rows if chosen is None else self.observer.rows[chosen]
        return self.car_cameras.add_pictures(self.observer.present(vectors, chosen), rows)

    def _observers(self) -> list[Observer]:
        return [self.observer, *(opponent.observer for opponent in self._opponents)]

    def _update_car_bodies(self, start: int, stop: int) -> None:
        if self.cars > 1:
            update_car_bodies(self.batch.physics, start, stop)

    def _restore(self, state: State) -> None:
        self.live_state.restore(state)
        self._follow_configurations()

    def _check_open(self) -> None:
        if self.is_closed:
            raise InputError("This env is closed.")

    def check_begun(self) -> None:
        self._check_open()
        if not self.has_begun:
            raise InputError("Call reset() first, and with no reset_mask.")


def _prepare(
    observer: Observer,
    opponents: Sequence[OpponentCars],
    unstarted: Sequence[Opponent],
    batch: Batch,
    settings: RaceSettings,
    live: Mapping[int, RaceSettings],
) -> None:
    """Make the opponents ready for new settings, or refuse those."""
    if observer.si_parts:
        observer.si_parts.check_covers(settings)
    for opponent, original in zip(opponents, unstarted, strict=True):
        driver, seats = opponent.driver, opponent.observer.seats
        if not isinstance(driver, DriversByCar):
            if car_and_spread(settings) == car_and_spread(live[0]):
                continue
            driver = DriversByCar(original, driver, seats, batch.physics.model_index, live)
        driver.prepare(settings)
        opponent.driver = driver


@kernel
def _clip_if_finite(actions: np.ndarray) -> bool:
    is_finite = True
    for k in range(actions.size):
        value = actions.flat[k]
        is_finite &= abs(value) < np.inf
        actions.flat[k] = min(max(value, np.float32(-1)), np.float32(1))
    return is_finite

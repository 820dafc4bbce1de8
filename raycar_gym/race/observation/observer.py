"""The observations of some seats in every world: a function of the batch's state alone."""

from functools import cached_property

import numpy as np

from raycar_gym.race.batch import Batch
from raycar_gym.race.observation.readings import EXTRAS, read_basics, write_scanner_views
from raycar_gym.race.observation.seats import Layout, Seats
from raycar_gym.race.observation.visible_objects import VisibleObjects
from raycar_gym.race.settings import RaceSettings
from raycar_gym.sensors.scans.noise import add_noise
from raycar_gym.sensors.scans.scanners import make_scanner
from raycar_gym.support.errors import InputError
from raycar_gym.support.threads import split
from raycar_gym.support.vectors import store_angles
from raycar_gym.world.bodies import VIEW, Scene

_NOISE_STRIDE = np.uint64(0xD1B54A32D192ED03)  # odd, so that each step has a stream of its own


class Observer:
    """Senses for the cars `cars` of each world.

    Attributes:
        rows: (N, 2) int32 the world and car of each observation.
        splits: Whether several threads may `fill` different rows at once.
        threads: How many are worth waking for this batch.
        held: (N, B) the last scans, if they are refreshed less often than the cars are controlled.
    """

    def __init__(self, batch: Batch, scene: Scene, settings: RaceSettings, cars: slice) -> None:
        if "track" in settings.observe and not all(track.is_circuit for track in scene.tracks):
            raise InputError("observe: 'track' needs a circuit, and this map is for free roam.")
        self._batch, self._scene, self._settings = batch, scene, settings
        self.layout = Layout(settings)
        self.seats = Seats(settings, self.layout, batch.reports[:, cars], scene.tracks)
        everyone = np.moveaxis(np.indices(batch.reports.shape, np.int32), 0, -1)
        self.rows = np.ascontiguousarray(everyone[:, cars].reshape(-1, 2))
        self.per_world = len(self.rows) // len(everyone)

        self._mount = _mount(settings)
        self._models = batch.physics.models, batch.physics.model_index
        self._interval = _refresh_interval(settings)
        self._views = np.zeros(len(self.rows), VIEW)
        self._ranges = np.zeros((len(self.rows), len(self.layout.scan_angles)), np.float32)
        self.held = np.zeros_like(self._ranges[: len(self.rows) * (self._interval > 1)])
        self._is_noisy = settings.scan_noise > 0 or settings.scan_dropout > 0
        self.threads = _useful_threads(settings, batch.reports.size)
        self.splits = settings.backend == "sweep"
        self.scanner = make_scanner(settings, scene, batch.physics.walls, settings.threads)

    def allocate(self, rows: int | None = None) -> np.ndarray:
        return np.empty((len(self.rows) if rows is None else rows, self.layout.size), np.float32)

    def observe(self, chosen: np.ndarray | None = None) -> np.ndarray:
        """(N, D) fresh observations of all the rows, or of those whose indices are `chosen`."""
        rows = self.rows if chosen is None else self.rows[chosen]
        out = self.allocate(len(rows))
        threads = self.threads if self.splits and chosen is None else 1
        split(lambda start, stop: self.fill(out, rows, start, stop), len(rows), threads)
        return out

    def fill(self, out: np.ndarray, rows: np.ndarray, start: int, stop: int) -> None:
        """Write the observations of `rows[start:stop]` to the same rows of `out`."""
        physics, rows, out = self._batch.physics, rows[start:stop], out[start:stop]
        views, ranges = self._views[start:stop], self._ranges[start:stop]
        write_scanner_views(
            self._models, physics.cars, self._batch.racers, rows, self._mount, views
        )
        if self._interval == 1:
            self._scan(rows, views, ranges)
        else:
            self._scan_if_due(rows, views, ranges)
        read_basics(self._models, physics.cars, rows, ranges, self.layout.max_range, out)
        for name, part in self.layout.extras.items():
            if name == "visible":
                self.visible_objects.read(views, out, part.start)
            else:
                EXTRAS[name][1](self._batch, rows, out, part.start)

    @cached_property
    def visible_objects(self) -> VisibleObjects:
        return VisibleObjects(self._batch.physics, self._scene, self._settings)

    def views_in(self, world: int) -> np.ndarray:
        """(cars,) the VIEW that this scanner would have on each car of a world."""
        cars = self._batch.physics.cars
        rows = np.array([(world, car) for car in range(cars.shape[1])], np.int32)
        write_scanner_views(
            self._models,
            cars,
            self._batch.racers,
            rows,
            self._mount,
            views := np.zeros(len(rows), VIEW),
        )
        return views

    def look(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """One row's (1,) VIEW and its (B,) ranges in metres, for pictures."""
        scan = self.observe(np.array([row]))[0, self.layout.scan]
        return self._views[:1].copy(), scan * self.layout.max_range

    def close(self) -> None:
        self.scanner.close()

    def _scan(self, rows: np.ndarray, views: np.ndarray, ranges: np.ndarray) -> None:
        self.scanner.scan(views, ranges)
        if self._is_noisy:
            settings, (worlds, cars) = self._settings, rows.T
            steps = self._batch.worlds["steps"][worlds].astype(np.uint64)
            streams = self._batch.racers["noise_seed"][worlds, cars] + steps * _NOISE_STRIDE
            noise = settings.scan_noise, settings.scan_dropout, settings.max_range
            add_noise(ranges, streams.reshape(-1, 1), *noise)

    def _scan_if_due(self, rows: np.ndarray, views: np.ndarray, ranges: np.ndarray) -> None:
        places = rows[:, 0] * self.per_world + rows[:, 1] - self.rows[0, 1]
        due = self._batch.worlds["steps"][rows[:, 0]] % self._interval == 0
        if due.any():
            fresh = ranges[: due.sum()]
            self._scan(rows[due], views[due], fresh)
            self.held[places[due]] = fresh
        ranges[:] = self.held[places]


def _useful_threads(settings: RaceSettings, cars: int) -> int:
    """Waking a thread takes about as long as stepping 100 cars, or scanning 100,000 beams."""
    shares = cars * (1 / 100 + settings.beams / 100_000)
    return max(min(settings.threads, int(shares)), 1)


def _mount(settings: RaceSettings) -> np.ndarray:
    """(7,) the scanner's position and quaternion in the car's frame."""
    mount = settings.mount
    pose = np.array([mount.x, mount.y, np.nan if mount.z is None else mount.z, 0, 0, 0, 1])
    store_angles(pose[3:], mount.roll, mount.pitch, mount.yaw)
    return pose


def _refresh_interval(settings: RaceSettings) -> int:
    """Control steps from one scan to the next."""
    steps = settings.control_hz / (settings.depth.refresh_hz or settings.control_hz)
    if round(steps) < 1 or abs(steps - round(steps)) > 0.01:
        raise InputError(
            f"depth: refresh_hz={settings.depth.refresh_hz:g} must be control_hz="
            f"{settings.control_hz:g} divided by a whole number."
        )
    return round(steps)

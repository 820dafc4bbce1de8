"""The observations of some seats in every world. Observing the same step again changes nothing."""

from functools import cached_property

import numpy as np

from raycar_gym.race.batch import Batch
from raycar_gym.race.observation.history import History
from raycar_gym.race.observation.late_scans import LateScans
from raycar_gym.race.observation.layout import Layout
from raycar_gym.race.observation.odometry import add_odometry_errors, odometry_of
from raycar_gym.race.observation.readings import EXTRAS, read_basics, write_scanner_views
from raycar_gym.race.observation.seats import Seats
from raycar_gym.race.observation.sensor_streams import write_scan_streams
from raycar_gym.race.observation.visible_objects import VisibleObjects
from raycar_gym.race.settings import OdometrySettings, RaceSettings
from raycar_gym.sensors.scans.noise import add_noise, faults_of
from raycar_gym.sensors.scans.scanners import make_scanner
from raycar_gym.support.errors import InputError
from raycar_gym.support.jit import bind
from raycar_gym.support.threads import split
from raycar_gym.support.vectors import store_angles
from raycar_gym.world.bodies import VIEW, Scene

Observations = np.ndarray | dict[str, np.ndarray]


class Observer:
    """Senses for the cars `cars` of each world.

    Attributes:
        rows: (N, 2) int32 the world and car of each observation.
        splits: Whether several threads may `fill` the rows of different worlds at once.
        threads: How many are worth waking for this batch.
        si_parts: What makes the observations dicts, if they are to be.
        held: (N, B) the last depth rows, if they are drawn less often than the cars are controlled.
        rings: What it keeps of earlier steps, by name. Each has a row for each world, and one that
            is all zeros begins afresh from the next observation.
    """

    def __init__(self, batch: Batch, scene: Scene, settings: RaceSettings, cars: slice) -> None:
        if "track" in settings.observe and not all(track.is_circuit for track in scene.tracks):
            raise InputError("observe: 'track' needs a circuit, and this map is for free roam.")
        self._batch, self._scene, self._settings = batch, scene, settings
        self.layout = layout = Layout(settings)
        self.seats = Seats(settings, layout, batch.reports[:, cars], scene.tracks)
        self.si_parts = self.seats.si_parts if settings.observation == "dict" else None
        everyone = np.moveaxis(np.indices(batch.reports.shape, np.int32), 0, -1)
        self.rows = np.ascontiguousarray(everyone[:, cars].reshape(-1, 2))
        seats = range(batch.reports.shape[1])[cars]
        self.per_world = len(seats)

        self._mount = _mount(settings)
        self._models = batch.physics.models, batch.physics.model_index
        self._interval = _refresh_interval(settings)
        self._views = np.zeros(len(self.rows), VIEW)
        self._streams = np.zeros((len(self.rows), 1), np.uint64)
        self._ranges = np.zeros((len(self.rows), len(layout.scan_angles)), np.float32)
        self.held = np.zeros_like(self._ranges[: len(self.rows) * (self._interval > 1)])
        is_noisy = settings.scan_noise > 0 or settings.scan_dropout > 0
        self._faults = faults_of(settings) if is_noisy else None

        columns = layout.max_range, layout.motion.start, settings.motion == "full"
        basics = self._models, batch.physics.cars, *columns
        self._read_basics = bind(read_basics, *basics, more=(self.rows, self._ranges, self._ranges))
        self._add_odometry_errors = None
        if settings.odometry != OdometrySettings():
            fixed = batch, odometry_of(settings.odometry, layout)
            examples = self.rows, self._streams, self.allocate(1)
            self._add_odometry_errors = bind(add_odometry_errors, *fixed, more=examples)

        self._histories = {
            name: History(batch.worlds, seats, layout.parts[name], layout.parts[f"past_{name}s"])
            for name in ("scan", "action")
            if f"past_{name}s" in layout.parts
        }
        self.rings = {name: history.rings for name, history in self._histories.items()}
        self._late = None
        if settings.beams and (settings.scan_hz or any(settings.scan_delay)):
            self._late = LateScans(batch, scene, settings, seats.start)
            self.rings["pose"], scene = self._late.rings, self._late.scene
        poses = self._late.poses if self._late else batch.physics.cars
        aimed = self.rows, self._mount, self._views
        self._write_views = bind(write_scanner_views, self._models, poses, batch.racers, more=aimed)

        self.threads = _useful_threads(settings, batch.reports.size)
        self.splits = settings.backend == "sweep" or not settings.beams
        self.scanner = make_scanner(settings, scene, batch.physics.walls, settings.threads)

    def allocate(self, rows: int | None = None) -> np.ndarray:
        return np.empty((len(self.rows) if rows is None else rows, self.layout.size), np.float32)

    def observe(self, chosen: np.ndarray | None = None) -> np.ndarray:
        """(N, D) flat observations of all the rows, or of those whose indices are `chosen`."""
        if chosen is not None:
            self.fill(out := self.allocate(len(chosen)), self.rows[chosen], 0, len(chosen))
            return out
        out, seats = self.allocate(), self.per_world

        def fill_worlds(start: int, stop: int) -> None:
            self.fill(out, self.rows, start * seats, stop * seats)

        split(fill_worlds, len(out) // seats, self.threads if self.splits else 1)
        return out

    def fill(self, out: np.ndarray, rows: np.ndarray, start: int, stop: int) -> None:
        """Write the flat observations of `rows[start:stop]` to the same rows of `out`."""
        batch, views, ranges = self._batch, self._views, self._ranges
        if stop - start < len(views):  # a lone car would feel the time that slicing takes
            rows, out = rows[start:stop], out[start:stop]
            views, ranges = views[start:stop], ranges[start:stop]
        if self._late:
            self._late.rewind(rows, self._streams[start:stop])
        elif self._faults:
            write_scan_streams(batch.worlds, batch.racers, rows, self._streams[start:stop])
        self._write_views(rows, self._mount, views)
        if self._interval == 1:
            self.scanner.scan(views, ranges)
            if self._faults:
                add_noise(ranges, self._streams[start:stop], self._faults)
        else:
            self._scan_if_due(rows, views, self._streams[start:stop], ranges)
        self._read_basics(rows, ranges, out)
        for name, part in self.layout.extras.items():
            if name == "visible":
                now = self._views_of(rows) if self._late else views
                self.visible_objects.read(now, out, part.start)
            else:
                EXTRAS[name][1](batch, rows, out, part.start)
        if self._add_odometry_errors:
            self._add_odometry_errors(rows, self._streams[start:stop], out)
        for history in self._histories.values():
            history.fill(rows, out)

    def present(self, vectors: np.ndarray, chosen: np.ndarray | None = None) -> Observations:
        """What `observe(chosen)` gave, in the form that the option `observation` asks for."""
        if not self.si_parts:
            return vectors
        rows = self.rows if chosen is None else self.rows[chosen]
        return self.si_parts.split(vectors, self._models, rows)

    @cached_property
    def visible_objects(self) -> VisibleObjects:
        return VisibleObjects(self._batch.physics, self._scene, self._settings)

    def views_in(self, world: int) -> np.ndarray:
        """(cars,) the VIEW that this scanner would have now on each car of a world."""
        cars = range(self._batch.racers.shape[1])
        return self._views_of(np.array([(world, car) for car in cars], np.int32))

    def look(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """The (1,) VIEW that one row's scan was taken from, and its (B,) ranges in metres."""
        scan = self.observe(np.array([row]))[0, self.layout.scan]
        return self._views[:1].copy(), scan * self.layout.max_range

    def close(self) -> None:
        self.scanner.close()

    def _views_of(self, rows: np.ndarray) -> np.ndarray:
        batch, views = self._batch, np.zeros(len(rows), VIEW)
        write_scanner_views(
            self._models, batch.physics.cars, batch.racers, rows, self._mount, views
        )
        return views

    def _scan_if_due(
        self, rows: np.ndarray, views: np.ndarray, streams: np.ndarray, ranges: np.ndarray
    ) -> None:
        places = rows[:, 0] * self.per_world + rows[:, 1] - self.rows[0, 1]
        due = self._batch.worlds["steps"][rows[:, 0]] % self._interval == 0
        if due.any():
            fresh = ranges[: due.sum()]
            self.scanner.scan(views[due], fresh)
            if self._faults:
                add_noise(fresh, streams[due], self._faults)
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

"""The line that the `raceline` driver follows, as arrays and as an F1TENTH raceline CSV."""

import math
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from raycar_gym.drivers.classical.raceline import Raceline
from raycar_gym.race.observation.layout import Layout
from raycar_gym.race.observation.seats import Seats
from raycar_gym.race.settings import RaceSettings
from raycar_gym.support.errors import InputError
from raycar_gym.support.files import PathLike, atomic_path, check_writable
from raycar_gym.vehicle.car import load_car
from raycar_gym.world.loading import load_track
from raycar_gym.world.track import Track

FORMAT = 1
_COLUMNS = "s_m; x_m; y_m; psi_rad; kappa_radpm; vx_mps; ax_mps2"


@dataclass(frozen=True, eq=False)
class RacingLine:
    """A closed line and the speeds of a flying lap on it. The first point is not repeated.

    Attributes:
        distance: (N,) metres along this line.
        points: (N, 2) world metres.
        heading: (N,) radians counter-clockwise from the x axis, from 0 to 2 pi.
        curvature: (N,) 1/m, positive to the left.
        speed: (N,) m/s.
        acceleration: (N,) m/s^2, held from each point to the next.
        length: Metres in a lap.
    """

    distance: np.ndarray
    points: np.ndarray
    heading: np.ndarray
    curvature: np.ndarray
    speed: np.ndarray
    acceleration: np.ndarray
    length: float

    def __repr__(self) -> str:
        return (
            f"RacingLine({len(self.points)} points, {self.length:.1f} m, {self.lap_time:.2f} s, "
            f"{self.speed.min():.1f} to {self.speed.max():.1f} m/s)"
        )

    @property
    def lap_time(self) -> float:
        """Seconds that a lap takes at these speeds."""
        steps = np.diff(self.distance, append=self.length)
        return float((2 * steps / (self.speed + np.roll(self.speed, -1))).sum())

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write a CSV laid out as those of f1tenth_racetracks. Its last row closes the lap.

        Args:
            path: The file to write.
            overwrite: Replace a file that is there already.
        """
        path = Path(path).expanduser()
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file.")
        if path.exists() and not overwrite:
            raise InputError(
                f"{path} exists. Choose another name, or pass overwrite=True (--overwrite)."
            )
        check_writable(path.parent)
        rows = np.column_stack(
            [
                self.distance,
                self.points,
                self.heading,
                self.curvature,
                self.speed,
                self.acceleration,
            ]
        )
        rows = np.vstack([rows, [self.length, *rows[0, 1:]]])
        # Three lines, since readers of those files skip that many.
        header = f"raycar_gym raceline, format {FORMAT}\npsi is 0 along the x axis\n{_COLUMNS}"
        with atomic_path(path) as scratch, scratch.open("w") as file:
            np.savetxt(file, rows, "%.7f", ";", header=header)


def plan_raceline(
    track: Track | PathLike, car: Any = "f1tenth", margin: float | None = None
) -> RacingLine:
    """The line of least curvature round a circuit, at the speeds that a car's grip allows.

    Args:
        track: A `Track`, or whatever `load_track` takes.
        car: A preset's name, a TOML file or a dict, as for the envs.
        margin: Metres from the car's side to the walls, where there is room. By default it is
            that of the `raceline` driver: 0.3 car lengths, or 0.66 for a car that slides or lags.
    """
    track, car = track if isinstance(track, Track) else load_track(track), load_car(car)
    if not track.is_circuit:
        raise InputError(f"A raceline needs a circuit, and {track.name} is free roam.")
    driver = Raceline()
    if margin is not None:
        room = (np.median(track.widths.sum(axis=1)) - car.width) / 2
        if isinstance(margin, bool) or not isinstance(margin, Real) or not 0 <= margin <= room:
            raise InputError(
                f"margin must be from 0 to {room:.2f} m for this car and road, not {margin!r}."
            )
        driver = Raceline(margin=float(margin) / car.length)
        driver.allowance = driver.allowance._replace(margin=1.0)
    settings = RaceSettings().model_copy(update={"car": car})
    driver.start(Seats(settings, Layout(settings), np.empty(0), [track]))
    line = driver.waypoints_on(track)
    steps, speed = line["step"], line["speed"].copy()
    return RacingLine(
        distance=np.cumsum(steps) - steps,
        points=np.column_stack([line["x"], line["y"]]),
        heading=line["heading"] % math.tau,
        curvature=line["curvature"].copy(),
        speed=speed,
        acceleration=(np.roll(speed, -1) ** 2 - speed**2) / (2 * steps),
        length=float(steps.sum()),
    )

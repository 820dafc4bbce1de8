"""The observation and the action that an agent was trained with."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from raycar_gym.support.errors import InputError
from raycar_gym.support.settings import Settings
from raycar_gym.vehicle.car import load_car

if TYPE_CHECKING:
    from raycar_gym.race.observation.seats import Seats

# Recorded even where the recipe leaves them out, so that an agent outlives a change of defaults.
_ALWAYS = ("backend", "beams", "fov", "max_range", "spacing", "action", "control_hz")
_IF_GIVEN = ("car", "mount", "depth", "observe", "sight")
_IF_UNUSUAL = ("motion", "history", "observation")  # an agent that names none has the defaults
_OPTICS = ("size", "fov", "lens", "depth", "max_range")  # what gives a pixel its meaning
_ANGLE_TOLERANCE = 1e-4  # rad

SEAT_OPTIONS = (*_ALWAYS, *_IF_GIVEN, *_IF_UNUSUAL, "cameras")


class Needs(Settings):
    env_options: dict[str, Any]
    """Options that make a fitting env. The other fields are what any env is checked against."""

    size: PositiveInt
    scan_angles: tuple[float, ...]  # rad
    max_range: PositiveFloat  # m
    action: str
    control_period: PositiveFloat  # s
    top_speed: PositiveFloat  # m/s: the unit of the speeds observed
    max_steer: PositiveFloat  # rad: the unit of the steering

    @classmethod
    def of(cls, seats: "Seats", options: Mapping[str, Any]) -> Self:
        """What an env that was made with `options` offers."""
        cameras = {name: camera.to_options() for name, camera in seats.settings.cameras.items()}
        return cls(
            env_options={name: getattr(seats.settings, name) for name in _ALWAYS}
            | {name: options[name] for name in _IF_GIVEN if name in options}
            | seats.settings.model_dump(include=set(_IF_UNUSUAL), exclude_defaults=True)
            | ({"cameras": cameras} if cameras else {}),
            size=seats.layout.size,
            scan_angles=seats.layout.scan_angles.tolist(),
            max_range=seats.layout.max_range,
            action=seats.settings.action,
            control_period=seats.control_period,
            top_speed=seats.car.top_speed,
            max_steer=seats.car.max_steer,
        )

    def check(self, seats: "Seats", name: str) -> None:
        """Refuse an env in which the numbers would mean something else."""
        offered = self.of(seats, {})
        differences = [] if self._same_beams(offered) else [self._beam_difference(offered)]
        differences += self._differences(offered, "size", "max_range", "action", "control_period")
        differences += self._camera_differences(offered)
        needed, given = self._parts(), seats.settings.model_dump(include={*_IF_UNUSUAL, "observe"})
        unmet = {key: value for key, value in needed.items() if value != given[key]}
        differences += [f"{key} {value!r}, not {given[key]!r}" for key, value in unmet.items()]
        remedies = [f"{key}={value!r}" for key, value in (self.env_options | unmet).items()]
        if of_car := self._differences(offered, "top_speed", "max_steer"):
            differences.append(f"a car with {' and '.join(of_car)}")
            if "car" not in self.env_options:
                remedies.insert(0, f"car={self._fitting_car()!r}")
        _refuse(name, differences, remedies)

    def check_scan(self, seats: "Seats", name: str) -> None:
        """The same for an agent that works in SI units, and so takes any car and any extras."""
        offered = self.of(seats, {})
        differences = [] if self._same_beams(offered) else [self._beam_difference(offered)]
        differences += self._differences(offered, "max_range", "action", "control_period")
        _refuse(name, differences, [f"{key}={value!r}" for key, value in self.env_options.items()])

    def range_count(self) -> int:
        """How many ranges an observation begins with: its scan, and any past scans."""
        return len(self.scan_angles) * (1 + self._parts()["history"]["scans"])

    def picture_shapes(self) -> dict[str, tuple[int, ...]]:
        """The height, width and channels of each picture, by its key in the observation."""
        return {
            f"{name}_{channel}": (*camera["size"][::-1], 3 if channel == "rgb" else 1)
            for name, camera in sorted(self._cameras().items())
            for channel in sorted(camera["channels"])
        }

    def _cameras(self) -> dict[str, dict[str, Any]]:
        return dict(self.env_options.get("cameras", {}))

    def _camera_differences(self, other: Self) -> list[str]:
        """There may be other pictures too, and a mount may move, as a scanner's may."""
        if missing := [key for key in self.picture_shapes() if key not in other.picture_shapes()]:
            return [f"the picture {key}" for key in missing]
        return [
            f"the camera {name!r} with {option} {mine.get(option)}, not {theirs}"
            for name, mine in self._cameras().items()
            for option in _OPTICS
            if mine.get(option) != (theirs := other._cameras()[name].get(option))
        ]

    def _parts(self) -> dict[str, Any]:
        """The options that say which parts the observation has, each in its full form."""
        from raycar_gym.race.settings import SeatSettings  # here, so that agents load without Numba

        names = {*_IF_UNUSUAL, "observe"}
        asked = {name: value for name, value in self.env_options.items() if name in names}
        return SeatSettings(**asked).model_dump(include=names)

    def _fitting_car(self) -> str | dict[str, float]:
        limits, usual = {"top_speed": self.top_speed, "max_steer": self.max_steer}, load_car()
        is_usual = all(math.isclose(getattr(usual, name), limits[name]) for name in limits)
        return "f1tenth" if is_usual else limits

    def _differences(self, other: Self, *fields: str) -> list[str]:
        values = [(field, getattr(self, field), getattr(other, field)) for field in fields]
        return [
            f"{field} {mine}, not {theirs}"
            for field, mine, theirs in values
            if mine != theirs and (isinstance(mine, str) or not math.isclose(mine, theirs))
        ]

    def _same_beams(self, other: Self) -> bool:
        return len(self.scan_angles) == len(other.scan_angles) and np.allclose(
            self.scan_angles, other.scan_angles, rtol=0, atol=_ANGLE_TOLERANCE
        )

    def _beam_difference(self, other: Self) -> str:
        mine, theirs = (
            f"{len(needs.scan_angles)} beams over {needs.env_options.get('fov')} rad "
            f"with {needs.env_options.get('spacing')} spacing"
            for needs in (self, other)
        )
        return f"{mine}, not {theirs}"


def _refuse(name: str, differences: list[str], remedies: list[str]) -> None:
    if differences:
        raise InputError(
            f"{name} was trained on another observation. It needs {'; '.join(differences)}. "
            f"Make the env with {', '.join(remedies)}."
        )

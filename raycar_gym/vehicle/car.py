"""A car's parameters: the presets, and a user's own from a TOML file or a dict."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from raycar_gym.support.errors import InputError, choose
from raycar_gym.support.files import read_toml
from raycar_gym.support.settings import Settings

GRAVITY = 9.81
FORMAT = 1
_PRESETS = Path(__file__).with_name("presets")


class Box(Settings):
    """A part of the chassis, in metres: x forward, y left, and z up from the ground at rest."""

    size: tuple[PositiveFloat, PositiveFloat, PositiveFloat]
    centre: tuple[float, float, float]


class CarSettings(Settings):
    """A raycast car. Rates given per unit of mass are for all four wheels together."""

    mass: float = Field(gt=0)  # kg, shared among the boxes by volume
    boxes: tuple[Box, ...] = Field(min_length=1, max_length=64)

    front_axle: float = Field(gt=0)  # m ahead of the centre of mass
    rear_axle: float = Field(gt=0)  # m behind it
    track_width: float = Field(gt=0)  # m between the left and right wheels
    wheel_radius: float = Field(gt=0)  # m

    travel: float = Field(gt=0)  # m of suspension
    reaction: float = Field(gt=0)  # m/s² per square root of a metre of compression
    damper: float = Field(gt=0)  # 1/s
    adhesion: float = Field(gt=0)  # 1/s: how quickly sideways slip dies away within the grip
    friction: float = Field(gt=0, le=5)  # the most horizontal force per unit of load

    drive: Literal["front", "rear", "all"]
    max_acceleration: float = Field(gt=0)  # m/s² asked of the tyres at full throttle
    max_braking: float = Field(gt=0)  # m/s² asked of them at full brake
    top_speed: float = Field(gt=0)  # m/s
    reverse_speed: float = Field(ge=0)  # m/s; 0 leaves the car with no reverse gear
    max_steer: float = Field(gt=0, le=1)  # rad
    steer_rate: float = Field(gt=0)  # rad/s
    delay: float = Field(ge=0)  # s from an action to its effect

    linear_damping: float = Field(ge=0, le=10)  # 1/s
    angular_damping: float = Field(ge=0, le=10)  # 1/s

    @model_validator(mode="after")
    def _can_stand(self) -> Self:
        if self.sag.max() >= self.travel:
            raise InputError(
                f"The suspension cannot carry the car: with reaction={self.reaction:g} it sinks "
                f"{self.sag.max():.3g} m, but travel is {self.travel:g} m. Raise either."
            )
        if self.hull[0, 2] <= 0:
            raise InputError("boxes: the lowest must stand clear of the ground, which is at z = 0.")
        if np.ptp(self.hull, axis=0)[:2].min() / 4 < np.abs(self.hull_centre[:2]).max():
            raise InputError("boxes: the centre of mass is too far from the middle of the car.")
        return self

    @property
    def wheelbase(self) -> float:
        return self.front_axle + self.rear_axle

    @property
    def length(self) -> float:
        return float(np.ptp(self.hull[:, 0]))

    @property
    def width(self) -> float:
        return float(np.ptp(self.hull[:, 1]))

    @property
    def hull(self) -> np.ndarray:
        """(2, 3) the low and the high corner of the box that collides: it holds all the others."""
        sizes, centres, _ = self._parts()
        return np.array([(centres - sizes / 2).min(axis=0), (centres + sizes / 2).max(axis=0)])

    @property
    def hull_centre(self) -> np.ndarray:
        """(3,) metres from the centre of mass."""
        return self.hull.mean(axis=0) - self.centre_of_mass

    @property
    def centre_of_mass(self) -> np.ndarray:
        """(3,) metres, in the frame of the boxes."""
        _, centres, shares = self._parts()
        return shares @ centres

    @property
    def inertia(self) -> np.ndarray:
        """(3,) kg m² about the centre of mass: roll, pitch and yaw, with no cross terms."""
        sizes, centres, shares = self._parts()
        spread = shares @ (sizes**2 / 12 + (centres - self.centre_of_mass) ** 2)
        return self.mass * (spread.sum() - spread)

    @property
    def sag(self) -> np.ndarray:
        """(4,) metres that each wheel's suspension is compressed at rest."""
        load_shares = 2 * np.repeat([self.rear_axle, self.front_axle], 2) / self.wheelbase
        return (load_shares * GRAVITY / self.reaction) ** 2

    @property
    def anchors(self) -> np.ndarray:
        """(4, 3) where the wheel rays start, from the centre of mass, so that the car rests level.

        The order is front left, front right, rear left, rear right.
        """
        x = np.repeat([self.front_axle, -self.rear_axle], 2)
        y = np.tile([0.5, -0.5], 2) * self.track_width
        z = self.wheel_radius + self.travel - self.sag - self.centre_of_mass[2]
        return np.column_stack([x, y, z])

    def _parts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        sizes = np.array([box.size for box in self.boxes])
        volumes = sizes.prod(axis=1)
        return sizes, np.array([box.centre for box in self.boxes]), volumes / volumes.sum()


def car_presets() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def load_car(spec: object = "f1tenth") -> CarSettings:
    """A car from a preset's name, a TOML file, or a dict.

    A file or dict gives only what differs from its `base` preset, which is `f1tenth` by default.
    """
    if isinstance(spec, CarSettings):
        return spec
    if isinstance(spec, Mapping):
        return _from_changes(dict(spec))
    if not isinstance(spec, str | os.PathLike):
        raise InputError(f"A car is a preset's name, a TOML file or a dict, not {spec!r}.")
    path = Path(spec)
    if str(spec) in car_presets() or not (path.suffix or path.is_file() or len(path.parts) > 1):
        return _from_changes({"base": str(spec)})
    if not (changes := read_toml(path)):
        raise InputError(f"{path} is empty.")
    try:
        return _from_changes(changes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _from_changes(changes: dict[str, Any]) -> CarSettings:
    if str(version := changes.pop("format", FORMAT)) != str(FORMAT):
        raise InputError(f"This car has format {version!r}; this version reads format {FORMAT}.")
    base = choose("car", changes.pop("base", "f1tenth"), car_presets())
    return CarSettings(**read_toml(_PRESETS / f"{base}.toml") | changes)

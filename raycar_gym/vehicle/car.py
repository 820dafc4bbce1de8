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
from raycar_gym.vehicle.pacejka import Pacejka, peak_friction

GRAVITY = 9.81
FORMAT = 1
_PRESETS = Path(__file__).with_name("presets")
_STIFFNESSES, _PACEJKAS = ("front_stiffness", "rear_stiffness"), ("front_pacejka", "rear_pacejka")


class Box(Settings):
    """A part of the chassis, in metres: x forward, y left, and z up from the ground at rest."""

    size: tuple[PositiveFloat, PositiveFloat, PositiveFloat]
    centre: tuple[float, float, float]


class CarSettings(Settings):
    """A raycast car. Rates given per unit of mass are for all four wheels together."""

    mass: float = Field(gt=0)  # kg, shared among the boxes by volume
    boxes: tuple[Box, ...] = Field(min_length=1, max_length=64)
    yaw_inertia: float | None = Field(None, gt=0)  # kg m²; None takes it from the boxes
    com_height: float | None = Field(None, gt=0)  # m up to the centre of mass; None likewise

    front_axle: float = Field(gt=0)  # m ahead of the centre of mass
    rear_axle: float = Field(gt=0)  # m behind it
    track_width: float = Field(gt=0)  # m between the left and right wheels
    wheel_radius: float = Field(gt=0)  # m

    travel: float = Field(gt=0)  # m of suspension
    reaction: float = Field(gt=0)  # m/s² per square root of a metre of compression
    damper: float = Field(gt=0)  # 1/s
    adhesion: float = Field(gt=0)  # 1/s: how quickly sideways slip dies away within the grip
    friction: float = Field(gt=0, le=5)  # the most horizontal force per unit of load
    grip_limit: bool = True  # False gives tyres that never saturate, and never roll the car

    # Either pair makes the tyres work on slip angle. `adhesion` then acts only at low speed.
    front_stiffness: float | None = Field(None, gt=0, le=200)  # force per unit of load, per rad
    rear_stiffness: float | None = Field(None, gt=0, le=200)
    tyre_sharpness: float = Field(0.5, ge=0, le=1)  # of their saturation: 1 is a corner
    front_pacejka: Pacejka | None = None  # B, C, D, E
    rear_pacejka: Pacejka | None = None

    drive: Literal["front", "rear", "all"]
    max_acceleration: float = Field(gt=0)  # m/s² asked of the tyres at full throttle
    max_braking: float = Field(gt=0)  # m/s² asked of them at full brake
    top_speed: float = Field(gt=0)  # m/s
    reverse_speed: float = Field(ge=0)  # m/s; 0 leaves the car with no reverse gear
    max_steer: float = Field(gt=0, le=1)  # rad
    steer_rate: float = Field(gt=0)  # rad/s
    delay: float = Field(ge=0)  # s from an action to its effect

    steer_delay: float = Field(0, ge=0)  # s, on top of `delay`
    drive_delay: float = Field(0, ge=0)  # s, on top of `delay`
    steer_lag: float = Field(0, ge=0)  # s, the servo's time constant
    steer_gain: float = Field(1, gt=0)  # the angle reached over the angle asked for
    steer_offset: float = 0.0  # rad to the left, when asked to go straight
    bang_bang_steering: bool = False  # with no `steer_lag`, the servo only moves at `steer_rate`
    speed_lag: float | None = Field(None, gt=0)  # s, the speed controller's time constant
    braking_lag: float | None = Field(None, gt=0)  # s, the same when slowing; None is `speed_lag`
    power_limit_speed: float | None = Field(None, gt=0)  # m/s above which drive falls as 1/speed
    drag: float = Field(0, ge=0, le=1)  # 1/m: deceleration over speed squared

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

    @model_validator(mode="after")
    def _can_steer(self) -> Self:
        given = tuple(name for name in _STIFFNESSES + _PACEJKAS if getattr(self, name))
        if given not in ((), _STIFFNESSES, _PACEJKAS):
            raise InputError(
                "Tyres need front_stiffness and rear_stiffness, or else front_pacejka and "
                f"rear_pacejka. This car has {' and '.join(given)}."
            )
        if (lock := self.max_steer * self.steer_gain + abs(self.steer_offset)) > 1:
            raise InputError(
                f"max_steer, steer_gain and steer_offset turn the wheels by {lock:.3g} rad. "
                "The most is 1."
            )
        return self

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return self._changed(given, changes)

    @classmethod
    def _changed(cls, base: dict[str, Any], changes: dict[str, Any]) -> Self:
        """New tyres replace the base's, and a Pacejka curve's peak replaces its friction."""
        if changes.get("friction", base.get("friction")) != base.get("friction"):
            base = base | {"grip_limit": True}  # or the new friction would do nothing
        for new, old in ((_STIFFNESSES, _PACEJKAS), (_PACEJKAS, _STIFFNESSES)):
            if all(changes.get(name) is not None for name in new):
                base = {name: value for name, value in base.items() if name not in old}
        car = cls(**base | changes)
        if car.pacejka is not None and "friction" not in changes and changes.keys() & _PACEJKAS:
            return cls(**base | changes | {"friction": min(map(peak_friction, car.pacejka))})
        return car

    @property
    def pacejka(self) -> np.ndarray | None:
        """(2, 4) B, C, D and E, at the front and the rear."""
        return np.array([self.front_pacejka, self.rear_pacejka]) if self.front_pacejka else None

    @property
    def cornering_stiffness(self) -> np.ndarray | None:
        """(2,) force per unit of load, per radian, front and rear. None without slip angles."""
        if self.pacejka is not None:
            return self.pacejka[:, :3].prod(axis=1)
        if self.front_stiffness:
            return np.array([self.front_stiffness, self.rear_stiffness])
        return None

    @property
    def load_shares(self) -> np.ndarray:
        """(4,) each wheel's load at rest, over a quarter of the weight."""
        return 2 * np.repeat([self.rear_axle, self.front_axle], 2) / self.wheelbase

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
        x, y, z = shares @ centres
        return np.array([x, y, self.com_height or z])

    @property
    def inertia(self) -> np.ndarray:
        """(3,) kg m² about the centre of mass: roll, pitch and yaw, with no cross terms."""
        sizes, centres, shares = self._parts()
        spread = shares @ (sizes**2 / 12 + (centres - shares @ centres) ** 2)
        moments = self.mass * (spread.sum() - spread)
        return moments * (self.yaw_inertia / moments[2]) if self.yaw_inertia else moments

    @property
    def sag(self) -> np.ndarray:
        """(4,) metres that each wheel's suspension is compressed at rest."""
        return (self.load_shares * GRAVITY / self.reaction) ** 2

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
    return CarSettings._changed(_read_preset(base), changes)


def _read_preset(name: str) -> dict[str, Any]:
    fields = read_toml(_PRESETS / f"{name}.toml")
    fields.pop("format", None)
    if "base" not in fields:
        return fields
    car = _from_changes(fields)
    return {name: getattr(car, name) for name in car.model_fields_set}

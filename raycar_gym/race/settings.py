"""The options of a simulation. `gym.make`, the presets and the command line all fill these."""

import math
from collections.abc import Mapping
from numbers import Integral
from typing import Any, Literal, Self

from pydantic import Field, NonNegativeFloat, field_validator, model_validator

from raycar_gym.race.randomization import USUAL_RANDOMIZATION, RandomizeSettings
from raycar_gym.race.scoring.rewards import RewardSettings
from raycar_gym.sensors.cameras.camera import CameraSettings
from raycar_gym.sensors.scans.settings import BACKENDS, ScanSettings
from raycar_gym.sensors.visibility.settings import CarSight
from raycar_gym.support.errors import InputError, choose
from raycar_gym.support.settings import Settings, Span
from raycar_gym.vehicle.car import CarSettings, load_car
from raycar_gym.vehicle.records import HISTORY
from raycar_gym.vehicle.stability import check_step

MAX_CARS = 16
MAX_OBSTACLES = 256
MAX_HISTORY = 64
_COARSEST_PHYSICS_HZ = 100


class Obstacle(Settings):
    """A box or cone that stands on the ground."""

    shape: Literal["box", "cone"] = "box"
    x: float  # m
    y: float  # m
    yaw: float = 0.0  # rad
    size: tuple[float, float, float] | None = None  # m long, wide, high; None suits the car
    occluding: bool = True  # to `sight`; scans and cameras see it either way

    @field_validator("size")
    @classmethod
    def _positive(cls, size: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if size is not None and min(size) <= 0:
            raise InputError(f"each side must be greater than 0, not {size}.")
        return size


class ObstacleSettings(Settings):
    """The option `obstacles`. A number is short for `random`, and a list for `fixed`."""

    fixed: tuple[Obstacle, ...] = Field((), max_length=MAX_OBSTACLES)
    random: int = Field(0, ge=0, le=MAX_OBSTACLES)  # placed afresh at each reset
    shapes: tuple[Literal["box", "cone"], ...] = Field(("box", "cone"), min_length=1)  # in turn
    gap: float = Field(2.5, ge=1)  # car widths left open beside each random one


class EndSettings(Settings):
    """The option `end_when`: more ways for an episode to terminate."""

    stuck: float | None = Field(None, gt=0)  # s within half a car's length of one spot
    wrong_way: float | None = Field(None, gt=0)  # m behind the furthest that the car has been
    finished: bool = False  # the last lap terminates the episode, and does not truncate it


class OdometrySettings(Settings):
    """The option `odometry`: errors in the speed and the yaw rate that a car observes.

    A noise is a standard deviation at each step. A bias is drawn for each episode, within ± this.
    """

    speed_noise: float = Field(0.0, ge=0)  # m/s
    speed_bias: float = Field(0.0, ge=0, lt=1)  # a share of the speed, as from a wrong wheel size
    yaw_rate_noise: float = Field(0.0, ge=0)  # rad/s
    yaw_rate_bias: float = Field(0.0, ge=0)  # rad/s


class HistorySettings(Settings):
    """The option `history`: how many earlier ones are observed too. A number is short for both."""

    scans: int = Field(0, ge=0, le=MAX_HISTORY)
    actions: int = Field(0, ge=0, le=MAX_HISTORY)


class SeatSettings(ScanSettings):
    """What the driver of a car senses, and what its actions mean."""

    action: Literal["throttle", "speed"] = "throttle"
    observe: tuple[Literal["imu", "wheels", "track", "visible"], ...] = ()
    sight: CarSight = CarSight()
    motion: Literal["full", "odometry"] = "full"  # odometry is the speed and the yaw rate alone
    odometry: OdometrySettings = OdometrySettings()
    history: HistorySettings = HistorySettings()
    observation: Literal["flat", "dict"] = "flat"

    @field_validator("history", mode="before")
    @classmethod
    def _one_length(cls, value: object) -> object:
        return {"scans": value, "actions": value} if isinstance(value, Integral) else value

    @field_validator("observe", mode="before")
    @classmethod
    def _one_name(cls, names: object) -> object:
        return (names,) if isinstance(names, str) else names


class RaceSettings(SeatSettings):
    """The whole simulation, and the seats that the caller drives. docs/envs.md explains each."""

    track: Any = "meadow"
    pool_size: int = Field(256, ge=1, le=10_000)  # tracks behind "random"
    track_weights: tuple[NonNegativeFloat, ...] | None = None  # how often each track is drawn
    obstacles: ObstacleSettings = ObstacleSettings()

    cameras: dict[str, CameraSettings] = Field({}, max_length=16)

    physics: Literal["bullet", "numba"] = "bullet"
    car: CarSettings = Field("f1tenth", validate_default=True)
    control_hz: float = Field(25.0, ge=1, le=10_000)
    physics_hz: float | None = Field(None, ge=_COARSEST_PHYSICS_HZ, le=100_000)
    randomize: RandomizeSettings = RandomizeSettings()
    threads: int = Field(1, ge=1, le=256)

    start: Literal["random", "line"] = "random"
    start_speed: Span = (0, 0)  # m/s
    start_jitter: float = Field(0, ge=0, le=1)  # the share of the room to the sides that is used
    grid_slot: Literal["last", "first", "random"] = "last"
    grid_gap: Span | None = None  # m from each car to the next; None is 1.75 car lengths

    opponents: Any = ()  # drivers of the other cars: names, paths or `Driver`s
    opponent_backend: str | None = "sweep"  # None gives each the backend that it asks for

    laps: int | None = Field(1, ge=1)  # None drives on for ever
    time_limit: float | None = Field(None, gt=0)  # s; None allows the laps at a crawl
    max_episode_steps: int | None = Field(None, ge=1)
    end_on_collision: bool = True  # with a wall or an obstacle
    end_on_contact: bool = False  # with another car
    end_when: EndSettings = EndSettings()
    reward: RewardSettings = RewardSettings()

    @field_validator("car", mode="before")
    @classmethod
    def _load_car(cls, spec: object) -> CarSettings:
        return load_car(spec)

    @field_validator("track_weights")
    @classmethod
    def _some_weight(cls, weights: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if weights is not None and not any(weights):
            raise InputError("at least one must be greater than 0.")
        return weights

    @field_validator("opponent_backend")
    @classmethod
    def _known_backend(cls, name: str | None) -> str | None:
        return name and choose("backend", name, BACKENDS)

    @field_validator("randomize", mode="before")
    @classmethod
    def _usual_ranges(cls, value: object) -> object:
        return (USUAL_RANDOMIZATION if value else {}) if isinstance(value, bool) else value

    @field_validator("obstacles", mode="before")
    @classmethod
    def _short_forms(cls, value: object) -> object:
        if isinstance(value, Mapping | ObstacleSettings):
            return value
        return {"random" if isinstance(value, Integral) else "fixed": value}

    @model_validator(mode="after")
    def _can_be_simulated(self) -> Self:
        car, vary = self.car, self.randomize
        if self.physics_hz and not math.isclose(self.substeps * self.control_hz, self.physics_hz):
            raise InputError(
                f"physics_hz={self.physics_hz:g} must be a whole multiple of "
                f"control_hz={self.control_hz:g}."
            )
        if car.sag.max() * (vary.mass[1] / vary.suspension[0]) ** 2 >= car.travel:
            raise InputError(
                f"randomize: at suspension {vary.suspension[0]:g} and mass {vary.mass[1]:g}, the "
                "suspension cannot carry the car. Narrow those ranges."
            )
        check_step(car, self.physics_period)
        try:
            extreme = vary.most_extreme(car)
            check_step(extreme, self.physics_period, vary.mass[0], vary.suspension[1])
        except InputError as error:
            raise InputError(f"randomize: {error}") from None
        if vary.longest_delay(car) > (most := (HISTORY - 1) / self.control_hz):
            raise InputError(f"delay may be {HISTORY - 1} control steps at most: {most:g} s here.")
        if self.end_when.finished and self.laps is None:
            raise InputError("end_when: with laps=None there is no finish to end at.")
        if self.start_speed[1] > car.top_speed:
            raise InputError(f"start_speed is above the car's top speed of {car.top_speed:g} m/s.")
        if self.grid_gap and self.grid_gap[0] < 1.1 * car.length:
            raise InputError(f"grid_gap must be at least {1.1 * car.length:.2f} m for this car.")
        return self

    @property
    def substeps(self) -> int:
        """Physics steps in a control step."""
        if self.physics_hz:
            return max(round(self.physics_hz / self.control_hz), 1)
        return math.ceil(_COARSEST_PHYSICS_HZ / self.control_hz - 1e-9)

    @property
    def physics_period(self) -> float:
        return 1 / (self.control_hz * self.substeps)

"""A driver at the wheel of a real car, or of another simulator's."""

import copy
import math
import reprlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from raycar_gym.drivers.classical.rule_driver import RuleDriver
from raycar_gym.drivers.driver import Driver
from raycar_gym.drivers.external.env_file import driver_settings
from raycar_gym.drivers.external.model_driver import ModelDriver
from raycar_gym.drivers.onboard.adaptive_adapter import AdaptiveAdapter
from raycar_gym.drivers.onboard.env_adapter import EnvAdapter
from raycar_gym.drivers.onboard.lidar_scans import ScanResampler, UnusableInputError
from raycar_gym.drivers.onboard.onboard_seats import onboard_seats
from raycar_gym.drivers.onboard.viewpoint import seen_from_behind
from raycar_gym.drivers.reading_limits import FASTEST_SPIN, OVERSPEED
from raycar_gym.drivers.registry import load_driver
from raycar_gym.drivers.trained.adaptive.agent import AdaptiveAgent
from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.drivers.user_drivers import FunctionDriver
from raycar_gym.race.settings import RaceSettings
from raycar_gym.support.errors import InputError
from raycar_gym.support.settings import Settings
from raycar_gym.vehicle.car import CarSettings, load_car

_TRIAL_RANGE = 2.0  # m


class _Limits(Settings):
    grip: float | None = Field(gt=0, le=5)
    max_speed: float | None = Field(gt=0)
    scanner_ahead: float | None


class Pilot:
    """Runs a driver outside the simulator, in SI units, on only what a real car measures.

    Args:
        driver: Anything that `load_driver` takes. One that needs a map, a camera or the option
            `observe` is refused. A `Driver` is copied, so several pilots can be made from one.
        grip: The friction coefficient that the driver may assume. None is the car's `friction`.
            A driver that has no use for it refuses it.
        max_speed: The highest target speed, in m/s, forwards or backwards. None is the car's.
        car: The car that is driven: a preset's name, a TOML file or a dict. None is the car that
            the driver names, or else `f1tenth`.
        scanner_ahead: Metres that the lidar is ahead of the car's centre of mass. Each scan is then
            moved to where the driver had its scanner. None leaves the scans as they are.

    Attributes:
        period: Seconds from one call of `drive` to the next.
        fault: None, or why the last call of `drive` commanded a stop.
    """

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("grip", "max_speed", "car", "scanner_ahead"):  # or it would seem to hold
            raise AttributeError(f"A Pilot's {name} cannot be changed. Make a new Pilot.")
        super().__setattr__(name, value)

    def __init__(
        self,
        driver: Any,
        grip: float | None = None,
        max_speed: float | None = None,
        car: Any = None,
        scanner_ahead: float | None = None,
    ) -> None:
        limits = _Limits(grip=grip, max_speed=max_speed, scanner_ahead=scanner_ahead)
        driver = copy.copy(load_driver(driver))
        settings = driver_settings("RayCar-v0", driver.env_options)
        car = settings.car if car is None else load_car(car)
        seats = onboard_seats(_seated(driver, settings, car, limits.grip), driver.name)
        driver.start(seats)
        self._name, self.period = driver.name, seats.control_period
        self._beams = seats.layout.scan_angles + settings.mount.yaw
        self._max_range, self._car_width = seats.layout.max_range, car.width
        self._shift = _shift(limits.scanner_ahead, settings.mount.x, car)
        self._resampler: ScanResampler | None = None
        fastest = min(limits.max_speed or math.inf, car.top_speed)
        self._adapter = (
            AdaptiveAdapter(driver, limits.grip, car, fastest)
            if isinstance(driver, AdaptiveAgent)
            else EnvAdapter(driver, seats, car, fastest)
        )
        # This compiles the driver before the car moves, and shows whether it asks for a map.
        # A plain function cannot ask for one, and could not be made to forget the trial.
        if not isinstance(driver, FunctionDriver):
            self._adapter.command(np.full(len(self._beams), _TRIAL_RANGE), 0.0, 0.0)
        self.reset()

    def __repr__(self) -> str:
        return f"Pilot({self._name!r}, period={self.period:g})"

    def reset(self) -> None:
        """Forget the past. Call it before each run."""
        self.fault: str | None = None
        self._steering, self._has_driven = 0.0, False
        self._adapter.reset()

    def drive(
        self, ranges: ArrayLike, angles: ArrayLike, speed: float, yaw_rate: float
    ) -> tuple[float, float]:
        """The commands for the next `period` seconds.

        If the inputs are unusable, it holds the steering, gives a speed of 0 and sets `fault`.

        Args:
            ranges: (B,) metres, as the lidar reports them, with its no-returns.
            angles: (B,) radians from straight ahead, positive to the left, in any order.
            speed: The forward speed, in m/s.
            yaw_rate: In rad/s, positive to the left.

        Returns:
            The steering angle in radians, positive to the left, and the target speed in m/s.

        Raises:
            InputError: An argument has the wrong type, shape or unit. Once the car is under way,
                that is a fault like any other, since an exception would leave it driving. So is
                an exception from the driver.
        """
        try:
            scan = self._scan(_numbers("ranges", ranges), _numbers("angles", angles))
            speed = _reading("speed", speed, self._adapter.fastest + OVERSPEED, "m/s")
            yaw_rate = _reading("yaw_rate", yaw_rate, FASTEST_SPIN, "rad/s")
            steering, target = self._adapter.command(scan, speed, yaw_rate)
        except UnusableInputError as error:
            return self._stop(str(error))
        except Exception as error:
            if not self._has_driven:
                raise
            return self._stop(str(error) if isinstance(error, InputError) else repr(error))
        if not math.isfinite(steering + target):
            return self._stop(f"The action of {self._name} is NaN or infinite.")
        self.fault, self._steering, self._has_driven = None, steering, True
        return steering, target

    def _scan(self, ranges: np.ndarray, angles: np.ndarray) -> np.ndarray:
        if not len(ranges):
            raise UnusableInputError("The scan is empty.")
        if len(ranges) != len(angles):
            raise InputError(f"There are {len(ranges)} ranges, but {len(angles)} angles.")
        if self._resampler is None or not np.array_equal(angles, self._resampler.angles):
            self._resampler = ScanResampler(angles, self._beams, self._max_range, self._car_width)
        scan = self._resampler(ranges)
        if self._shift:
            return seen_from_behind(scan, self._beams, self._shift, self._max_range)
        return scan

    def _stop(self, fault: str) -> tuple[float, float]:
        # Straightening the wheels would send a car that is braking in a bend into the wall.
        self.fault = fault
        self._adapter.stopped(self._steering)
        return self._steering, 0.0


def _seated(
    driver: Driver, settings: RaceSettings, car: CarSettings, grip: float | None
) -> RaceSettings:
    """The settings that the driver is started with."""
    if isinstance(driver, AdaptiveAgent):
        return settings.model_copy(update={"car": car})
    if isinstance(driver, RuleDriver):
        car = car if grip is None else car.model_copy(update={"friction": grip})
        return settings.model_copy(update={"car": car, "action": "speed"})
    if grip is not None:
        raise InputError(f"{driver.name} has no use for grip. Slow it down with max_speed.")
    if isinstance(driver, Agent | ModelDriver) or "car" in driver.env_options:
        return settings  # Its numbers are shares of its own car's limits.
    return settings.model_copy(update={"car": car})


def _shift(scanner_ahead: float | None, drivers_own: float, car: CarSettings) -> float:
    """Metres that the lidar is ahead of where the driver expects it."""
    if scanner_ahead is None:
        return 0.0
    if abs(scanner_ahead) > car.length:
        raise InputError(
            f"scanner_ahead is in metres, and {scanner_ahead:g} is off a car {car.length:g} m long."
        )
    return scanner_ahead - drivers_own


def _numbers(name: str, values: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        array = np.empty(())
    if array.ndim != 1:
        raise InputError(f"{name} must be one row of numbers, not {reprlib.repr(values)}.")
    return array


def _reading(name: str, value: Any, limit: float, unit: str) -> float:
    try:
        number = math.nan if value is None else float(np.asarray(value, float).item())
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {reprlib.repr(value)}.") from None
    if not math.isfinite(number):
        raise UnusableInputError(f"{name} is {value}, which cannot be a measurement.")
    if abs(number) > limit:
        raise UnusableInputError(f"{name} is past ±{limit:g} {unit}. Check its sensor and unit.")
    return number

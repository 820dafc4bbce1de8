"""An agent for any 1:10 car: SI units in and out, and only what a real car can measure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from raycar_gym.drivers.trained.adaptive.commands import Commands
from raycar_gym.drivers.trained.adaptive.memory import FEATURE_COUNT, MEMORY_SIZE, Memory
from raycar_gym.drivers.trained.agent import Agent
from raycar_gym.drivers.trained.agent_needs import Needs
from raycar_gym.drivers.trained.agent_network import Network
from raycar_gym.drivers.trained.perception.reading import reading_size
from raycar_gym.drivers.trained.perception.scan_reader import ScanReader
from raycar_gym.race.observation.scales import SPIN_SCALE
from raycar_gym.support.archives import Arrays
from raycar_gym.support.errors import InputError
from raycar_gym.vehicle.car import CarSettings

if TYPE_CHECKING:
    from raycar_gym.race.observation.seats import Seats

GRIPS = (0.2, 1.5)  # the range of the dial
_WHEELBASES = (0.2, 0.5)  # m, of the cars that it can take for 1:10


def checked_grip(grip: object) -> float:
    number = float(grip) if isinstance(grip, Real) and not isinstance(grip, bool) else math.nan
    if not GRIPS[0] <= number <= GRIPS[1]:
        raise InputError(
            f"grip is a friction coefficient from {GRIPS[0]} to {GRIPS[1]}, not {grip!r}."
        )
    return number


@dataclass(eq=False, repr=False)
class AdaptiveAgent(Agent):
    """Learns how its car responds as it drives, from its own commands and what follows them.

    Attributes:
        grip: The friction coefficient that it may assume. None is the car's `friction`.
    """

    design: ClassVar[str | None] = "adaptive"

    grip: float | None = None
    _seats: "Seats | None" = field(default=None, init=False, repr=False)
    _cars: np.ndarray = field(default_factory=lambda: np.empty((0, 3)), init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.commands_for = Commands(self.needs.scan_angles)
        self._reader = ScanReader(self.needs.scan_angles, self.needs.max_range)

    def compile(self, threads: int = 1) -> None:
        super().compile(threads)
        self._reader.compile()

    def start(self, seats: "Seats", cars: Sequence[CarSettings] = ()) -> None:
        """`cars` has one for each seat, where `configure` has made them differ."""
        self.needs.check_scan(seats, self.name)
        cars = cars or [seats.car]
        for car in cars:
            self.check_car(car)
        self._seats = seats
        self._cars = np.array([(car.max_steer, car.top_speed, car.friction) for car in cars], "f4")
        self.seat(seats.count)
        self.compile(seats.settings.threads)

    def check_car(self, car: CarSettings) -> None:
        """Refuse a car that is not 1:10, or a `grip` that is off the dial."""
        if not _WHEELBASES[0] <= car.wheelbase <= _WHEELBASES[1]:
            raise InputError(
                f"{self.name} drives 1:10 cars, with a wheelbase of {_WHEELBASES[0]} to "
                f"{_WHEELBASES[1]} m. This car's is {car.wheelbase:.3g} m."
            )
        self.grip_for(car.friction)

    def seat(self, cars: int) -> None:
        """Make a fresh memory for some cars."""
        self.memory = np.zeros((cars, MEMORY_SIZE), np.float32)

    def reset(self, mask: np.ndarray) -> None:
        self._started_seats()
        self.memory[mask] = 0

    def grip_for(self, friction: Any) -> Any:
        """The grip that it assumes in a car with this nominal friction."""
        return np.clip(friction, *GRIPS) if self.grip is None else checked_grip(self.grip)

    def act(self, observations: Any) -> np.ndarray:
        seats = self._started_seats()
        (max_steer, top_speed, friction), layout = self._cars.T, seats.layout
        rows = np.asarray(seats.flatten(observations), np.float32)
        if rows.shape != (len(self.memory), layout.size):
            raise InputError(
                f"{self.name} needs observations shaped {(len(self.memory), layout.size)}, "
                f"not {rows.shape}."
            )
        if not np.isfinite(rows).all():  # It would stay in the memory.
            raise InputError(f"{self.name} needs finite observations. A Pilot cleans real ones.")
        commands = self.command(
            rows[:, layout.scan] * np.float32(layout.max_range),
            rows[:, layout.parts["speed"].start] * top_speed,
            rows[:, layout.parts["yaw_rate"].start] * np.float32(SPIN_SCALE),
            self.grip_for(friction),
            max_steer,
            top_speed,
        )
        return commands / self._cars[:, :2]

    def command(
        self,
        ranges: np.ndarray,
        speed: np.ndarray,
        yaw_rate: np.ndarray,
        grip: Any,
        max_steer: Any = math.inf,
        max_speed: Any = math.inf,
    ) -> np.ndarray:
        """(N, 2) steering angles (rad) and target speeds (m/s), which it takes to be obeyed.

        Args:
            ranges: (N, beams) metres at `needs.scan_angles`, finite and at most `needs.max_range`.
            speed: (N,) m/s forward.
            yaw_rate: (N,) rad/s to the left.
            grip: The friction coefficient to assume. This and the next two may be (N,) too.
            max_steer: The car's steering limit, in radians.
            max_speed: The most to ask for, in m/s.
        """
        speed, yaw_rate = np.asarray(speed, np.float32), np.asarray(yaw_rate, np.float32)
        memory = Memory.of(self.memory)
        features = memory.sense(speed, yaw_rate, np.full_like(speed, grip))
        inputs = np.hstack([self._reader(ranges), features], dtype=np.float32)
        outputs = (self._compiled or self.network)(inputs)
        commands = self.commands_for(outputs, ranges, speed, (max_steer, max_speed))
        memory.note(commands)
        return commands

    def note_stop(self) -> None:
        """In place of `command`: the cars were told to hold their steering and to stop."""
        Memory.of(self.memory).note_stop()

    def _started_seats(self) -> "Seats":
        if self._seats is None:
            raise InputError(f"{self.name} has a memory: call start(env.unwrapped.seats) first.")
        return self._seats

    @staticmethod
    def _read_network(arrays: Arrays, needs: Needs) -> Network:
        return Network.from_arrays(arrays, reading_size(len(needs.scan_angles)) + FEATURE_COUNT)

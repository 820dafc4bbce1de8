"""The option `randomize`: what is drawn afresh for each car at each reset."""

from pydantic import Field, field_validator

from raycar_gym.support.errors import InputError
from raycar_gym.support.settings import Settings, SignedSpan, Span
from raycar_gym.vehicle.car import CarSettings
from raycar_gym.vehicle.records import CRUISE_TIME, FACTORS


class RandomizeSettings(Settings):
    """What is drawn afresh for each car at each reset."""

    mass: Span = (1, 1)  # factors on the car's own figures
    friction: Span = (1, 1)
    suspension: Span = (1, 1)
    power: Span = (1, 1)
    front_stiffness: Span = (1, 1)
    rear_stiffness: Span = (1, 1)
    yaw_inertia: Span = (1, 1)
    steer_gain: Span = (1, 1)
    speed_lag: Span = (1, 1)
    delay: Span = (0, 0)  # s, on top of the car's own
    steer_delay: SignedSpan = (0, 0)  # added to the car's own. No time or drag goes below 0
    drive_delay: SignedSpan = (0, 0)
    steer_lag: SignedSpan = (0, 0)
    steer_offset: SignedSpan = (0, 0)
    com_height: SignedSpan = (0, 0)
    drag: SignedSpan = (0, 0)
    mount_shift: float = Field(0, ge=0)  # m, the most that the scanner is off along each axis
    mount_turn: float = Field(0, ge=0, le=1)  # rad, the most about each axis
    looks: bool = False  # the colours and light that cameras see

    @field_validator("mass", "friction", "suspension", "power", *FACTORS)
    @classmethod
    def _positive(cls, span: tuple[float, float]) -> tuple[float, float]:
        if span[0] == 0:
            raise InputError("a factor must be greater than 0.")
        return span

    def longest_delay(self, car: CarSettings) -> float:
        """Seconds."""
        steer, drive = car.steer_delay + self.steer_delay[1], car.drive_delay + self.drive_delay[1]
        return car.delay + self.delay[1] + max(steer, drive, 0)

    def most_extreme(self, car: CarSettings) -> CarSettings:
        """The car with the draws that a physics step finds hardest, mass and suspension apart."""
        height = car.centre_of_mass[2]
        if height + self.com_height[0] <= 0:
            raise InputError(f"com_height puts the centre of mass, {height:.3g} m up, underground.")
        offset = max((car.steer_offset + offset for offset in self.steer_offset), key=abs)
        changes = {
            "steer_gain": car.steer_gain * self.steer_gain[1],
            "steer_offset": offset,
            "drag": max(car.drag + self.drag[1], 0),
        }
        if car.cornering_stiffness is None:
            stiffest = max(self.front_stiffness[1], self.rear_stiffness[1])
            stiffest *= 1 if car.grip_limit else self.friction[1]
            changes["adhesion"] = car.adhesion * stiffest
        if self.yaw_inertia[0] != 1:
            changes["yaw_inertia"] = car.inertia[2] * self.yaw_inertia[0]
        if self.com_height[1]:
            changes["com_height"] = height + self.com_height[1]
        if self.speed_lag[0] != 1:
            changes["speed_lag"] = (car.speed_lag or CRUISE_TIME) * self.speed_lag[0]
            if car.braking_lag:
                changes["braking_lag"] = car.braking_lag * self.speed_lag[0]
        return car.replace(**changes)


USUAL_RANDOMIZATION = {
    "mass": (0.9, 1.1),
    "friction": (0.9, 1.1),
    "suspension": (0.95, 1.1),
    "power": (0.9, 1.1),
    "delay": (0.0, 0.02),
    "mount_shift": 0.01,
    "mount_turn": 0.01,
    "looks": True,
}

"""Whether a physics step is fine enough for a car."""

import numpy as np

from raycar_gym.support.errors import InputError
from raycar_gym.vehicle.actuators import BRAKE_FADE_SPEED, GOVERNOR_TIME
from raycar_gym.vehicle.car import GRAVITY, CarSettings
from raycar_gym.vehicle.records import CRUISE_TIME, LONGEST_STEP
from raycar_gym.vehicle.tyres import CATCH_UP

# The spring is stiffer than at rest whenever its wheel is lightly loaded.
_MARGIN = 1.1


def check_step(car: CarSettings, period: float, mass: float = 1.0, stiffness: float = 1.0) -> None:
    """Refuse a car that would shake itself apart, or pass through a wall, at this step.

    `mass` and `stiffness` are the worst factors that randomisation can apply.
    """
    if car.top_speed * period > LONGEST_STEP * min(car.width, car.length):
        raise InputError(
            f"At top_speed={car.top_speed:g} m/s this car moves too far in a physics step of "
            f"{period:g} s for walls to stop it. Lower top_speed or raise physics_hz."
        )
    effects = _linearise(car, mass, stiffness)
    inverse_mass = 1 / (mass * np.concatenate([np.full(3, car.mass), car.inertia]))[:, None]

    def strain(springs: np.ndarray, dampers: np.ndarray) -> float:
        # Semi-implicit Euler is stable while M - C dt / 2 - K dt² / 4 is positive definite.
        step = inverse_mass * (dampers * period / 2 + springs * period**2 / 4)
        return float(np.abs(np.linalg.eigvals(step)).max())

    if _MARGIN * strain(*sum(effects.values(), np.zeros((2, 6, 6)))) >= 1:
        worst = max(effects, key=lambda name: strain(*effects[name]))
        cure = "Raise" if worst.endswith("_lag") else "Lower"
        given = [name for name in ("yaw_inertia", "com_height") if getattr(car, name)]
        factors = {"mass": mass, "suspension": stiffness}
        raise InputError(
            f"This car is unstable at a physics step of {period:g} s, mostly through "
            f"{worst}={getattr(car, worst):g}"
            + "".join(f", with {name}={getattr(car, name):g}" for name in given)
            + "".join(f", with {name} x {by:g}" for name, by in factors.items() if by != 1)
            + f". {cure} {worst} or raise physics_hz."
        )


def _linearise(car: CarSettings, mass: float, stiffness: float) -> dict[str, np.ndarray]:
    """Each parameter's (2, 6, 6) stiffness and damping matrices for the chassis at rest."""
    contacts = car.anchors * [1, 1, 0] - [0, 0, car.centre_of_mass[2]]

    def along(axis: int, rate: float) -> np.ndarray:
        direction = np.eye(3)[axis]
        levers = np.column_stack([np.tile(direction, (4, 1)), np.cross(contacts, direction)])
        return rate * car.mass / 4 * levers.T @ levers

    none = np.zeros((6, 6))
    spring = (car.reaction * stiffness) ** 2 / (2 * GRAVITY * mass)
    carcass = 0.0 if car.cornering_stiffness is None else CATCH_UP * car.adhesion**2
    lengthwise = {
        "max_braking": max(car.max_braking / BRAKE_FADE_SPEED, 1 / GOVERNOR_TIME),
        "speed_lag": 1 / (car.speed_lag or CRUISE_TIME),
        "braking_lag": 1 / (car.braking_lag or CRUISE_TIME),
    }
    quickest = max(lengthwise, key=lengthwise.__getitem__)
    return {
        "reaction": np.array([along(2, spring), none]),
        "damper": np.array([none, along(2, car.damper)]),
        "adhesion": np.array([along(1, carcass), along(1, car.adhesion)]),
        quickest: np.array([none, along(0, lengthwise[quickest])]),
    }

"""What every driver offers."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from raycar_gym.race.observation.seats import Seats


class Driver:
    """Drives a batch of cars: one row of observations in, one row of actions out.

    A row's action must depend only on that row's own episode, and never on the batch around it.
    Until `start` is called, a driver can be copied and sent to another process.
    """

    name: str = "driver"
    """What tables and plots call it."""

    env_options: Mapping[str, Any] = {}
    """The options that its env is made with: the sensor and the action mode that it needs."""

    memory: np.ndarray = np.empty(0)
    """(N, ...) all that it carries from one step to the next, changed in place after `start`.

    An env's saved state includes the memory of its opponents.
    """

    aims: np.ndarray | None = None
    """(N,) the bearing in the scan that each car last steered for, or NaN. Views mark it.

    It is optional, and changed in place after `start`.
    """

    def __repr__(self) -> str:
        options = "".join(f", {name}={value!r}" for name, value in self.env_options.items())
        return f"{type(self).__name__}({self.name!r}{options})"

    def start(self, seats: "Seats") -> None:
        """Get ready to drive, or refuse with an `InputError`. It is called before any action.

        Args:
            seats: `env.unwrapped.seats`: how many cars there are, what they are, and where each
                part lies in their observations.
        """

    def reset(self, mask: np.ndarray) -> None:
        """Forget the past of the cars that begin a new episode.

        Args:
            mask: (N,) bool, true for those cars.
        """

    def act(self, observations: np.ndarray) -> np.ndarray:
        """Choose an action for each car.

        Args:
            observations: (N, D) float32, a row for each car, as `seats.layout` describes.

        Returns:
            (N, 2) float32 in [-1, 1]. The first is the steering, and the second is the throttle
            or the target speed.
        """
        raise NotImplementedError

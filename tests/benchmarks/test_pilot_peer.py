from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.pilot_peer import lap_times
from raycar_gym import InputError, Pilot
from tests.piloting import corridor


class Scripted:
    """The peer's interface, with a lap whose progress is given."""

    params = SimpleNamespace(timestep=0.01, n_sim_steps=4, fov=4.7, num_beams=1080)
    current_state = np.zeros(7)

    def __init__(self, progress, crashes):
        self.left, self.crashes = list(progress), crashes
        self.time = -1

    def reset(self):
        return *self.step(None), None

    def step(self, action):
        self.lap_progress = self.left.pop(0)
        self.time += 1
        seen = {"scan": corridor(), "vehicle_speed": 1, "laptime": self.time}
        seen["collision"] = self.crashes and not self.left
        return seen, not self.left


@pytest.mark.parametrize(
    ("progress", "crashes", "expected"),
    [
        (np.linspace(0, 0.996, 9), False, (8, 8)),
        ([0, 0.4, 0.8, 0.994, 0.003, 0.4, 0.8, 0.997], False, (7, 4)),
        (np.linspace(0, 0.996, 9), True, (np.nan, np.nan)),
        (np.linspace(0, 0.6, 9), False, (np.nan, np.nan)),
        ([0, 0.01, 0, 0.997], False, (np.nan, np.nan)),
    ],
    ids=["lap", "stepped over the finish", "crash", "time limit", "backed over the start"],
)
def test_only_a_whole_lap_counts(progress, crashes, expected):
    time = lap_times(Scripted(progress, crashes), Pilot(lambda observation: (0, 1)))
    np.testing.assert_equal(time, expected)


def test_a_driver_of_another_control_rate_is_refused():
    def slow(observation):
        return 0, 1

    slow.env_options = {"control_hz": 10}
    with pytest.raises(InputError, match=r"every 0\.04 s"):
        lap_times(Scripted([0, 1], False), Pilot(slow))

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym.drivers.keyboard import Keyboard
from raycar_gym.experiments.playback import Playback
from tests.driving import hall


@pytest.fixture(scope="module")
def yard():
    return hall()


def holding(track, *spells, **options):
    """The infos of each step, with each (keys, steps) held in turn."""
    held, infos = set(), []
    playback = Playback(Keyboard(held), gym.make("RayCarFast-v0", track=track, **options))
    playback.begin(0)
    for keys, steps in spells:
        held.clear()
        held.update(keys.split())
        for _ in range(steps):
            playback.step()
            infos.append(playback.info)
    return infos


@pytest.mark.parametrize(
    ("arrows", "letters", "signs"),
    [
        ("up left", "w a", (1, 1)),
        ("up right", "w d", (1, -1)),
        ("up left right", "w a d", (1, 0)),
        ("down up", "s w", (-1, 0)),
        ("x", "", (0, 0)),
    ],
)
def test_keys_drive_and_steer(yard, arrows, letters, signs):
    last, same = (holding(yard, (keys, 20))[-1] for keys in (arrows, letters))
    assert tuple(np.sign(np.round([last["speed"], last["pose"][2]], 1))) == signs
    assert np.array_equal(last["pose"], same["pose"])


@pytest.mark.parametrize("car", ["f1tenth", "buggy"])
def test_a_key_held_at_speed_turns_the_car_without_a_spin(yard, car):
    infos = holding(yard, ("up", 75), ("up left", 50), car=car)[75:]
    x, y, yaw = np.transpose([info["pose"] for info in infos])
    slip = np.angle((np.diff(x) + 1j * np.diff(y)) * np.exp(-1j * yaw[1:]))
    assert np.unwrap(yaw)[-1] > 0.5
    assert abs(slip).max() < 0.35

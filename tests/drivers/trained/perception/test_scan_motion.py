import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import load_driver
from raycar_gym.drivers.trained.perception import compiled
from raycar_gym.drivers.trained.perception.scan_motion import Beams, receding_speeds

AHEAD = slice(26, 28)  # sectors


def drive(steps, **options):
    """ppo-lidar's scans and motion, with twice the beams that it reads."""
    envs = gym.make_vec(
        "RayCarFast-v0", 8, track="harbour", beams=216, history={"scans": 1}, **options
    )
    agent, layout = load_driver("ppo-lidar"), envs.unwrapped.seats.layout
    rows, _ = envs.reset(seed=0)
    for _ in range(steps):
        rows, *_ = envs.step(agent.act(np.hstack([rows[:, :216:2], rows[:, 432:]])))
        scans = 30 * rows[:, layout.scan], 30 * rows[:, layout.past_scans]
        motion = rows[:, layout.motion][:, :3] * np.float32([8, 8, 10])
        yield Beams.at(layout.scan_angles, 0.04), *scans, motion


def test_walls_stand_still_however_the_car_moves():
    steps = list(drive(150))
    assert max(np.abs(motion[:, 2]).max() for *_, motion in steps) > 2
    speeds = np.array([receding_speeds(*step) for step in steps])
    assert (np.abs(speeds) < 1.5).mean() > 0.98  # The rest are where a wall comes out from another.


@pytest.mark.parametrize("own_speed", [0.0, 3.0, 7.0])
@pytest.mark.parametrize("its_speed", [0.0, 2.0, 5.0])
def test_a_car_ahead_recedes_at_its_own_speed(own_speed, its_speed):
    angles = np.linspace(-2.35, 2.35, 216)

    def scan(gap):
        is_hit = (np.abs(gap * np.tan(angles)) < 0.155) & (np.cos(angles) > 0)
        return np.where(is_hit, gap / np.cos(angles), np.minimum(1 / abs(np.sin(angles)), 30))[None]

    scans = scan(2.0), scan(2.0 + 0.04 * (own_speed - its_speed))
    speeds = receding_speeds(Beams.at(angles, 0.04), *scans, np.array([[own_speed, 0, 0]]))
    np.testing.assert_allclose(speeds[0, AHEAD], its_speed, atol=0.05)
    assert not speeds[0, :20].round(1).any()


def test_the_kernel_gives_the_same():
    steps = list(drive(60, opponents=3, scan_noise=0.01))
    plain = np.array([receding_speeds(*step) for step in steps])
    fast = np.array([compiled.receding_speeds(*step) for step in steps])
    assert (plain > 1).any() and (plain < -1).any()
    assert (np.abs(fast - plain) > 1e-2).mean() < 1e-4  # Rounding may pick the next beam.

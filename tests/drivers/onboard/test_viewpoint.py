import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import InputError, Pilot
from raycar_gym.drivers.onboard.viewpoint import seen_from_behind
from tests.piloting import corridor, lap_time

ANGLES = np.linspace(-2.35, 2.35, 216)


@pytest.mark.parametrize("metres", [0.275, -0.1])
def test_a_corridor_keeps_its_sides_and_its_end_moves(metres):
    moved = seen_from_behind(corridor(ANGLES, end=4.0), ANGLES, metres, 30.0)
    errors = np.abs(moved - corridor(ANGLES, end=4.0 + metres))
    assert np.sort(errors)[-5] < 1e-6 and errors.max() < 0.15  # It bevels the two corners.


def test_a_full_circle_is_moved_too():
    angles = np.linspace(-np.pi, np.pi, 181)
    moved = seen_from_behind(np.full(181, 2.0), angles, 0.3, 30.0)
    np.testing.assert_allclose(moved[[1, 90, 179]], [1.7, 2.3, 1.7], atol=1e-3)


@pytest.mark.parametrize("track", ["switchback", "arena:1"])
def test_it_is_what_a_scanner_at_the_centre_of_mass_sees(track):
    def scans(ahead):
        options = {"track": track, "beams": 216, "observation": "dict", "mount": {"x": ahead}}
        envs = gym.make_vec("RayCarFast-v0", 32, **options)
        return envs.reset(seed=0)[0]["scan"], envs.unwrapped.seats.layout.scan_angles

    (true, angles), (at_nose, _) = scans(0.0), scans(0.275)
    moved = np.array([seen_from_behind(scan, angles, 0.275, 30.0) for scan in at_nose])
    still_wrong, wrong = ((np.abs(each - true) > 0.03).mean() for each in (moved, at_nose))
    assert still_wrong < wrong / 4


def test_a_pilot_that_is_told_of_its_lidar_laps_as_with_its_own():
    def lap(ahead):
        pilot = Pilot("ppo-lidar", scanner_ahead=ahead)
        return lap_time(pilot, track="switchback", beams=1080, mount={"x": ahead})

    assert lap(0.275) == pytest.approx(lap(0.0), rel=0.01)


@pytest.mark.parametrize(("ahead", "cause"), [(27.5, "in metres"), (np.nan, "scanner_ahead")])
def test_a_place_off_the_car_is_refused(ahead, cause):
    with pytest.raises(InputError, match=cause):
        Pilot("follow-the-gap", scanner_ahead=ahead)

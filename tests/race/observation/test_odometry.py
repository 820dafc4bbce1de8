import gymnasium as gym
import numpy as np
import pytest

from tests.driving import hall, make, play, wandering


def readings(**options):
    """(steps, cars, 2) the speed and the yaw rate that cars observe as they circle."""
    options |= {"beams": 0, "motion": "odometry", "action": "speed", "start_speed": 3}
    envs = gym.make_vec("RayCarFast-v0", 400, track=hall(), **options)
    envs.reset(seed=0)
    steps = [envs.step(np.tile([0.3, 0.4], (400, 1)))[0] for _ in range(20)]
    return np.array(steps)[..., :2] * (8, 10)


def test_noise_has_the_stated_size_and_is_new_at_each_step():
    errors = readings(odometry={"speed_noise": 0.1, "yaw_rate_noise": 0.02}) - readings()
    errors /= (0.1, 0.02)
    assert errors.mean(axis=(0, 1)) == pytest.approx(0, abs=0.04)
    assert errors.std(axis=(0, 1)) == pytest.approx(1, abs=0.03)
    for other in errors[1:, :, 0], errors[:-1, :, 1]:
        assert abs(np.corrcoef(errors[:-1, :, 0].ravel(), other.ravel())[0, 1]) < 0.04


def test_a_bias_lasts_for_an_episode_and_fills_its_range():
    true, biased = readings(), readings(odometry={"speed_bias": 0.05, "yaw_rate_bias": 0.1})
    gains, offsets = biased[..., 0] / true[..., 0], biased[..., 1] - true[..., 1]
    assert np.ptp(gains, axis=0).max() < 1e-5 and np.ptp(offsets, axis=0).max() < 1e-5
    assert (gains.min(), gains.max()) == pytest.approx((0.95, 1.05), abs=0.002)
    assert (offsets.min(), offsets.max()) == pytest.approx((-0.1, 0.1), abs=0.004)


def test_the_errors_change_no_other_number_and_the_imu_has_the_same_gyro():
    true, noisy = (
        play(make("numba", "meadow", observe="imu", scan_noise=0.1, odometry=errors), wandering(9))
        for errors in ({}, {"speed_noise": 0.1, "yaw_rate_noise": 0.1})
    )
    assert np.flatnonzero((true != noisy).any(axis=0)).tolist() == [108, 110, 119]
    np.testing.assert_array_equal(noisy[:, 119], noisy[:, 110])


def test_odometry_leaves_out_the_sideways_speed_and_the_steering_angle():
    full, odometry = (
        play(make("numba", "meadow", observe="wheels", motion=motion), wandering(9))
        for motion in ("full", "odometry")
    )
    np.testing.assert_array_equal(odometry, np.delete(full, [109, 111], axis=1))

import numpy as np
import pytest

from raycar_gym.drivers.trained.adaptive import response
from raycar_gym.drivers.trained.adaptive.commands import CRAWL, Commands
from raycar_gym.drivers.trained.adaptive.memory import (
    FEATURE_COLUMNS,
    FEATURES,
    MEMORY_SIZE,
    MIRROR_SIGNS,
    PERIOD,
    WHEELBASE,
    Memory,
)


def fresh(cars):
    return Memory.of(np.zeros((cars, MEMORY_SIZE), np.float32))


def sense(memory, speed, yaw_rate):
    return memory.sense(
        *(np.array(each, np.float32) for each in (speed, yaw_rate, [1] * len(speed)))
    )


def test_the_estimate_is_the_posterior_of_a_linear_regression(monkeypatch):
    monkeypatch.setattr(response, "RETENTION", 1.0)
    rng = np.random.default_rng(0)
    causes, answers = rng.normal(size=(40, 2, response.WEIGHTS)), rng.normal(size=(40, 2))
    memory = fresh(1)
    for cause, answer in zip(causes, answers, strict=True):
        response.learn(memory.departure, memory.certainty, cause[None], answer[None])
    for channel, variance in enumerate(response.NOISE_VARIANCE):
        x, y = causes[:, channel], answers[:, channel]
        covariance = np.linalg.inv(np.linalg.inv(response.PRIOR_COVARIANCE) + x.T @ x / variance)
        departure = covariance @ x.T @ (y - x @ response.PRIOR) / variance
        np.testing.assert_allclose(memory.departure[0, channel], departure, atol=1e-4)
        left = response.PRIOR_COVARIANCE - memory.certainty[0, channel]
        np.testing.assert_allclose(left, covariance, atol=1e-5)


@pytest.mark.parametrize(("late", "gain"), [(0, 1.0), (2, 0.7), (3, 1.3)])
def test_it_finds_how_late_and_how_strongly_a_car_steers(late, gain):
    memory, speed = fresh(1), 4.0
    steering = np.r_[np.zeros(8), np.random.default_rng(1).uniform(-0.2, 0.2, 200), np.zeros(8)]
    yaw_rates = gain * speed / WHEELBASE * np.roll(steering, late + 1)
    for step in range(208):
        features = sense(memory, [speed], [yaw_rates[step]])
        memory.note(np.array([[steering[step], speed]]))
    weights = response.PRIOR + memory.departure[0, 0]
    np.testing.assert_allclose(weights, gain * np.eye(response.WEIGHTS)[late], atol=0.05)
    # What the commands before the last have yet to turn the car by.
    to_come = yaw_rates[208 : 208 + late].sum() * PERIOD
    scale = FEATURES["turn_to_come"].scale / PERIOD
    assert features[0, FEATURE_COLUMNS["turn_to_come"]] / scale == pytest.approx(to_come, abs=0.01)


def test_a_mirrored_drive_gives_mirrored_features():
    memory, rng = fresh(2), np.random.default_rng(2)
    for _ in range(30):
        speed, target, yaw_rate, steering = *rng.uniform(1, 3, 2), *rng.uniform(-0.4, 0.4, 2)
        left, right = sense(memory, [speed] * 2, [yaw_rate, -yaw_rate])
        memory.note(np.array([[steering, target], [-steering, target]]))
    assert np.abs(left).min() > 0
    np.testing.assert_allclose(right, left * MIRROR_SIGNS, atol=1e-5)


def test_the_estimate_stays_sound_through_ten_minutes_of_one_bend():
    memory = fresh(1)
    for _ in range(15_000):
        causes, answers = np.full((1, 2, response.WEIGHTS), 6, "f4"), np.full((1, 2), 5, "f4")
        response.learn(memory.departure, memory.certainty, causes, answers)
    covariances = response.PRIOR_COVARIANCE - memory.certainty[0]
    assert np.linalg.eigvalsh(covariances).min() > -1e-5
    assert np.abs(memory.departure).max() < 1


@pytest.mark.parametrize(
    ("angle", "distance", "steering", "max_speed", "target"),
    [
        (0, 0.7, 0, 8, CRAWL),
        (0, 0.5, 0, 8, 0),
        (0, 0.5, 1, 8, CRAWL),
        (0.35, 0.55, 0, 8, CRAWL),
        (0.35, 0.55, 1, 8, 0),
        (0, 5, 0, 0.3, 0.3),
    ],
)
def test_it_may_stop_only_for_something_just_ahead(angle, distance, steering, max_speed, target):
    outputs, ranges = np.array([[steering, -1.0]]), np.array([[distance, 0.01]])
    commands = Commands([angle, 2.0])(outputs, ranges, np.zeros(1), (0.4, max_speed))
    assert commands[0, 1] == pytest.approx(target)

import numpy as np
import pytest

from raycar_gym.ros.placing import Placer
from raycar_gym.ros.sim_settings import make_race


def test_moving_one_car_leaves_the_other_and_the_obstacles_as_they_are(physics):
    race = make_race("RayCar-v0", 2, {"track": "speedway", "obstacles": 12, "physics": physics})
    placer, reports = Placer(race, 0, [(1.0, 0.2, 0.1)]), race.batch.reports[0]
    placer.restart()
    assert reports["pose"][0] == pytest.approx((1, 0.2, 0.1))
    for _ in range(50):
        race.step(np.array([0.0, 0.05]))
    before, obstacles = reports.copy(), race.scene.bodies[0, 2:].copy()

    x, y, _ = obstacles["position"][0]
    assert placer.move({1: (x, y, 0.0)})
    assert reports["speed"] == pytest.approx([before["speed"][0], 0]) and before["speed"][0] > 0.4
    assert reports["pose"][0] == pytest.approx(before["pose"][0])
    np.testing.assert_array_equal(race.scene.bodies[0, 2:], obstacles)

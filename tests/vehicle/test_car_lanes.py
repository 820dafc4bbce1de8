import gymnasium as gym
import numpy as np
import pytest

from raycar_gym.support.jit import kernel
from raycar_gym.vehicle.car_lanes import axle_sums, of_four, side_by_side, sum_of_four
from tests.driving import wandering

RECORD = np.dtype(
    [("kind", "u1"), ("gain", "f4"), ("point", "f8", 3), ("wheels", "f4", 4), ("total", "f8")],
    align=True,
)


@kernel
def mix(records):
    group = side_by_side(records)
    front, rear = axle_sums(group.wheels)
    group.total = sum_of_four(group.wheels) + group.kind
    group.point = (group.point[2], front, rear)
    group.wheels = group.wheels * group.gain + of_four(group.point[0], 1, 2, group.total)


@pytest.mark.parametrize("rows", [(3,), (4, 0, 2, 1), (1, 2, 2, 2)])
def test_a_group_reads_and_writes_each_record_and_no_other(rows):
    records, rng = np.zeros(5, RECORD), np.random.default_rng(0)
    for name in RECORD.names:
        records[name] = rng.integers(0, 200, records[name].shape)
    expected = records.copy()
    for row in set(rows):
        kind, gain, point, wheels, _ = records[row].item()
        total = wheels.sum() + kind
        point = point[2], wheels[:2].sum(), wheels[2:].sum()
        expected[row] = kind, gain, point, wheels * gain + [point[0], 1, 2, total], total
    mix(tuple(records[row] for row in rows))
    np.testing.assert_array_equal(records, expected)


@pytest.mark.parametrize("opponents", [0, 2])
def test_a_car_steps_to_the_same_bits_whatever_the_cars_and_ground_beside_it(opponents):
    options = {"track": ["harbour", "highlands"], "randomize": True, "opponents": opponents}
    cars = ["f1tenth", "forza", "f1tenth-gym", "f1tenth", "zurich", "forza", "f1tenth"]
    actions = wandering(60, len(cars))

    def final_states(worlds):
        envs.reset(seed=worlds[0])
        for action in actions:
            envs.step(action[worlds])
        return envs.get_state().arrays

    envs = gym.make_vec("RayCarFast-v0", len(cars), **options)
    for world, car in enumerate(cars):
        envs.configure(car=car, envs=[world])
    together = final_states(list(range(len(cars))))
    assert set(together["track_of"]) == {0, 1}

    envs = gym.make_vec("RayCarFast-v0", 1, **options)
    for world, car in enumerate(cars):
        envs.configure(car=car)
        np.testing.assert_array_equal(final_states([world])["cars"][0], together["cars"][world])

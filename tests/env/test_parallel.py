import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from raycar_gym import InputError, make_parallel
from tests.driving import hall


@pytest.mark.filterwarnings("error")
def test_pettingzoos_own_tests_pass(physics):
    parallel_api_test(make_parallel(cars=4, physics=physics, time_limit=4), num_cycles=200)
    parallel_seed_test(lambda: make_parallel(cars=3, physics=physics))


def test_a_car_that_crashes_leaves_and_the_others_race_on(physics):
    env = make_parallel(cars=2, physics=physics, track=hall(8, 8, 0.05))
    env.reset(options={"pose": [(3, 0, 0), (0, 0, 0)]})
    state = env.get_state()
    while "car_0" in env.agents:
        _, rewards, terminated, *_ = env.step({"car_0": [0, 1], "car_1": [0, 0]})
    assert terminated == {"car_0": True, "car_1": False} and rewards["car_0"] < -9
    assert all(part.keys() == {"car_1"} for part in env.step({"car_1": [0, 0]}))
    env.set_state(state)
    assert env.agents == ["car_0", "car_1"]


def test_agents_can_race_among_built_in_drivers():
    env = make_parallel(cars=2, opponents=2, physics="numba", grid_slot="last")
    assert sorted(info["place"] for info in env.reset(seed=0)[1].values()) == [3, 4]


@pytest.mark.parametrize(
    ("actions", "cause"),
    [
        ({"car_0": [0, 0]}, "car_1 is still racing"),
        ({"car_0": [0, 0], "car1": [0, 0]}, "Did you mean 'car_1'"),
        ({"car_0": [0, 0], "car_1": [np.nan, 0]}, "NaN"),
        (np.zeros((2, 2)), "must be a dict"),
    ],
)
def test_bad_actions_are_refused(actions, cause):
    env = make_parallel(cars=2, physics="numba")
    env.reset()
    with pytest.raises(InputError, match=cause):
        env.step(actions)

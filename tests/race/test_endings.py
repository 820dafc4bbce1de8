"""`end_when`, and `info["is_success"]`."""

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import InputError, Notice, rollout
from tests.driving import drive, hall, make, options_of, ring


def until_the_end(env, action):
    steps = [env.step(np.array(action))]
    while not any(steps[-1][2:4]):
        steps.append(env.step(np.array(action)))
    return steps


def test_a_parked_car_is_stuck_after_the_time_given(physics):
    steps = until_the_end(make(physics, ring(), end_when={"stuck": 2.0}), (0, 0))
    _, reward, terminated, _, info = steps[-1]
    assert len(steps) == 50 and terminated and info["stuck"] and not info["is_success"]
    assert reward == pytest.approx(0, abs=1e-4)


def test_so_is_one_that_pushes_against_a_wall(physics):
    options = {"end_on_collision": False, "end_when": {"stuck": 1}}
    info = until_the_end(make(physics, hall(6, 6, 0.05), **options), (0, 0.3))[-1][4]
    assert info["stuck"] and info["pose"][0] > 2.6 and info["time"] < 3


def test_a_slow_car_is_not_stuck():
    env = make("numba", hall(), action="speed", end_when={"stuck": 2}, time_limit=6)
    _, _, terminated, truncated, _ = until_the_end(env, (0, 0.3 / 8))[-1]
    assert truncated and not terminated


def test_the_wrong_way_is_measured_from_the_furthest_point():
    env = make("numba", ring(50, 3), action="speed", end_when={"wrong_way": 5})
    steps = [env.step(np.array([0, 0.3])) for _ in range(40)] + until_the_end(env, (0, -0.3))
    distances = [step[4]["distance"] for step in steps]
    assert max(distances) > 3 and max(distances) - distances[-1] == pytest.approx(5.05, abs=0.05)
    assert steps[-1][2] and steps[-1][4]["wrong_way"]


@pytest.mark.parametrize("terminates", [False, True])
def test_the_finish_is_a_success_and_costs_nothing(terminates):
    options = options_of("pure-pursuit") | {"end_when": {"finished": terminates}}
    env = make("numba", ring(3, 1), **options)
    rewards, infos = drive(env)
    assert [info["is_success"] for info in infos] == [False] * (len(infos) - 1) + [True]
    assert env.race.reports()[["terminated", "truncated"]].item() == (terminates, not terminates)
    assert rewards.min() >= 0


def test_a_crash_and_a_time_limit_are_no_success():
    for action in (0, 1), (0, 0):
        assert not until_the_end(make("numba", ring(), time_limit=3), action)[-1][4]["is_success"]


def test_only_a_crash_is_counted_as_one():
    options = {"track": ring(3, 1), "physics": "numba", "end_when": {"finished": True, "stuck": 1}}
    assert not rollout("pure-pursuit", 2, **options).episodes.crashed.any()
    assert not rollout(lambda _: (0, 0), 2, **options).episodes.crashed.any()
    assert rollout(lambda _: (0, 1), 2, **options).episodes.crashed.all()


def speeds(env):
    return env.unwrapped.get_state().arrays["reports"]["speed"].round(6).tolist()


def test_each_car_can_have_a_start_speed():
    env = gym.make("RayCarFast-v0", opponents=2, start_speed=0.5)
    env.reset(options={"speed": [1, 2]})
    assert speeds(env) == [[1, 2, 0.5]]
    env.reset(options={"speed": 3})
    assert speeds(env) == [[3, 3, 3]]
    with pytest.raises(InputError, match=r"up to \(1, 3\)"):
        env.reset(options={"speed": [1, 2, 3, 4]})

    envs = gym.make_vec("RayCarFast-v0", 2, opponents=1)
    envs.reset(options={"speed": [[1, 2], [3, 4]]})
    assert speeds(envs) == [[1, 2], [3, 4]]
    with pytest.warns(Notice, match="one for each env"):
        envs.reset(options={"speed": [1, 2]})
    assert speeds(envs) == [[1, 1], [2, 2]]

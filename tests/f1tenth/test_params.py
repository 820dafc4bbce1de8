"""The car against the formulas of the single-track model that `params` describe."""

import numpy as np
import pytest

from raycar_gym import InputError
from raycar_gym.f1tenth import F110Env

FULL_SIZE = {"lf": 1.2, "lr": 1.4, "m": 1200, "I": 1600, "h": 0.5, "length": 4.3, "width": 1.7}


@pytest.fixture
def make(floor):
    def make(cars=1, **config):
        env = F110Env({"map": floor, "num_agents": cars} | config)
        env.reset(options={"poses": [(0, 50 * car, 0) for car in range(cars)]})
        return env

    return make


def states(env, action, seconds):
    """(steps, cars, 7), with the same action for each car."""
    rows = []
    for _ in range(round(seconds / env.timestep)):
        env.step(np.tile(action, (env.num_agents, 1)))
        rows.append([agent.state for agent in env.sim.agents])
    return np.array(rows)


@pytest.mark.parametrize(
    ("params", "timestep"),
    [
        ({}, 0.01),
        ({}, 0.05),
        ({}, 0.001),
        ({"mu": 0.8, "C_Sf": 3, "lf": 0.2, "m": 5, "h": 0}, 0.01),
        ({"I": 0.005, "v_max": 40}, 0.01),
        (FULL_SIZE, 0.01),
    ],
)
def test_a_steady_turn_has_the_single_track_yaw_rate(make, params, timestep):
    env = make(params=params, timestep=timestep)
    _, _, steering, speed, _, yaw_rate, _ = states(env, (0.08, 4), 4)[-20:, 0].mean(axis=0)
    p = env.params
    understeer = (1 / p["C_Sf"] - 1 / p["C_Sr"]) / (p["mu"] * 9.81)
    assert (steering, speed) == pytest.approx((0.08, 4), rel=0.02)
    assert yaw_rate == pytest.approx(4 * 0.08 / (p["lf"] + p["lr"] + 16 * understeer), rel=0.03)


@pytest.mark.parametrize("width", [0.1, 1.0])
def test_the_width_changes_the_hull_and_not_the_handling(make, width):
    paths = [states(make(params=params), (0.3, 3), 1.5) for params in ({}, {"width": width})]
    np.testing.assert_allclose(paths[0][..., :2], paths[1][..., :2], atol=0.08)


def test_the_grip_limit_is_on_unless_it_is_lifted(make, floor):
    def cornering(env):
        _, _, _, speed, yaw, _, slip = states(env, (0.2, 6), 4)[-50:, 0].T
        return np.diff(np.unwrap(yaw + slip)).mean() / 0.01 * speed.mean() / 9.81

    assert cornering(make()) < 1.0489 and cornering(make(params={"mu": 0.5})) < 0.5
    by_keyword = F110Env({"map": floor, "num_agents": 1}, grip_limit=False)
    by_keyword.update_params({"mu": 1.0})
    by_keyword.reset()
    assert cornering(by_keyword) > 1.3 and cornering(make(grip_limit=False)) > 1.3


@pytest.mark.parametrize("params", [{}, {"v_max": 10, "v_min": -8, "a_max": 5}])
def test_the_speed_follows_f1tenth_gyms_controller(make, params):
    env, speed = make(params=params), 0.0
    p = env.params
    for target in 3, 0.5, -2, 1, 0:
        for ours in states(env, (0, target), 1.5)[:, 0, 3]:
            gain = (10 if speed > 0 else 2) / (p["v_max"] if target > speed else -p["v_min"])
            speed += 0.01 * p["a_max"] * np.clip(gain * (target - speed), -1, 1)
            # Our brakes fade at a crawl, so a change of direction comes two steps later.
            assert ours == pytest.approx(speed, abs=0.2 if target == -2 else 0.06)


def test_accelerations_and_steering_speeds_are_in_si_units(make):
    env = make(control_input=["accl", "steering_speed"], params={"s_min": -0.1, "sv_min": -0.5})
    assert states(env, (0.2, 2), 1)[-1, 0, 2:4] == pytest.approx((0.2 * 0.98, 2), abs=0.02)
    assert states(env, (0, 0), 1)[-1, 0, 2:4] == pytest.approx((0.2, 2), abs=0.02)
    assert states(env, (-9, -4), 0.42)[-1, 0, 2:4] == pytest.approx((0, 0.32), abs=0.03)
    assert states(env, (-9, 0), 1)[-1, 0, 2] == pytest.approx(-0.1)


def test_the_drive_falls_above_v_switch_and_stops_at_v_max(make):
    env = make(control_input=["accl", "steering_angle"], params={"v_switch": 3, "v_max": 12})
    speeds = states(env, (0, 99), 4)[:, 0, 3]
    assert speeds[99] ** 2 == pytest.approx(9 + 2 * 9.51 * 3 * (1 - 3 / 9.51), rel=0.02)
    assert speeds[-1] == pytest.approx(12, abs=0.01)


@pytest.mark.parametrize("timestep", [0.01, 0.005])
def test_steering_waits_two_steps(make, timestep):
    angles = states(make(timestep=timestep), (0.4, 0), 4 * timestep)[:, 0, 2]
    assert angles == pytest.approx(3.2 * timestep * np.array([0, 0, 1, 2]))


def test_update_params_changes_one_car_or_all_at_once(make):
    env = make(2, control_input=["accl", "steering_angle"])
    before = states(env, (0.05, 99), 0.1)[-1, :, 3]
    env.update_params({"a_max": 2, "v_max": 50, "s_max": 0.8}, index=1)  # with finer physics
    after = states(env, (0.05, 99), 0.2)
    assert after[-1, :, 3] - before == pytest.approx([1.9, 0.4], abs=0.03)
    assert np.abs(after[..., 2] - 0.05).max() < 0.02
    env.update_params({"mu": 0.9})
    assert [(a.params["mu"], a.params["a_max"]) for a in env.sim.agents] == [(0.9, 9.51), (0.9, 2)]
    assert env.params["mu"] == 0.9
    with pytest.raises(IndexError, match="index must be from 0 to 1"):
        env.update_params({}, 2)


def test_params_can_be_edited_in_place(make):
    env = make(2)
    env.params["a_max"] = 1
    assert states(env, (0, 9), 0.5)[-1, :, 3] == pytest.approx([0.5, 0.5], abs=0.01)


def test_a_cars_own_size_is_what_others_see_and_hit(make):
    env = make(2)
    env.update_params({"length": 2.0}, 1)
    observation, _ = env.reset(options={"poses": [(0, 0, 0), (1.2, 0, 0)]})
    assert observation["scans"][0, 535:545].mean() == pytest.approx(0.2, abs=0.01)
    assert env.collisions.all() and env.sim.collision_idx.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"Mu": 1}, "'Mu'. Did you mean 'mu'"),
        ({"m": -1}, "params: m:"),
        ({"lf": np.nan}, "params: lf:"),
        ({"v_min": 1}, "v_min"),
        ({"mu": 9}, "mu=9 needs grip_limit=False"),
        ({"C_Sr": 500}, "C_Sr"),
        ({"sv_min": -1}, "sv_min=-1"),
        ({"sv_min": -99, "sv_max": 99}, "sv_max=99"),
        ({"v_max": 1e4}, "v_max=10000"),
        ({"I": 1e-9}, "I=1e-09"),
    ],
)
def test_params_that_cannot_be_honoured_are_refused_and_change_nothing(make, params, message):
    env, untouched = make(), make()
    with pytest.raises(InputError, match=message):
        env.update_params(params)
    assert env.params == F110Env.default_config()["params"]
    assert (states(env, (0.1, 2), 0.1) == states(untouched, (0.1, 2), 0.1)).all()

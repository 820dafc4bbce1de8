"""Several cars in a world."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.spatial.distance import pdist

from raycar_gym import Driver
from tests.driving import chassis, drive, hall, hold, make, options_of, play, ring, wandering


class Steady(Driver):
    """Holds one action, whatever it sees."""

    def __init__(self, steer=0.0, effort=0.0, action="throttle"):
        self.action, self.env_options = (steer, effort), {"action": action}

    def act(self, observations):
        return np.tile(np.float32(self.action), (len(observations), 1))


def circling(radius, speed):
    return Steady(np.arctan(0.3302 / radius) / 0.4189, speed / 8, "speed")


def on_ring(radius, angle):
    return radius * np.cos(angle), radius * np.sin(angle), angle + np.pi / 2


@pytest.mark.parametrize(("slot", "place"), [("last", 8), ("first", 1)])
def test_eight_cars_line_up_in_order_and_apart(physics, slot, place):
    envs = gym.make_vec("RayCarRace-v0", 4, physics=physics, opponents=7, grid_slot=slot)
    infos = envs.reset(seed=0)[1]
    assert (infos["place"] == place).all()
    assert infos["distance"] == pytest.approx(-(place - 1) * 1.75 * 0.58)
    for positions in envs.get_state().arrays["cars"]["position"]:
        assert pdist(positions).min() > 0.7
    assert not envs.step(np.zeros((4, 2)))[4]["collision"].any()


def test_a_shunt_shares_the_momentum(physics):
    options = {"opponents": Steady(), "car": {"linear_damping": 0}}
    env = make(physics, hall(), [(0, 0, 0), (2, 0, 0)], **options)
    state = env.get_state()
    state.arrays["cars"]["velocity"][0, :, 0] = 4, 1
    env.set_state(state)
    steps = [env.step(np.zeros(2)) for _ in range(25)]
    speeds = [chassis(env, car)["velocity"][0] for car in range(2)]
    assert speeds == pytest.approx([2.5, 2.5], abs=0.1)
    assert chassis(env, 1)["position"][0] - chassis(env)["position"][0] > 0.57
    assert steps[-1][4]["contacts"] >= 1 and not any(step[2] for step in steps)
    assert min(step[4]["reward_terms"]["collision"] for step in steps) == -10


@pytest.mark.parametrize("angle", np.linspace(0, np.pi, 5))
def test_cars_do_not_pass_through_each_other_at_top_speed(physics, angle):
    poses = [(-3, 0, 0), (-3 * np.cos(angle), -3 * np.sin(angle), angle)]
    poses[1] = poses[1] if angle else (-2.3, 0, 0)
    env = make(physics, hall(), poses, 8, opponents=Steady(0, -1 if not angle else 1))
    gaps = []
    for _ in range(25):
        info = env.step(np.array([0, 1.0]))[4]
        gaps.append(np.linalg.norm(chassis(env)["position"] - chassis(env, 1)["position"]))
    assert info["contacts"] and min(gaps) > 0.25


def test_contact_can_be_made_to_end_the_episode(physics):
    env = make(physics, hall(), [(0, 0, 0), (1, 0, 0)], opponents=Steady(), end_on_contact=True)
    assert play(env, np.tile([0, 0.5], (15, 1)))[:, -2].any()


def test_cars_of_different_worlds_never_meet(physics):
    envs = gym.make_vec("RayCarRace-v0", 3, physics=physics, opponents=1, start="line")
    envs.reset(seed=0)
    steps = play(envs, np.tile([0, 0.1], (20, 3, 1)))
    np.testing.assert_allclose(steps[:, 0], steps[:, 2], atol=1e-4)


def test_an_overtake_counts_once_and_changes_the_place(physics):
    poses = [on_ring(7.4, 0), on_ring(8.6, 0.3)]
    options = {"opponents": circling(8.6, 1), "action": "speed", "reward": {"overtake": 3}}
    env = make(physics, ring(), poses, **options)
    infos = [env.step(np.array(circling(7.4, 2).action))[4] for _ in range(100)]
    assert (infos[0]["place"], infos[-1]["place"], infos[-1]["overtakes"]) == (2, 1, 1)
    assert sum(info["reward_terms"]["overtake"] for info in infos) == 3


def test_nearness_to_another_car_can_be_paid_for():
    poses = [(0, 0, 0), (0, 0.31 * 1.75, 0)]
    env = make("numba", hall(), poses, opponents=Steady(), reward={"proximity": -1})
    assert env.step(np.zeros(2))[1] == pytest.approx(-0.5, abs=1e-3)


def test_a_crashed_opponent_leaves_the_track(physics):
    poses = [(-2, 0, 0), (3, 0, 0)]
    env = make(physics, hall(8, 8, 0.05), poses, opponents=Steady(0, 1), beams=1, action="speed")
    ranges = 30 * play(env, np.zeros((25, 2)))[:, 0]
    assert ranges[0] == pytest.approx(5 - 0.29, abs=0.02)
    assert ranges[-1] == pytest.approx(6, abs=0.01)
    records = hold(env, (0, 0.25), 4)
    assert records["position"][:, 0].max() == pytest.approx(4 - 0.29, abs=0.03)


def test_those_who_finish_first_keep_their_places(physics):
    options = options_of("pure-pursuit") | {"opponents": ["raceline", Steady()], "laps": 1}
    poses = [on_ring(8, 0), on_ring(8, 1), on_ring(6.9, 0.2)]
    last = drive(make(physics, ring(), **options), pose=poses)[1][-1]
    assert last["finished"] and last["place"] == 2


def test_a_race_in_a_batch_is_the_race_alone():
    envs = gym.make_vec("RayCarRace-v0", 60, physics="numba", threads=2, end_on_collision=False)
    envs.reset(seed=10)
    env = make("numba", "meadow", seed=53, opponents=3, end_on_collision=False)
    actions = wandering(80, 60)
    np.testing.assert_array_equal(play(envs, actions)[:, 43], play(env, actions[:, 43]))

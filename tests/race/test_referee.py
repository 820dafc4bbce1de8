import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import Grid, Track
from raycar_gym.race.batch import TERMS
from raycar_gym.world.loop import resample
from tests.driving import drive, hall, make, options_of, ring

PURSUIT = options_of("pure-pursuit")


def carry(env, path):
    """Lift the car along (N, 2) points, a step each. Returns each step's info."""
    infos = []
    for point in path:
        state = env.get_state()
        state.arrays["cars"]["position"][..., :2] = point
        env.set_state(state)
        infos.append(env.step(np.zeros(2))[4])
    return infos


def hairpin(divided):
    """Two straights 1.2 m apart, with or without a wall close beside the upper one."""
    bend = 0.6 * np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 20))
    line = np.concatenate([[0 - 0.6j], 10 + bend, -10 - bend])
    line = resample(np.column_stack([line.real, line.imag]), 0.15)
    occupied = np.pad(np.zeros((120, 480), bool), 1, constant_values=True)
    occupied[68, 41:441] = divided
    grid = Grid(occupied, 0.05, (-12.05, -3.05, 0))
    return Track("hairpin", line, np.full((len(line), 2), 0.4), grid=grid)


@pytest.mark.parametrize("seed", range(3))
def test_any_number_of_laps_from_any_start_each_with_its_time(physics, seed):
    _, infos = drive(make(physics, ring(), laps=4, **PURSUIT), seed=seed)
    laps = np.array([info["lap"] for info in infos])
    crossings = [infos[k] for k in np.flatnonzero(np.diff(laps)) + 1]
    assert [info["lap"] for info in crossings] == [1, 2, 3, 4]
    assert [info["finished"] for info in crossings] == [False, False, False, True]
    times = [info["lap_time"] for info in crossings]
    assert np.cumsum(times) == pytest.approx([info["time"] - 0.02 for info in crossings], abs=0.02)
    last = infos[-1]
    assert times[-1] == pytest.approx(2 * np.pi * np.hypot(*last["pose"][:2]) / last["speed"], 0.01)
    assert times[0] > times[1] and last["best_lap_time"] == min(times)


@pytest.mark.parametrize("start", [-0.1, 2.0], ids=["across the start line", "elsewhere"])
def test_forward_then_back_is_no_progress(physics, start):
    env = make(physics, ring(), (8 * np.cos(start), 8 * np.sin(start), start + np.pi / 2))
    out = 8 * np.exp(1j * (start + np.linspace(0, 0.5, 20)))
    path = np.concatenate([out, out[::-1]])
    infos = carry(env, np.column_stack([path.real, path.imag]))
    assert infos[19]["progress"] == pytest.approx(0.5 / (2 * np.pi), abs=1e-4)
    assert sum(info["reward_terms"]["progress"] for info in infos) == pytest.approx(0, abs=1e-4)
    assert infos[-1]["lap"] == 0


def test_crossing_the_line_again_and_again_counts_one_lap():
    angles = np.concatenate([np.linspace(0, 6.2, 100), np.tile([6.35, 6.2], 5)])
    env = make("numba", ring(), (8, 0, np.pi / 2), laps=3)
    assert carry(env, 8 * np.column_stack([np.cos(angles), np.sin(angles)]))[-1]["lap"] == 1


def test_a_lap_that_cuts_its_corners_counts_once(physics):
    env = make(physics, hairpin(divided=False), (0, -0.6, 0), laps=5)
    corners = np.array([(0, -0.6), (6, -0.6), (6, 0.6), (-6, 0.6), (-6, -0.6)])
    infos = carry(env, np.vstack([resample(corners, 0.2), [(0.05, -0.6)]]))
    assert infos[-1]["lap"] == 1
    assert infos[-1]["progress"] == pytest.approx(1, abs=0.01)


def test_a_stretch_behind_a_wall_is_not_mistaken_for_this_one(physics):
    # The car runs along the wall, where the other straight is the nearer of the two.
    env = make(physics, hairpin(divided=True), (-5, 0.1, 0))
    infos = carry(env, np.column_stack([np.linspace(-5, 5, 50), np.full(50, 0.1)]))
    assert [info["distance"] for info in infos] == pytest.approx(np.linspace(0, 10, 50), abs=1e-3)


def test_mischief_scores_below_plain_driving(physics):
    env = make(physics, ring(half_width=2.5), time_limit=10, laps=None, **PURSUIT)

    def score(action):
        env.reset(seed=0)
        total, ended = 0.0, False
        while not ended:
            _, reward, terminated, truncated, _ = env.step(np.array(action))
            total, ended = total + reward, terminated or truncated
        return total

    plain = drive(env)[0].sum()
    spinning, reversing, parking, crashing = map(score, [(1, 0.15), (0.1, -1), (0, 0), (0, 1)])
    assert plain > 40
    assert reversing < parking == pytest.approx(0, abs=1e-4)
    assert max(spinning, crashing) < 2


def test_leaving_the_map_ends_the_episode(physics):
    open_floor = Track("floor", grid=Grid(np.zeros((40, 40), bool), 0.1), start_poses=[[2, 2, 0]])
    env = make(physics, open_floor, (30, 2, 0), end_on_collision=False)
    _, reward, terminated, _, info = env.step(np.zeros(2))
    assert terminated and info["off_map"] and reward == pytest.approx(-10)


def test_rolling_over_ends_the_episode(physics):
    tall = {"boxes": [{"size": (0.58, 0.31, 0.4), "centre": (0, 0, 0.24)}], "friction": 1.5}
    env = make(physics, hall(), speed=7, car=tall, end_on_collision=False)
    steps = [env.step(np.array([1, 0.3])) for _ in range(40)]
    first = next(step for step in steps if step[2])
    assert first[4]["overturned"] and not first[4]["collision"]


@pytest.mark.parametrize("limit", [{"time_limit": 0.4}, {"max_episode_steps": 10}])
def test_running_out_of_time_truncates(limit):
    envs = gym.make_vec("RayCarFast-v0", 1, **limit)
    envs.reset(seed=0)
    ends = [np.concatenate(envs.step(np.zeros((1, 2)))[2:4]).tolist() for _ in range(10)]
    assert ends == [[False, False]] * 9 + [[False, True]]


def test_free_roam_pays_for_distance_and_has_no_laps(physics):
    env = make(physics, hall(), speed=2, action="speed")
    steps = [env.step(np.array([0.3, 0.25])) for _ in range(50)]
    assert sum(step[1] for step in steps) == pytest.approx(4, rel=0.02)
    assert steps[-1][4]["progress"] == steps[-1][4]["lap"] == 0


def test_each_reward_term_has_its_weight_and_its_meaning():
    weights = dict(zip(TERMS, np.arange(1.0, 10), strict=True))
    env = make("numba", hall(20, 2, 0.05), (0, 1 - 1.5 * 0.155, 0), 2, reward=weights)
    env.step(np.array([0.01, 0]))
    _, reward, _, _, info = env.step(np.array([-0.02, 0]))
    terms = {name: value / weights[name] for name, value in info["reward_terms"].items()}
    assert reward == pytest.approx(sum(info["reward_terms"].values()))
    assert terms.pop("clearance") == pytest.approx(0.5, abs=0.02)
    assert 0 < terms.pop("slip") < 1e-3
    expected = {"progress": 0.08, "time": 0.04, "steering_change": 0.03**2}
    assert terms == pytest.approx(dict.fromkeys(terms, 0) | expected, rel=0.01)


def test_a_lap_can_be_paid_for():
    rewards, _ = drive(make("numba", ring(), laps=2, reward={"progress": 0, "lap": 5}, **PURSUIT))
    assert rewards[rewards != 0].tolist() == [5, 5]

from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import Driver, InputError, Notice, evaluate, load_driver

FAST = {"physics": "numba", "backend": "sweep"}


def test_scores_match_a_plain_gymnasium_loop():
    (score,) = evaluate("follow-the-gap", "speedway", 3, seed=5)
    env, driver = gym.make("RayCar-v0", track="speedway"), load_driver("follow-the-gap")
    driver.start(env.unwrapped.seats)
    times, turned, seconds = [], 0.0, 0.0
    for seed in (5, 6, 7):
        (observation, info), steering = env.reset(seed=seed), [0.0]
        assert info["speed"] == 0
        while not info["finished"]:
            action = driver.act(observation[None])[0]
            steering.append(0.4189 * action[0])
            observation, *_, info = env.step(action)
        times.append(info["lap_time"])
        turned, seconds = turned + np.abs(np.diff(steering)).sum(), seconds + info["time"]
    measured = score.mean_lap_time, score.lap_time_std, score.best_lap_time, score.steering_rate
    expected = np.mean(times), np.std(times), min(times), turned / seconds
    assert measured == pytest.approx(expected, abs=1e-3)


def test_crashes_and_time_outs_are_told_apart_and_have_no_lap_time():
    scores = evaluate([lambda _: (1, 1), lambda _: (0, 0)], "meadow", 2, time_limit=4, **FAST)
    outcomes = [(score.completed, score.crashed, score.mean_lap_time) for score in scores]
    assert outcomes == [(0, 2, None), (0, 0, None)]


def test_a_race_counts_wins_and_overtakes():
    def dawdle(observation):
        return 0.0, 0.0

    ahead, behind = (
        evaluate("furthest-pixel", "speedway", 3, opponents=rival, laps=1, **FAST)[0]
        for rival in (dawdle, "raceline")
    )
    assert (ahead.wins, ahead.overtakes, ahead.contacts) == (3, 3, 0)
    assert (behind.completed, behind.wins) == (3, 0)


def test_workers_give_the_same_scores():
    arguments = ["follow-the-gap", "pure-pursuit"], ["speedway", "warehouse"], 2
    assert evaluate(*arguments, workers=2) == evaluate(*arguments)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"episodes": 0}, "episodes"),
        ({"seed": -1}, "seed"),
        ({"bakend": "gpu"}, "Did you mean 'backend'"),
        ({"workers": 2, "ray": "auto"}, "either workers or"),
        ({"laps": None}, "time_limit"),
        ({"tracks": []}, "at least one"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        evaluate(**options)


@dataclass
class Straight(Driver):
    """A dataclass, so it has no hash."""

    pedal: float = 1.0
    weights: np.ndarray | None = None

    def act(self, observations):
        return np.tile([0, self.pedal], (len(observations), 1))


@pytest.mark.parametrize(
    "rule",
    [
        {"physics": "numba"},
        {"opponents": 1},
        {"grid_slot": "first"},
        {"time_limit": 999},
        {"randomize": {"friction": 3}},
    ],
    ids=str,
)
def test_a_driver_cannot_change_the_rules(rule):
    driver = Straight()
    driver.env_options = rule
    with pytest.raises(InputError, match=f"asks for {next(iter(rule))} in"):
        evaluate(driver, episodes=1)


def test_a_drivers_own_car_is_pointed_out_unless_one_is_given():
    driver = Straight()
    driver.env_options = {"car": {"friction": 3}}
    with pytest.warns(Notice, match="a car of its own"):
        evaluate(driver, episodes=1, **FAST)
    (score,) = evaluate(driver, episodes=1, car="f1tenth", **FAST)
    assert score.job.options["car"].friction < 3


def test_opponents_need_no_hash_or_equality():
    field = [Straight(0.1), Straight(0.1)]
    for driver in field:
        driver.weights = np.zeros(3)
    (score,) = evaluate(Straight(), episodes=1, opponents=field, **FAST)
    assert (score.crashed, score.wins) == (1, 0)


def test_arrays_of_names_read_like_lists():
    def scores(kind):
        names, tracks = kind(["follow-the-gap"] * 2), kind(["meadow", "speedway"])
        return evaluate(names, [tracks], 1, opponents=names, time_limit=1, **FAST)

    assert scores(np.array) == scores(list)


def test_an_opponent_from_a_file_reaches_the_workers(tmp_path):
    (tmp_path / "slow.py").write_text("def crawl(observation):\n    return 0, 0.1\n")
    race = {"episodes": 1, "opponents": f"{tmp_path}/slow.py:crawl", "time_limit": 1, **FAST}
    assert evaluate(workers=2, **race) == evaluate(**race)

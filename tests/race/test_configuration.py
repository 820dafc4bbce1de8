"""`configure`: options that change on a live env."""

import copy

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import InputError, State, make_parallel
from raycar_gym.support.compile_progress import watchers
from tests.driving import play, ring, wandering

TRACKS = [ring(8, 2.5), ring(12, 2.5), ring(16, 2.5)]
SMALL = {"boxes": [{"size": (0.45, 0.25, 0.1), "centre": (0, 0, 0.08)}], "top_speed": 6, "mass": 3}
BUSY = {"track": TRACKS, "obstacles": 2, "opponents": ["pure-pursuit", "furthest-pixel"]}
CHANGES = [
    {"car": {"friction": 0.5, "max_steer": 0.3}},
    {"car": SMALL},
    {"randomize": True},
    {"reward": {"progress": 2, "slip": -1}},
    {"track_weights": [0, 0, 1]},
    {"time_limit": 0.5},
    {"max_episode_steps": 7},
    {"end_when": {"stuck": 0.2}},
    {"start": "line", "start_speed": 2, "start_jitter": 1, "grid_slot": "first", "grid_gap": 3},
]


def batch(count=4, physics="numba", **options):
    return gym.make_vec(
        "RayCar-v0", count, physics=physics, beams=16, **{"track": TRACKS} | options
    )


def episodes(envs, seed=3, steps=40):
    envs.reset(seed=seed)
    return play(envs, wandering(steps, envs.num_envs))


@pytest.mark.parametrize("options", CHANGES, ids=lambda options: next(iter(options)))
def test_seeded_episodes_are_those_of_an_env_made_with_the_options(physics, options):
    envs = batch(2, physics, **BUSY)
    before = episodes(envs)
    envs.configure(**options)
    after = episodes(envs)
    expected = episodes(batch(2, physics, **BUSY | options))
    assert after == pytest.approx(expected, abs=1e-4 * (physics == "bullet"))
    assert np.abs(after - before).max() > 0.01


def test_some_envs_change_and_the_rest_do_not():
    envs, plain = batch(**BUSY), episodes(batch(**BUSY))
    envs.configure(car=SMALL, envs=[1, 3])
    envs.configure(time_limit=0.5, envs=np.arange(4) >= 2)
    mixed = episodes(envs)
    assert (mixed[:, 0] == plain[:, 0]).all()
    for k, options in enumerate([{"car": SMALL}, {"time_limit": 0.5}], 1):
        assert (mixed[:, k] == episodes(batch(**BUSY | options))[:, k]).all()
    assert (mixed[:, 3] == episodes(batch(**BUSY, car=SMALL, time_limit=0.5))[:, 3]).all()


@pytest.mark.parametrize("mode", ["next_step", "same_step"])
def test_a_change_waits_for_the_next_reset_and_then_lasts(mode):
    envs = batch(1, max_episode_steps=5, autoreset_mode=mode)
    envs.reset(seed=0)
    envs.configure(max_episode_steps=2, reward={"time": 25})
    rewards, _, truncated = play(envs, np.zeros((14, 1, 2)))[:, 0, -3:].T
    ends = [4, 7, 10, 13] if mode == "next_step" else [4, 6, 8, 10, 12]
    assert np.flatnonzero(truncated).tolist() == ends
    assert rewards[ends] == pytest.approx([0] + [1] * (len(ends) - 1), abs=1e-3)


def test_a_dict_changes_only_the_fields_that_it_names():
    envs = batch(car=SMALL, reward={"slip": -1})
    envs.configure(car={"friction": 0.6}, reward={"time": -2})
    envs.configure(car={"mass": 4})
    assert (envs.seats.car.friction, envs.seats.car.mass, envs.seats.car.top_speed) == (0.6, 4, 6)
    assert {"slip", "time"} <= envs.reset()[1]["reward_terms"].keys()
    envs.configure(reward={"slip": 0})
    assert "slip" not in envs.reset()[1]["reward_terms"]
    envs.configure(car={"base": "f1tenth", "mass": 4})
    assert envs.settings.car.top_speed == 8


PACEJKA = {"front_pacejka": (7, 1.4, 0.7, 0), "rear_pacejka": (8, 1.4, 0.8, 0)}


@pytest.mark.parametrize("base", ["f1tenth", "f1tenth-gym", "forza"])
@pytest.mark.parametrize("tyres", [PACEJKA, {"front_stiffness": 5, "rear_stiffness": 6}])
def test_new_tyres_replace_the_old_as_in_a_new_env(base, tyres):
    envs = batch(1, car=base)
    envs.configure(car=tyres)
    assert envs.settings.car == batch(1, car={"base": base} | tyres).settings.car


def test_opponents_allow_for_a_new_spread():
    late = {"randomize": {"drive_delay": (0, 0.15)}}
    changed, made = (batch(1, track="meadow", opponents=1, **options) for options in ({}, late))
    changed.configure(**late)
    for envs in changed, made:
        envs.reset(seed=3)
        play(envs, np.zeros((150, 1, 2)))
    assert (changed.race.batch.reports["pose"] == made.race.batch.reports["pose"]).all()


def test_an_episode_itemises_its_own_terms_to_its_end():
    envs = batch(1, reward={"time": -25}, max_episode_steps=1, autoreset_mode="same_step")
    envs.reset(seed=0)
    envs.configure(reward={"time": 0})
    assert envs.step(np.zeros((1, 2)))[4]["final_info"]["reward_terms"]["time"] == pytest.approx(-1)


def test_a_central_critic_sees_no_change_before_the_reset():
    race = make_parallel(2, physics="numba", start_speed=2)
    race.reset(seed=0)
    before = race.state()
    race.configure(laps=1, car={"top_speed": 4})
    assert (race.state() == before).all()


def test_it_is_part_of_a_saved_state(tmp_path):
    envs, actions = batch(**BUSY), wandering(60, 4)
    envs.configure(car=SMALL, envs=0)
    envs.reset(seed=0)
    untouched = batch(**BUSY)
    untouched.reset(seed=0)
    envs.configure(car={"friction": 0.5}, max_episode_steps=9, reward={"time": 1}, envs=[0, 1])
    envs.get_state().save(tmp_path / "state.npz")
    copied, fresh = copy.deepcopy(envs), batch(**BUSY)
    fresh.set_state(State.load(tmp_path / "state.npz"))
    future = play(envs, actions)
    assert (play(fresh, actions) == future).all() and (play(copied, actions) == future).all()
    envs.set_state(untouched.get_state())
    assert (play(envs, actions) == play(untouched, actions)).all()


def test_a_copy_from_before_the_first_reset_keeps_it():
    envs = batch()
    envs.configure(car=SMALL)
    assert (episodes(copy.deepcopy(envs)) == episodes(batch(car=SMALL))).all()


def test_tracks_are_drawn_by_their_weights():
    envs = batch(2000, track_weights=[3, 0, 1])
    assert np.bincount(envs.reset(seed=0)[1]["track"]) / 2000 == pytest.approx([0.75, 0, 0.25], 0.1)


def test_it_can_go_on_for_ever_and_compiles_nothing():
    envs = batch(2)
    episodes(envs)
    compiled = []
    watchers.append(listener := lambda *_: compiled.append(1))
    for k in range(30):
        envs.configure(car={"mass": 3 + k / 30}, envs=k % 2)
        if k % 3 == 0:
            episodes(envs, steps=1)
    watchers.remove(listener)
    assert not compiled
    assert (episodes(envs)[:, 1] == episodes(batch(2, car={"mass": 3 + 29 / 30}))[:, 1]).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"beams": 8}, "cannot change beams"),
        ({"rewards": {}}, "Did you mean 'reward'"),
        ({"reward": {"progres": 1}}, "Did you mean 'progress'"),
        ({"car": {"adhesion": 5000}}, "unstable"),
        ({"car": {"top_speed": 5}}, "top_speed"),
        ({"track_weights": [1, 2]}, "needs 3"),
        ({"track_weights": [0, 0, 0]}, "greater than 0"),
        ({"laps": None, "end_when": {"finished": True}}, "no finish"),
        ({"envs": [4]}, "from 0 to 3"),
        ({"envs": [True, False]}, "4 bools"),
    ],
)
def test_a_refused_change_changes_nothing(options, cause):
    envs = batch(opponents="ppo-lidar")
    before = episodes(envs, steps=10)
    with pytest.raises(InputError, match=cause):
        envs.configure(**{"time_limit": 0.2} | options)
    assert (episodes(envs, steps=10) == before).all()


def test_single_and_parallel_envs_have_it_too():
    for env in gym.make("RayCarFast-v0").unwrapped, make_parallel(2, physics="numba"):
        env.configure(start_speed=3)
        env.reset(seed=0)
        assert env.race.reports()["speed"] == pytest.approx(3)

import shutil
from contextlib import closing

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import InputError, Track, load_driver
from raycar_gym.training.racing.league_env import LeagueEnv
from raycar_gym.training.racing.league_evaluator import LeagueEvaluator
from raycar_gym.training.racing.past_selves import PastSelfDriver, PastSelves
from raycar_gym.training.racing.rival_inputs import SIGNS, rival_inputs
from raycar_gym.training.recipes.league import Matchup, divide
from raycar_gym.training.recipes.loading import load_recipe
from raycar_gym.training.run import Run, train
from raycar_gym.training.training_env import TrainingEnv

SELVES = {"opponents": ["past-self", "past-self"]}
MIXED = [{"opponents": ["pure-pursuit", "past-self"], "share": 2}, SELVES, {"opponents": []}]


@pytest.mark.parametrize(
    ("total", "shares", "counts"),
    [
        (8, [2, 1, 1], [4, 2, 2]),
        (10, [0.5, 0.26, 0.24], [5, 3, 2]),
        (8, [1000, 1, 1], [6, 1, 1]),
        (2, [1, 1, 1], [1, 1, 1]),
    ],
)
def test_cars_are_divided_by_share_and_no_table_goes_without(total, shares, counts):
    assert divide(total, [Matchup(opponents=[], share=share) for share in shares]) == counts


def test_each_table_races_as_an_env_of_its_own_would(tiny):
    rules = {"opponents": ["follow-the-gap", "ppo-depth"], "env": {"reward": {"time": -50.0}}}
    env = {"pool_size": 2, "max_episode_steps": 10}
    recipe = tiny(league=[{"opponents": [], "share": 3}, rules | {"share": 5}], env=env)
    own = env | rules["env"] | {"opponents": rules["opponents"]}
    actions = np.random.default_rng(0).uniform(0, 1, (12, 8, 2)).astype(np.float32)
    with (
        closing(LeagueEnv(recipe, PastSelves(recipe, {}))) as league,
        closing(TrainingEnv(tiny(cars=5, env=own))) as alone,
    ):
        league.seed(7), alone.seed(7 + 3)
        np.testing.assert_array_equal(league.reset()[3:, :114], alone.reset())
        for action in actions:
            found, expected = league.step(action), alone.step(action[3:])
            np.testing.assert_equal((found[0][3:, :114], found[1][3:], found[2][3:]), expected[:3])
            assert found[1][:3].max() > -0.1 and (found[1][3:] < -0.1).all()
        assert [race.cars for race in league.get_attr("race", [2, 3])] == [1, 3]


def test_a_pass_is_paid_bit_by_bit_and_a_new_race_takes_nothing_back(tiny, tmp_path):
    (tmp_path / "parked.py").write_text("def act(observation):\n    return 0.0, 0.0\n")
    env = {"track": "speedway", "start": "line", "grid_gap": 2.0, "time_limit": 2.0}
    env |= {"start_speed": 0.0, "start_jitter": 0.0, "randomize": False}
    env["reward"] = {"progress": 0.0, "collision": 0.0, "steering_change": 0.0, "clearance": 0.0}
    table = {"opponents": [f"{tmp_path / 'parked.py'}:act"], "passing": 7.0}
    recipe = tiny(cars=1, env=env, league=[table], reward_scale=1.0)
    with closing(LeagueEnv(recipe, PastSelves(recipe, {}))) as league:
        league.seed(0), league.reset()
        steps = [league.step(np.float32([[0, 0.3]])) for _ in range(50)]
    rewards = np.array([step[1][0] for step in steps])
    assert steps[-1][2][0] and rewards.sum() == pytest.approx(7.0)
    assert rewards.min() == rewards[0] == 0 and rewards.max() < 1


def test_past_selves_drive_as_the_agents_that_they_were(tiny):
    recipe = tiny(league=[SELVES], past_selves=2)
    agents = [load_driver(name) for name in ("ppo-circuit", "ppo-lidar", "ppo-race")]
    selves = PastSelves(recipe, {})
    driver = PastSelfDriver(selves, recipe)
    seen = np.random.default_rng(0).uniform(0.02, 0.2, (5, 114)).astype(np.float32)
    for agent in agents:
        selves.add(agent.network)
        actions = driver.act(seen)
    np.testing.assert_allclose(actions[0::2], agents[1].act(seen[0::2]), atol=1e-4)
    np.testing.assert_allclose(actions[1::2], agents[2].act(seen[1::2]), atol=1e-4)


def test_an_env_races_the_selves_that_are_added_after_it_was_made(tiny):
    recipe = tiny(league=[SELVES], env={"track": "meadow", "grid_gap": 3.0})
    selves = PastSelves(recipe, {})
    with closing(LeagueEnv(recipe, selves)) as league:
        selves.add(load_driver("ppo-race").network)
        league.seed(0), league.reset()
        for _ in range(15):
            league.step(np.zeros((8, 2), np.float32))
        assert league.envs[0].race.batch.reports["speed"][:, 1:].min() > 1


@pytest.mark.parametrize("algorithm", ["ppo", "sac"])
def test_a_resumed_league_equals_one_that_was_never_stopped(tiny, algorithm, tmp_path):
    env = {"pool_size": 2, "max_episode_steps": 10, "beams": 20, "action": "speed"}
    later = {"steps": 256, "league": MIXED}
    recipe = tiny(algorithm, env=env, steps=128, league=[{"opponents": []}], then=[later])
    whole = Run(recipe.replace(past_selves=3), tmp_path / "a")
    for figures in whole.rounds():
        if figures["steps"] == 256:
            shutil.copytree(tmp_path / "a", tmp_path / "b")
    resumed = Run.resume(tmp_path / "b")
    assert [row["steps"] for row in resumed.rounds()] == [384]
    state = whole.folder.load().state
    np.testing.assert_equal(resumed.folder.load().state, state)
    kept = [state[name] for name in state if name.startswith("past_") and name.endswith("weight0")]
    assert len(kept) == len({weights.tobytes() for weights in kept}) == 3


def test_a_run_that_races_no_past_self_stores_none(tiny, tmp_path):
    run = Run(tiny(league=[{"opponents": ["follow-the-gap"]}], steps=128), tmp_path)
    list(run.rounds())
    assert not [name for name in run.folder.load().state if name.startswith("past_")]


def test_fine_tuning_goes_into_a_league_and_out_of_one(tiny, tmp_path):
    brief = {"steps": 128, "hidden": [192, 128, 128], "learning_rate": 1e-9}
    brief["final_learning_rate"] = 0.0
    into = train(tiny(start_from="ppo-race", league=[SELVES], **brief), tmp_path / "a")
    out_of = train(tiny(start_from=str(tmp_path / "a"), **brief), tmp_path / "b")
    first = "mlp_extractor.value_net.0.weight"
    parent = load_driver("ppo-race").policy[first]
    grown = np.pad(parent, ((0, 0), (0, len(SIGNS))))
    np.testing.assert_allclose(into.policy[first], grown, atol=1e-6)
    np.testing.assert_allclose(out_of.policy[first], parent, atol=1e-6)


def rival_inputs_on_a_ring(turn):
    """A rival is 2.5 car lengths ahead, one nearer the middle, and faster by 1 m/s."""
    angles = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    ring = 50 * np.column_stack([np.sin(angles), turn * (1 - np.cos(angles))])
    track = Track("ring", ring, np.full_like(ring, 1.5))
    with closing(gym.make("RayCarFast-v0", track=track, opponents=1)) as env:
        race = env.unwrapped.race
        length = race.settings.car.length
        angle, radius = 2.5 * length / 50, 50 - length
        rival = radius * np.sin(angle), turn * (50 - radius * np.cos(angle)), 0
        env.reset(seed=0, options={"pose": [(0, 0, 0), rival]})
        race.batch.physics.cars["velocity"][0, 1] = 1.0, 0.5 * turn, 0
        return rival_inputs([race])[0]


def test_the_critic_is_told_where_a_rival_is_and_how_it_moves():
    left, right = rival_inputs_on_a_ring(1), rival_inputs_on_a_ring(-1)
    expected = np.zeros(len(SIGNS))
    expected[16:20], expected[28], expected[30] = (1, 1, 1, 0.5), 1, 1
    np.testing.assert_allclose(left, expected, atol=0.05)
    np.testing.assert_allclose(right, left * SIGNS, atol=0.01)


def test_the_evaluation_counts_wins_and_contact_by_table(tmp_path):
    (tmp_path / "mine.py").write_text("def reverse(observation):\n    return 0.0, -1.0\n")
    (tmp_path / "recipe.toml").write_text(
        'env = { track = "meadow", end_on_contact = true }\n'
        "evaluation.episodes = 2\n"
        'league = [{ opponents = ["raceline"] }, { opponents = [] }, '
        '{ opponents = ["mine.py:reverse"] }]\n'
    )
    recipe, agent = load_recipe(tmp_path), load_driver("ppo-depth")
    assert recipe.league[2].opponents == (f"{tmp_path / 'mine.py'}:reverse",)
    with closing(LeagueEvaluator(recipe, dict(agent.env_options, backend="sweep"))) as evaluator:
        scores = evaluator.run(agent)
    assert (scores["won_1"], scores["won_2"], scores["contact_2"]) == (0, 1, 0)
    assert scores["contact_3"] == 1 - scores["won_3"]
    assert scores["won"] == pytest.approx((1 + scores["won_3"]) / 3)
    assert scores["score"] == scores["speed"] * scores["won"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"league": [{"share": 1}]}, "opponents: a value is required"),
        ({"league": [{"opponents": 3}]}, "a driver for each other car"),
        ({"league": [{"opponents": "past-self"}]}, "a driver for each other car"),
        ({"league": [{"opponents": ["past-self"] * 16}]}, "at most 15"),
        ({"league": [SELVES | {"share": 0}]}, "share"),
        ({"league": [SELVES | {"env": {"beams": 20}}]}, "cannot set beams"),
        ({"league": [SELVES | {"env": {"num_envs": 2}}]}, "cannot set the env's option num_envs"),
        ({"league": [SELVES], "env": {"opponents": 3}}, "names the opponents"),
        ({"league": [SELVES] * 9}, "need as many cars"),
        ({"league": [SELVES], "start_from": "ppo-race", "imitation": 1.0}, "cannot be used with"),
        ({"then": [{"league": [SELVES]}]}, "not add or drop"),
        ({"league": [SELVES], "then": [{"league": []}]}, "not add or drop"),
        ({"then": [{"past_selves": 2}]}, "cannot change past_selves"),
    ],
)
def test_a_bad_league_is_refused_by_name(tiny, changes, message):
    with pytest.raises(InputError, match=message):
        tiny(**changes)


def test_an_unknown_opponent_is_refused_before_anything_is_written(tiny, tmp_path):
    with pytest.raises(InputError, match="follow-the-gap"):
        list(Run(tiny(league=[SELVES, {"opponents": ["follow-gap"]}]), tmp_path / "run").rounds())
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("opponent", ["ppo-depth", "pure-pursuit"])
def test_opponents_at_a_lower_pace_cover_less_road(opponent, tiny):
    def distances(pace):
        env = {"track": "meadow", "start": "line", "start_jitter": 0.0, "start_speed": 0.0}
        table = {"opponents": [opponent], "pace": pace}
        recipe = tiny(cars=3, env=env | {"randomize": False}, league=[table])
        with closing(LeagueEnv(recipe, PastSelves(recipe, {}))) as league:
            league.reset()
            for _ in range(200):
                league.step(np.zeros((3, 2), np.float32))
            return league.envs[0].race.batch.reports["distance"][:, 1].copy()

    shares = distances([0.7, 1.0]) / distances(1.0)
    assert 0.65 < shares[0] < shares[1] - 0.03 < 0.94 and shares[2] == pytest.approx(1, abs=0.01)


def test_a_table_may_have_tracks_of_its_own(tiny):
    own = {"opponents": [], "variety": [{"count": 1, "style": "circuit", "length": 40}]}
    recipe = tiny(variety=[{"count": 3}], league=[own, {"opponents": []}])
    assert [each.variety[0].count for each in recipe.matchups()] == [1, 3]


def test_a_race_is_cut_short_once_the_learner_is_well_clear(tiny):
    env = {"track": "speedway", "start": "line", "grid_slot": "first", "start_jitter": 0.0}
    table = {"opponents": ["pure-pursuit"], "pace": 0.5, "passing": 1.0}
    recipe = tiny(cars=1, env=env | {"start_speed": 0.0}, league=[table])
    with closing(LeagueEnv(recipe, PastSelves(recipe, {}))) as league:
        league.reset()
        for _ in range(100):
            lead = -np.diff(league.envs[0].race.batch.reports["distance"][0])[0]
            _, _, (done,), (info,) = league.step(np.float32([[0, 1]]))
            if done:
                break
    assert info["TimeLimit.truncated"] and lead == pytest.approx(7 * 0.58, abs=0.25)


def test_a_pace_over_the_usual_is_refused():
    with pytest.raises(InputError, match="pace must lie within"):
        Matchup(opponents=[], pace=[0.9, 1.2])


def test_a_pace_without_opponents_is_refused():
    with pytest.raises(InputError, match="pace has no effect"):
        Matchup(opponents=[], pace=0.9)


def test_a_later_opponent_that_cannot_be_slowed_is_refused_at_the_start(tiny, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def drive(seen): return 0, 0\ndrive.env_options = {'observation': 'dict'}"
    )
    slowed = {"opponents": [f"{tmp_path / 'mine.py'}:drive"], "pace": 0.9}
    with pytest.raises(InputError, match="pace needs a flat observation"):
        next(Run(tiny(league=[SELVES], then=[{"league": [slowed]}]), tmp_path / "run").rounds())

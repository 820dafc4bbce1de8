from contextlib import ExitStack, closing
from dataclasses import replace

import gymnasium as gym
import numpy as np
import onnxruntime
import pytest

from raycar_gym import InputError, Pilot, evaluate, load_driver
from raycar_gym.drivers.trained.export.onnx_export import export_onnx
from raycar_gym.drivers.trained.traffic_agent import TrafficAgent
from raycar_gym.training.learner_setup import open_learner
from raycar_gym.training.racing.past_selves import PastSelves
from raycar_gym.training.racing.traffic_env import TrafficEnv
from raycar_gym.training.recipes.loading import load_recipe
from raycar_gym.training.run import train

ONE_PAST_SCAN = {"history": {"scans": 1}, "track": "meadow", "max_episode_steps": 10}


def from_ppo_race(tmp_path, **changes):
    (path := tmp_path / "recipe.toml").write_text('start_from = "ppo-race"\ntraffic = true')
    values = {"cars": 8, "hidden": [200, 128, 130], "env": {"track": "meadow"}}
    return load_recipe(path, **values | changes)


def race_observations(agent, steps=60):
    envs = gym.make_vec("RayCarFast-v0", 4, track="meadow", opponents=3, **agent.env_options)
    rows = [envs.reset(seed=0)[0]]
    for _ in range(steps):
        rows.append(envs.step(agent.act(rows[-1]))[0])
    return np.concatenate(rows)


@pytest.fixture
def agent(tmp_path):
    """ppo-race, grown, with a small random say for each new input."""
    recipe = from_ppo_race(tmp_path)
    with ExitStack() as stack:
        learner = open_learner(stack, recipe, 0, PastSelves(recipe, {}), {})
        network, needs = learner.network(), learner.train_env.needs()
    weight = network.layers[0].weight
    weight += np.random.default_rng(0).normal(0, 1e-3, weight.shape)
    return TrafficAgent(network, needs)


def test_a_grown_agent_laps_nearly_as_its_parent_does(agent):
    child, parent = evaluate([agent, "ppo-race"], "meadow", 2)
    assert child.completed == 2
    assert child.mean_lap_time == pytest.approx(parent.mean_lap_time, rel=0.02)


@pytest.mark.parametrize("more", [{"history": 1}, {"observe": ["imu"]}])
def test_more_inputs_after_the_parents_have_no_say_at_first(more, tmp_path):
    parent = load_driver("ppo-race")
    parent.recipe["mirror"] = False
    parent.save(tmp_path / "parent.npz")
    changes = {"start_from": str(tmp_path / "parent.npz"), "env": {"track": "meadow"} | more}
    recipe = from_ppo_race(tmp_path, **changes)
    with ExitStack() as stack:
        learner = open_learner(stack, recipe, 0, PastSelves(recipe, {}), {})
        child = TrafficAgent(learner.network(), learner.train_env.needs())
    seen = np.random.default_rng(0).uniform(0.02, 0.3, (20, child.needs.size))
    seen[:, 1:216:2] = seen[:, :216:2]
    expected = parent.act(np.hstack([seen[:, :216:2], seen[:, 432:438]]))
    np.testing.assert_allclose(child.act(seen), expected, atol=1e-4)


@pytest.mark.parametrize("changes", [{}, {"traffic": False}])
def test_a_parent_without_its_policy_is_refused(changes, tmp_path):
    replace(parent := load_driver("ppo-race"), policy={}).save(path := tmp_path / "parent.npz")
    changes = changes | {"start_from": str(path), "hidden": parent.recipe["hidden"]}
    with pytest.raises(InputError, match="policy is missing"):
        train(from_ppo_race(tmp_path, **changes), tmp_path / "run")


def test_a_file_numpy_numba_and_onnx_give_the_same_actions(agent, tmp_path):
    seen = race_observations(agent)
    agent.save(tmp_path / "agent.npz")
    loaded = load_driver(tmp_path / "agent.npz")
    loaded.compile()
    export_onnx(loaded, tmp_path / "agent.onnx")
    (exported,) = onnxruntime.InferenceSession(tmp_path / "agent.onnx").run(
        None, {"observation": seen}
    )
    assert isinstance(loaded, TrafficAgent)
    np.testing.assert_allclose([loaded.act(seen), exported], [agent.act(seen)] * 2, atol=1e-3)


def test_a_nan_spoils_its_own_row_as_with_a_plain_agent(agent, tmp_path):
    seen = np.full((5, agent.needs.size), 0.1, np.float32)
    seen[range(5), [100, 101, 300, 432, 100]] = [np.nan] * 4 + [np.inf]
    export_onnx(agent, tmp_path / "agent.onnx")
    session = onnxruntime.InferenceSession(tmp_path / "agent.onnx")
    (exported,) = session.run(None, {"observation": seen})
    for _ in "NumPy", "Numba":
        actions = agent.act(seen)
        assert np.isnan(actions[:4]).all() and agent.act(seen[:0]).shape == (0, 2)
        np.testing.assert_allclose(actions[4], exported[4], atol=1e-3, equal_nan=False)
        agent.compile()


@pytest.mark.parametrize("changes", [{"traffic": False}, {"adaptive": {}}])
def test_fine_tuning_cannot_change_its_design(changes, agent, tmp_path):
    replace(agent, recipe={"traffic": True}).save(path := tmp_path / "agent.npz")
    with pytest.raises(InputError, match="design 'traffic', and fine-tuning cannot"):
        load_recipe("fine-tune", start_from=str(path), **changes)


def test_a_pilot_runs_it(agent):
    angles = np.linspace(-2.35, 2.35, 1080)
    pilot, corridor = Pilot(agent), np.minimum(1 / np.abs(np.sin(angles)), 25)
    steering, speed = [pilot.drive(corridor, angles, 2.0, 0.0) for _ in range(3)][-1]
    assert pilot.fault is None and abs(steering) < 0.1 and speed > 2


def test_the_inputs_mirror_with_the_race(agent, tmp_path):
    seen = race_observations(agent)
    with closing(TrafficEnv(from_ppo_race(tmp_path))) as train_env:
        order, signs = (part.numpy() for part in train_env.reflection())
        mirrored = np.hstack([seen[:, 215::-1], seen[:, 431:215:-1], seen[:, 432:]])
        mirrored[:, 432:] *= (1, -1, -1, -1, -1, 1)
        left, right = (train_env.normalisation(train_env._perceive(x)) for x in (seen, mirrored))
    assert (np.abs(right - signs * left[:, order]) > 1e-2).mean() < 1e-4


def test_it_races_its_past_selves_and_can_be_fine_tuned_without_a_league(tiny, tmp_path):
    league = [{"opponents": ["past-self", "furthest-pixel"], "passing": 1.0, "pace": [0.8, 1.0]}]
    first = train(tiny(traffic=True, env=ONE_PAST_SCAN, league=league), tmp_path / "first")
    small = {"steps": 128, "cars": 8, "ppo": {"n_steps": 16}, "evaluation": {"episodes": 1}}
    env = {"track": "meadow", "max_episode_steps": 10}
    tuning = load_recipe("fine-tune", start_from=str(tmp_path / "first"), env=env, **small)
    tuned = train(tuning, tmp_path / "tuned")
    assert isinstance(first, TrafficAgent) and isinstance(tuned, TrafficAgent)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"env": {"history": {"scans": 2}}}, "env.history = { scans = 1 }"),
        ({"env": {"motion": "odometry"}}, "env.motion = 'full'"),
        ({"env": {"beams": 100}}, "groups of 12"),
        ({"env": {"beams": 108}}, "env.beams = 216"),
        ({"env": {"fov": 4.0}}, "env.fov = 4.7"),
        ({"env": {"action": "speed"}}, "env.action = 'throttle'"),
        ({"imitation": 1.0}, "traffic cannot be used with"),
        ({"then": [{"traffic": False}]}, "cannot change traffic"),
    ],
)
def test_a_mistake_is_named(changes, cause, tmp_path):
    changes = changes | {"env": {"track": "meadow"} | changes.get("env", {})}
    with pytest.raises(InputError, match=cause):
        train(from_ppo_race(tmp_path, **changes), tmp_path / "run")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"env": {"backend": "depth_row"}}, "not 'pinhole'"),
        ({"env_id": "RayCarDepth-v0", "env": {}}, "not 'pinhole'"),
        ({"env": {"mount": {"yaw": 3.14}}}, "straight ahead"),
        ({"env": {}, "fleet": [{"car": "f1tenth"}, {"car": {"top_speed": 4.0}}]}, "same top_speed"),
    ],
)
def test_an_env_in_which_walls_would_seem_to_move_is_refused(changes, cause, tiny):
    with pytest.raises(InputError, match=cause):
        tiny(traffic=True, **changes | {"env": ONE_PAST_SCAN | changes["env"]})

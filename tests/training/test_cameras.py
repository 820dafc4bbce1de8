"""Recipes with cameras, and the agents that they make."""

import json
import subprocess
import sys
from contextlib import closing

import gymnasium as gym
import numpy as np
import onnxruntime
import pytest
import torch

import raycar_gym
from raycar_gym import InputError
from raycar_gym.drivers.trained.export.onnx_export import export_onnx
from raycar_gym.drivers.trained.loading import load_agent
from raycar_gym.training.camera.env import CameraEnv
from raycar_gym.training.camera.learner import CameraLearner
from raycar_gym.training.recipes.loading import load_recipe
from raycar_gym.training.run import Run, train

FRONT = {"front": {"size": [16, 8], "fov": 2.1}}
CALIBRATION = """
image_width: 64
image_height: 48
camera_matrix: {rows: 3, cols: 3, data: [50, 0, 31, 0, 50, 24, 0, 0, 1]}
distortion_model: plumb_bob
distortion_coefficients: {rows: 1, cols: 5, data: [-0.1, 0.01, 0, 0, 0]}
"""
TAUGHT = {"imitation": 1.0, "camera": {"teacher": "ppo-depth", "replay": 64}}


def small(cameras=FRONT, env=(), **changes):
    values = {
        "steps": 64,
        "cars": 4,
        "hidden": [16, 16],
        "env": {"pool_size": 2, "max_episode_steps": 6, "beams": 0, "randomize": {"looks": True}}
        | ({"cameras": cameras} if cameras else {})
        | dict(env),
        "ppo": {"n_steps": 8, "batch_size": 16},
        "evaluation": {"every": 32, "episodes": 2, "env": {"max_episode_steps": 5}},
    }
    return load_recipe(**values | changes)


def seen_by(agent, cars=5):
    options = agent.env_options | {"randomize": {"looks": True}, "start_speed": (0, 3)}
    with closing(gym.make_vec("RayCarFast-v0", cars, **options)) as envs:
        agent.start(envs.unwrapped.seats)
        envs.reset(seed=0)
        return envs.step(np.full((cars, 2), 0.4))[0]


@pytest.fixture(scope="module")
def plain_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    train(small(learning_rate=0.02, then=[{"steps": 32}]), folder)
    return folder


@pytest.fixture(scope="module")
def elaborate_run(tmp_path_factory):
    """A scan with history, a calibrated lens, odd sizes, every channel and a second camera."""
    folder = tmp_path_factory.mktemp("elaborate")
    (calibration := folder / "lens.yaml").write_text(CALIBRATION)
    cameras = {
        "side.left": {"size": [8, 4], "yaw": 1.5},
        "front": {"lens": str(calibration), "size": [19, 10], "channels": ["rgb", "ids", "depth"]},
    }
    env = {"beams": 6, "history": 1}
    train(small(cameras, env, mirror=False, optimizer="adam", then=[{"steps": 32}]), folder)
    calibration.unlink()
    return folder


@pytest.fixture(params=["plain_run", "elaborate_run"])
def run_folder(request):
    return request.getfixturevalue(request.param)


def test_the_agent_is_the_actor_that_was_trained(run_folder):
    agent = load_agent(run_folder)
    with closing(CameraEnv(recipe := load_recipe(run_folder))) as env:
        (learner := CameraLearner(recipe, env)).inherit(agent)
        env.critic_env.seed(0)
        env.critic_env.reset()
        seen = {key: torch.from_numpy(values) for key, values in env.observe().items()}
        expected = learner.model.policy(seen)[0].detach().clamp(-1, 1).numpy()
    options = recipe.env | {"track": env.critic_env.race.tracks}
    with closing(gym.make_vec(recipe.env_id, recipe.cars, **options)) as envs:
        actions = agent.act(envs.reset(seed=0)[0])
    assert np.ptp(actions, axis=0).min() > 1e-3
    np.testing.assert_allclose(actions, expected, atol=1e-5)


def test_an_action_does_not_depend_on_the_batch(run_folder):
    seen = seen_by(agent := load_agent(run_folder))
    actions = agent.act(seen)
    for rows in ([3], [4, 0, 1], []):
        alone = agent.act({key: values[rows] for key, values in seen.items()})
        np.testing.assert_array_equal(alone, actions[rows])


def test_its_export_takes_the_observation_and_drives_alike(run_folder, tmp_path):
    seen = seen_by(agent := load_agent(run_folder))
    export_onnx(agent, path := tmp_path / "agent.onnx")
    (actions,) = onnxruntime.InferenceSession(path).run(None, dict(seen))
    np.testing.assert_allclose(actions, agent.act(seen), atol=1e-5)
    one_step = {"physics": "numba", "max_episode_steps": 1}  # Later, rounding can change a pixel.
    theirs, ours = raycar_gym.evaluate([path, agent], episodes=2, **one_step)
    assert theirs.steering_rate == pytest.approx(ours.steering_rate, rel=1e-3)


def test_a_mirrored_picture_steers_the_other_way(plain_run):
    seen = seen_by(agent := load_agent(plain_run))
    mirrored = {
        "vector": seen["vector"] * np.float32([1, -1, -1, -1, -1, 1]),
        "front_rgb": seen["front_rgb"][:, :, ::-1],
    }
    assert np.abs(agent.act(seen)[:, 0]).max() > 1e-3
    np.testing.assert_allclose(agent.act(mirrored), agent.act(seen) * (-1, 1), atol=1e-5)


def test_it_runs_without_torch(plain_run):
    code = (
        "import sys, numpy as np; sys.modules['torch'] = sys.modules['numba'] = None\n"
        "from raycar_gym import load_driver\n"
        "seen = {'vector': np.zeros((3, 6)), 'front_rgb': np.zeros((3, 8, 16, 3), 'u1')}\n"
        "assert load_driver(sys.argv[1]).act(seen).shape == (3, 2)"
    )
    subprocess.run([sys.executable, "-c", code, plain_run], check=True)


def test_it_drives_an_opponent_from_that_car(plain_run):
    with closing(gym.make("RayCarFast-v0", opponents=[plain_run])) as env:
        env.reset(seed=0)
        (opponent,) = env.unwrapped.race._opponents
        expected = load_agent(plain_run).act(opponent._observe())
        env.step(np.zeros(2, np.float32))
        np.testing.assert_array_equal(env.unwrapped.race._actions[:, 1], expected)


@pytest.mark.parametrize(
    ("cameras", "message"),
    [
        ({}, "needs the picture front_rgb"),
        ({"front": {"size": (16, 8), "fov": 2.1, "channels": "depth"}}, "the picture front_rgb"),
        ({"front": {"size": (16, 8)}}, "the camera 'front' with fov 2.1, not 1.75"),
        ({"front": {"fov": 2.1}}, r"size \[16, 8\], not \[96, 96\]"),
    ],
)
def test_it_refuses_other_cameras(plain_run, cameras, message):
    with pytest.raises(InputError, match=message):
        raycar_gym.evaluate(plain_run, episodes=1, physics="numba", cameras=cameras)


def test_it_names_the_observation_that_it_needs(plain_run):
    seen = seen_by(agent := load_agent(plain_run))
    for wrong in (seen["vector"], {"vector": seen["vector"]}, seen | {"vector": seen["vector"][0]}):
        with pytest.raises(InputError, match=r"vector \(N, 6\) and front_rgb \(N, 8, 16, 3\)"):
            agent.act(wrong)


def test_a_file_whose_encoder_does_not_fit_is_damaged(plain_run, tmp_path):
    arrays = dict(np.load(plain_run / "agent.npz"))
    header = json.loads(arrays["header"].tobytes())
    assert (header["version"], header["design"]) == (2, "camera")
    arrays["network/encoder0/weight1"] = arrays["network/encoder0/weight1"][1:]
    np.savez(tmp_path / "agent.npz", **arrays)
    with pytest.raises(InputError, match="damaged: an encoder does not fit"):
        load_agent(tmp_path)


def test_a_resumed_run_ends_as_an_unbroken_one(tmp_path):
    recipe = small(**TAUGHT, then=[{"steps": 32, "camera": {"ppo_weight": 0.1}}])
    whole = train(recipe, tmp_path / "whole")
    rounds = Run(recipe, tmp_path / "broken").rounds()
    next(rounds), next(rounds)
    rounds.close()
    assert len(list(Run.resume(tmp_path / "broken").rounds())) == 2
    for name, weights in load_agent(tmp_path / "broken").policy.items():
        np.testing.assert_array_equal(weights, whole.policy[name])


def learnt(recipe, steps):
    """The figures of a first rollout, and of one after `steps` more."""
    with closing(CameraEnv(recipe)) as env:
        learner = CameraLearner(recipe, env)
        first, _, last = (learner.learn(count, lambda _: None) for count in (1, steps, 1))
    return first, last


def test_imitation_learns_the_teachers_actions_and_the_ranges():
    camera = {"teacher": "ppo-depth", "ppo_weight": 0, "replay": 512}
    ppo = {"n_steps": 8, "batch_size": 64, "n_epochs": 3}
    changes = {"imitation": 1.0, "camera": camera, "ppo": ppo, "learning_rate": 5e-3}
    first, last = learnt(small(cars=16, steps=10**6, **changes), 768)
    assert last["imitation_loss"] < 0.5 * first["imitation_loss"]
    assert last["range_loss"] < 0.5 * first["range_loss"]


def test_ppo_alone_learns_to_earn_more():
    env = {"max_episode_steps": 8, "start_speed": 0}
    ppo = {"n_steps": 8, "batch_size": 64, "n_epochs": 3}
    first, last = learnt(small(env=env, cars=16, steps=10**6, ppo=ppo, learning_rate=5e-3), 1024)
    assert last["reward_rate"] > first["reward_rate"] + 0.3


def test_a_cautious_teacher_brakes_sooner():
    def drive_asked(caution):
        camera = {"teacher": "ppo-depth", "teacher_caution": caution}
        recipe = small(env={"start_speed": 4}, cars=16, imitation=1.0, camera=camera)
        with closing(CameraEnv(recipe)) as env:
            env.critic_env.seed(0)
            env.critic_env.reset()
            return env.teacher.advise()[:, 1].mean()

    assert drive_asked(1.5) < drive_asked(1) - 0.2


def test_a_teachers_file_is_found_beside_the_recipe(tmp_path):
    (tmp_path / "mine.py").touch()
    (tmp_path / "recipe.toml").write_text(
        'env_id = "RayCarCamera-v0"\nimitation = 1.0\ncamera.teacher = "mine.py:drive"'
    )
    assert load_recipe(tmp_path).camera.teacher == f"{tmp_path / 'mine.py'}:drive"


def test_an_id_with_a_camera_gives_it_to_the_recipe(tmp_path):
    agent = train(small(None, env_id="RayCarCamera-v0", steps=8, cars=1), tmp_path)
    assert agent.needs.picture_shapes() == {"front_rgb": (96, 96, 3)}


def test_fine_tuning_keeps_the_cameras(plain_run, tmp_path):
    child = small(None, start_from=str(plain_run), seed=1)
    next(Run(child, tmp_path).rounds())
    seen = seen_by(parent := load_agent(plain_run))
    np.testing.assert_array_equal(load_agent(tmp_path).act(seen), parent.act(seen))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"imitation": 1.0}, "needs a driver to imitate: camera.teacher"),
        ({"camera": {"teacher": "ppo-depth"}}, "no effect without a weight"),
        ({"camera": {"ppo_weight": 0}}, "both 0"),
        ({"cameras": None, "camera": {"replay": 1}}, "no effect without env.cameras"),
        ({"cameras": {"front": {"size": [6, 6]}}}, "at least 8 x 4 pixels"),
        ({"cameras": {"front": {"sise": [16, 8]}}}, "sise"),
        ({"cameras": {"front": {"lens": {"focal": 3}}}}, "focal"),
        ({"cameras": {"left": {"position": [0, 0.1, 0.1]}}}, "set mirror = false"),
        ({"league": [{"opponents": []}]}, "Cameras need PPO"),
        ({"then": [{"env": {"cameras": FRONT}}]}, "later stage cannot change cameras"),
        ({"evaluation": {"env": {"cameras": FRONT}}}, "uses the agent's cameras"),
        ({"camera": {"replay": 10**7}, "cameras": {"front": {}}}, "the limit is 4,096 MB"),
        (TAUGHT | {"env": {"action": "speed"}}, 'needs env.action = "throttle"'),
        ({"start_from": "ppo-lidar"}, "name it as camera.teacher"),
    ],
)
def test_what_cannot_work_is_refused_by_name(changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train(small(**changes), tmp_path)


def test_sac_is_refused_by_name():
    with pytest.raises(InputError, match="Cameras need PPO"):
        load_recipe("sac", env_id="RayCarCamera-v0")

import json
import shutil

import gymnasium as gym
import numpy as np
import pytest
import torch
from PIL import Image
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from raycar_gym import InputError, Track, generate_track, load_track, save_track
from raycar_gym.drivers.trained.loading import load_agent
from raycar_gym.training.algorithms.mirror import observation_reflection
from raycar_gym.training.learners import LEARNERS
from raycar_gym.training.recipes.loading import load_recipe
from raycar_gym.training.run import Run, train
from raycar_gym.training.training_env import TrainingEnv

both_algorithms = pytest.mark.parametrize("algorithm", ["ppo", "sac"])


def observations(count=64):
    rows = np.random.default_rng(0).uniform(-0.3, 0.3, (count, 114)).astype(np.float32)
    rows[:, :108] = np.abs(rows[:, :108])
    return rows


def test_a_short_ppo_run_learns_to_lap_unseen_tracks(tmp_path):
    recipe = load_recipe(
        steps=400_000,
        cars=256,
        hidden=[64, 64],
        learning_rate=3e-3,
        ppo={"n_steps": 32, "batch_size": 1024, "n_epochs": 2},
        env={"pool_size": 8},
        evaluation={"every": 400_000, "episodes": 8, "env": {"max_episode_steps": 1500}},
    )
    untrained, trained = Run(recipe, tmp_path).rounds()
    assert untrained["progress"] < 0.1
    assert trained["progress"] > 0.6


def test_a_run_leaves_its_recipe_history_curve_logs_and_best_agent(tiny, tmp_path):
    run = Run(tiny(), tmp_path)
    agents = {}
    for figures in run.rounds():
        agents[figures["steps"]] = (tmp_path / "agent.npz").read_bytes()
    history = json.loads((tmp_path / "history.json").read_text())
    assert [row["steps"] for row in history["rounds"]] == [0, 128, 256, 384]
    assert history["best"]["progress"] == max(row["progress"] for row in history["rounds"])
    assert agents[history["best"]["steps"]] == agents[384]
    assert load_recipe(tmp_path).to_dict() == run.recipe.to_dict() == load_agent(tmp_path).recipe
    assert np.ptp(np.array(Image.open(tmp_path / "curve.png"))) > 0
    logged = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Scalars("evaluation/progress")
    assert [event.value for event in logged] == pytest.approx(
        [row["progress"] for row in history["rounds"]]
    )


@both_algorithms
def test_a_resumed_run_equals_one_that_was_never_stopped(tiny, algorithm, tmp_path):
    whole, broken = Run(tiny(algorithm), tmp_path / "a"), Run(tiny(algorithm), tmp_path / "b")
    list(whole.rounds())

    def interrupt(steps):
        if broken.steps == 256:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(broken.rounds(interrupt))
    halfway = broken.folder.load().state
    assert [row["steps"] for row in Run.resume(tmp_path / "b").rounds()] == [384]
    expected, found = whole.folder.load().state, broken.folder.load().state
    np.testing.assert_equal(found, expected)
    weights = [name for name in found if name.endswith("weight")]
    assert all((found[name] != halfway[name]).any() for name in weights)


def test_a_later_stage_goes_on_from_the_first_with_its_own_settings(tiny, tmp_path):
    first = tiny(steps=200)
    staged = tiny(
        steps=200, then=[{"steps": 256, "learning_rate": 0.0021, "env": {"obstacles": 1}}]
    )
    alone, rounds = list(Run(first, tmp_path / "a").rounds()), Run(staged, tmp_path / "b").rounds()
    assert [next(rounds)["progress"] for _ in alone] == [row["progress"] for row in alone]
    shutil.copytree(tmp_path / "b", tmp_path / "c")

    later = [(row["stage"], row["steps"], row["learning_rate"]) for row in rounds]
    assert later == [(1, 384, pytest.approx(0.0011)), (1, 512, pytest.approx(0.0001))]
    resumed = Run.resume(tmp_path / "c")
    assert len(list(resumed.rounds())) == 2
    assert (resumed.total_steps, resumed.best["stage"]) == (512, 1)
    np.testing.assert_equal(
        resumed.folder.load().state, Run.resume(tmp_path / "b").folder.load()[2]
    )


def test_a_write_that_dies_leaves_the_last_checkpoint(tiny, tmp_path, monkeypatch):
    rounds = Run(tiny(), tmp_path).rounds()
    next(rounds), next(rounds)

    def die(file, **arrays):
        file.write(b"half a file")
        raise OSError("No space left on device")

    monkeypatch.setattr(np, "savez", die)
    with pytest.raises(OSError, match="No space"):
        next(rounds)
    assert Run.resume(tmp_path).steps == 128
    load_agent(tmp_path)


def test_a_folder_with_a_run_is_not_overwritten(tiny, tmp_path):
    train(tiny(steps=1), tmp_path)
    with pytest.raises(InputError, match="--resume"):
        train(tiny(), tmp_path)


@both_algorithms
def test_the_numpy_agent_acts_as_the_torch_policy_does_and_mirrors(tiny, algorithm):
    recipe = tiny(algorithm, learning_rate=0.01)
    learner = LEARNERS[algorithm](recipe, TrainingEnv(recipe))
    learner.learn(256, lambda steps: None)
    rows, network = observations(), learner.network()
    expected, _ = learner.model.predict(network.normalisation(rows), deterministic=True)
    assert np.ptp(expected, axis=0).min() > 1e-3
    np.testing.assert_allclose(network(rows), expected, atol=1e-5)
    mirrored = np.hstack([rows[:, 107::-1], rows[:, 108:] * (1, -1, -1, -1, -1, 1)])
    np.testing.assert_allclose(network(mirrored), network(rows) * (-1, 1), atol=1e-4)


def test_the_mirror_is_the_envs_own():
    """A car on a track's mirror image, steered the other way, observes the reflection."""
    track = generate_track(0)
    image = Track("image", track.centerline * (1, -1), track.widths[:, ::-1])
    (x, y), (dx, dy) = track.centerline[0], track.centerline[1] - track.centerline[0]
    seen = []
    for world, side in ((track, 1), (image, -1)):
        with gym.make("RayCarFast-v0", track=world) as env:
            env.reset(seed=0, options={"pose": (x, side * y, side * np.arctan2(dy, dx))})
            for _ in range(8):
                observation, *_ = env.step(np.array([side * 0.5, 0.8], np.float32))
            seen.append(torch.tensor(observation))
            order, signs = observation_reflection(env.unwrapped.seats.layout)
    difference = (signs * seen[0][order] - seen[1]).abs()
    assert difference[:108].median() < 1e-3
    assert difference[108:].max() < 1e-4 < seen[0][108:].abs().min()


def test_fine_tuning_starts_from_the_shipped_agent_on_ones_own_map(tmp_path):
    save_track(load_track("meadow"), tmp_path)
    recipe = load_recipe(
        "fine-tune",
        start_from="ppo-lidar",
        steps=1024,
        cars=16,
        env={"track": tmp_path / "meadow_map.yaml"},
        evaluation={"episodes": 4},
    )
    run = Run(recipe, tmp_path)
    rounds = run.rounds()
    assert next(rounds)["completed"] == 1
    parent = load_agent("ppo-lidar")
    np.testing.assert_equal(load_agent(tmp_path).policy, parent.policy)
    assert next(rounds)["completed"] == 1
    name = "action_net.weight"
    assert (run.folder.load().state[f"policy/{name}"] != parent.policy[name]).any()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"hidden": [8]}, "cannot change that"), ({"env": {"beams": 64}}, "not 64 beams")],
)
def test_fine_tuning_refuses_another_network_or_sensor(changes, cause, tmp_path):
    changes["env"] = changes.get("env", {}) | {"track": "meadow"}
    with pytest.raises(InputError, match=cause):
        train(load_recipe("fine-tune", start_from="ppo-lidar", **changes), tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"bakend": "cddt"}, "Did you mean 'backend'"), ({"beams": 1080}, "not 1080 beams")],
)
def test_options_that_the_agent_could_not_drive_with_are_refused(options, cause, tiny, tmp_path):
    with pytest.raises(InputError, match=f"drive_with: .*{cause}"):
        train(tiny(drive_with=options), tmp_path / "run")
    assert not (tmp_path / "run").exists()

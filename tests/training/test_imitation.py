from contextlib import closing

import numpy as np
import pytest
import torch
from PIL import Image
from scipy.spatial import KDTree

from raycar_gym import InputError
from raycar_gym.drivers.trained.loading import load_agent
from raycar_gym.training.imitation import Imitator, road_only
from raycar_gym.training.recipes.loading import load_recipe
from raycar_gym.training.recipes.variety import Variety
from raycar_gym.training.run import Run, train
from raycar_gym.training.track_sets import training_tracks
from raycar_gym.training.training_env import TrainingEnv

BUILDINGS = {"count": 2, "style": "building", "length": 60, "dead_ends": 20}


def lessons(**changes):
    values = {
        "start_from": "ppo-circuit",
        "imitation": 10.0,
        "steps": 512,
        "cars": 16,
        "env": {"track": "meadow"},
        "wrong_turn": {},
        "ppo": {"n_steps": 16, "batch_size": 128},
        "evaluation": {"every": 256, "episodes": 1, "env": {"max_episode_steps": 5}},
    }
    return load_recipe("fine-tune", **values | changes)


def imitator(recipe, train_env):
    learner = Imitator(recipe, train_env)
    learner.inherit(load_agent(recipe.start_from))
    return learner


def losses(recipe, rounds, steps):
    with closing(TrainingEnv(recipe)) as train_env:
        learner = imitator(recipe, train_env)
        return [learner.learn(steps, lambda _: None)["imitation_loss"] for _ in range(rounds)]


def test_the_teacher_is_shown_no_dead_end():
    track = Variety(**BUILDINGS).track(0)
    from_lap = KDTree(track.centerline).query
    assert from_lap(track.outline[:, :2])[0].max() > 15
    assert from_lap(road_only(track).outline[:, :2])[0].max() < 4


def test_on_a_plain_circuit_the_teacher_acts_as_the_parent_does():
    recipe = lessons(learning_rate=1e-9)
    with closing(TrainingEnv(recipe)) as train_env:
        learner = imitator(recipe, train_env)
        learner.learn(256, lambda _: None)
        taught, own = learner._actions, learner._teacher(torch.tensor(learner._inputs))
    assert taught.std() > 0.3
    np.testing.assert_allclose(taught.clip(-1, 1), own.clamp(-1, 1), atol=1e-4)


def test_the_pupil_comes_to_act_as_the_teacher_does_in_buildings():
    def last_losses(learning_rate):
        recipe = lessons(variety=[BUILDINGS], cars=128, steps=10**9, learning_rate=learning_rate)
        return np.mean(losses(recipe, 3, 12_000)[1:])

    assert last_losses(2e-3) < last_losses(1e-9) / 2


def test_noise_does_not_hide_that_a_car_is_off_the_road():
    recipe = lessons(variety=[BUILDINGS], env={"track": "meadow", "scan_dropout": 0.1})
    track = training_tracks(recipe)[1]
    cells = np.argwhere(~track.grid.occupied)[::50, ::-1] + 0.5
    places = track.grid.to_world(cells)
    dead_end = places[KDTree(track.centerline).query(places)[0].argmax()]
    with closing(TrainingEnv(recipe)) as train_env:
        learner = imitator(recipe, train_env)
        train_env.race.reset(None, None, {"track": 1, "pose": (*dead_end, 0)})
        learner._after_step(train_env.normalisation(train_env.race.observe()))
    assert not learner._weights.any()


def test_imitation_resumes_exactly_without_its_parent_and_a_later_stage_can_drop_it(tmp_path):
    load_agent("ppo-circuit").save(parent := tmp_path / "parent.npz")
    later = [{"imitation": 0.0, "steps": 256}]
    recipe = lessons(start_from=str(parent), variety=[BUILDINGS], then=later)
    whole, broken = Run(recipe, tmp_path / "a"), Run(recipe, tmp_path / "b")
    assert ["imitation_loss" in row for row in whole.rounds()] == [False, True, True, False]
    with closing(broken.rounds()) as rounds:
        next(rounds), next(rounds)
    parent.unlink()
    list(Run.resume(tmp_path / "b").rounds())
    np.testing.assert_equal(broken.folder.load().state, whole.folder.load().state)


def test_imitation_works_in_a_process_that_has_used_adam():
    torch.optim.Adam([torch.zeros(1, requires_grad=True)])
    assert losses(lessons(), 1, 256)[0] > 0


def test_a_later_stage_can_begin_to_imitate(tmp_path):
    run = Run(lessons(imitation=0.0, steps=256, then=[{"imitation": 1.0}]), tmp_path)
    assert ["imitation_loss" in row for row in run.rounds()] == [False, False, True]
    taught_by = run.folder.load().state["teacher/1.weight"]
    np.testing.assert_array_equal(taught_by, load_agent("ppo-circuit").policy["action_net.weight"])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"start_from": None}, "a PPO agent"), ({"env": {"backend": "march"}}, "sweep")],
)
def test_imitation_is_refused_without_what_it_needs(changes, cause):
    with pytest.raises(InputError, match=cause):
        lessons(**changes)


@pytest.mark.filterwarnings("ignore::raycar_gym.Notice")
def test_a_map_with_no_lap_is_refused_before_any_learner_is_built(tmp_path, monkeypatch):
    monkeypatch.delattr("raycar_gym.training.run._require_libraries")
    room = np.pad(np.full((80, 80), 255, np.uint8), 2)
    Image.fromarray(room).save(tmp_path / "room.png")
    (tmp_path / "room.yaml").write_text("{image: room.png, resolution: 0.1, origin: [0, 0, 0]}")
    env, elsewhere = {"track": str(tmp_path / "room.yaml")}, {"env": {"track": "meadow"}}
    for changes in {"env": env}, {"then": [{"env": env}]}, {"env": env, "evaluation": elsewhere}:
        with pytest.raises(InputError, match="room is not a circuit"):
            train(lessons(**changes), tmp_path / "run")

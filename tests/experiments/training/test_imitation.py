from contextlib import closing

import numpy as np
import pytest
from scipy.spatial import KDTree

from raycar_gym import InputError
from raycar_gym.experiments.training.imitation import Imitator, road_only
from raycar_gym.experiments.training.practice import Practice
from raycar_gym.experiments.training.recipe import load_recipe
from raycar_gym.experiments.training.run import Run
from raycar_gym.experiments.training.variety import Variety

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


def losses(recipe, rounds, steps):
    with closing(Practice(recipe)) as practice:
        learner = Imitator(recipe, practice)
        return [learner.learn(steps, lambda _: None)["imitation_loss"] for _ in range(rounds)]


def test_the_teacher_is_shown_no_dead_end():
    track = Variety(**BUILDINGS).track(0)
    from_lap = KDTree(track.centerline).query
    assert from_lap(track.outline[:, :2])[0].max() > 15
    assert from_lap(road_only(track).outline[:, :2])[0].max() < 4


def test_on_a_plain_circuit_the_teacher_acts_as_the_parent_does():
    recipe = lessons(learning_rate=1e-9)
    with closing(Practice(recipe)) as practice:
        learner = Imitator(recipe, practice)
        learner.learn(256, lambda _: None)
        taught, own = learner._actions, learner._teacher(learner._inputs)
    assert taught.std() > 0.3
    np.testing.assert_allclose(taught.clamp(-1, 1), own.clamp(-1, 1), atol=1e-4)


def test_the_pupil_comes_to_act_as_the_teacher_does_in_buildings():
    def last_losses(learning_rate):
        recipe = lessons(variety=[BUILDINGS], cars=128, steps=10**9, learning_rate=learning_rate)
        return np.mean(losses(recipe, 3, 12_000)[1:])

    assert last_losses(2e-3) < last_losses(1e-9) / 2


def test_imitation_resumes_exactly_and_a_later_stage_can_drop_it(tmp_path):
    recipe = lessons(variety=[BUILDINGS], then=[{"imitation": 0.0, "steps": 256}])
    whole, broken = Run(recipe, tmp_path / "a"), Run(recipe, tmp_path / "b")
    assert ["imitation_loss" in row for row in whole.rounds()] == [False, True, True, False]
    with closing(broken.rounds()) as rounds:
        next(rounds), next(rounds)
    list(Run.resume(tmp_path / "b").rounds())
    np.testing.assert_equal(broken.folder.load().state, whole.folder.load().state)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"start_from": None}, "a PPO agent"), ({"env": {"backend": "march"}}, "sweep")],
)
def test_imitation_is_refused_without_what_it_needs(changes, cause):
    with pytest.raises(InputError, match=cause):
        lessons(**changes)

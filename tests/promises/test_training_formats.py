"""Recipes, agents and checkpoints that earlier releases wrote still load, act and resume."""

import shutil

import gymnasium as gym
import numpy as np
import pytest

from raycar_gym import load_driver
from raycar_gym.experiments.training.recipe import load_recipe
from raycar_gym.experiments.training.run import Run
from tests.promises.episodes import SAMPLES

each_run = pytest.mark.parametrize("name", ["run-1-ppo", "run-1-sac"])


@each_run
def test_a_recipe_of_format_1_means_what_it_did(name):
    recipe = load_recipe(SAMPLES / name / "recipe.toml")
    assert recipe == Run.resume(SAMPLES / name).recipe
    assert (recipe.algorithm, recipe.steps, recipe.hidden) == (name[-3:], 128, (8, 8))


@each_run
def test_an_agent_of_format_1_acts_as_it_did(name):
    then = np.load(SAMPLES / name / "actions.npz")
    actions = load_driver(SAMPLES / name).act(then["observations"])
    np.testing.assert_allclose(actions, then["actions"], atol=1e-5)


@each_run
def test_a_checkpoint_of_format_1_resumes(name, tmp_path):
    run = Run.resume(shutil.copytree(SAMPLES / name, tmp_path / "run"))
    before = run.folder.load().state
    assert [row["steps"] for row in run.rounds()] == [128]
    after = run.folder.load().state
    assert after.keys() == before.keys()
    for key in before:
        if key.endswith("/step"):  # the optimiser counts on
            assert after[key] > before[key] > 0
        elif key.endswith("weight"):
            assert 0 < np.abs(after[key] - before[key]).max() < 0.05


def test_a_models_env_file_of_format_1_means_what_it_did():
    then, driver = np.load(SAMPLES / "model-1/actions.npz"), load_driver(SAMPLES / "model-1")
    driver.start(gym.make("RayCarFast-v0", **driver.env_options).unwrapped.seats)
    actions = [driver.act(observations) for observations in then["observations"]]
    np.testing.assert_allclose(actions, then["actions"], atol=1e-5)

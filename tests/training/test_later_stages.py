import pytest

from raycar_gym import InputError
from raycar_gym.training.later_stages import check_stage
from raycar_gym.training.recipes.loading import load_recipe, recipe_names
from raycar_gym.training.run import Run

LEAGUE = {"league": [{"opponents": ["past-self"]}]}
CAMERA = {"env": {"cameras": {"front": {"size": [16, 8]}}}}


@pytest.mark.parametrize(
    ("first", "later", "message"),
    [
        (LEAGUE, {"league": [{"opponents": ["follow-gap"]}]}, "follow-the-gap"),
        (LEAGUE, {"league": [{"opponents": [], "env": {"time_limt": 3}}]}, "time_limit"),
        (CAMERA, {"imitation": 1.0, "camera": {"teacher": "ppo-dept"}}, "ppo-depth"),
        ({}, {"env": {"reward": {"colision": -1.0}}}, "collision"),
        ({}, {"env": {"opponents": ["follow-gap"]}}, "follow-the-gap"),
        ({}, {"evaluation": {"env": {"lapps": 2}}}, "laps"),
    ],
)
def test_its_mistake_is_refused_before_the_first_round(tiny, tmp_path, first, later, message):
    with pytest.raises(InputError, match=message):
        next(Run(tiny(**first, then=[later]), tmp_path).rounds())


@pytest.mark.parametrize("name", [name for name in recipe_names() if "fine-tune" not in name])
def test_the_stages_of_the_shipped_recipes_pass(name):
    for stage in load_recipe(name).stages():
        check_stage(stage)

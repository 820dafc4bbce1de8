import gymnasium as gym
import pytest

from raycar_gym import InputError
from raycar_gym.training.later_stages import check_stage, check_teachers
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
        check_teachers(stage)


def test_a_users_own_id_may_have_options_of_its_own(tiny, tmp_path, monkeypatch):
    def with_a_bonus(bonus, **options):
        return gym.make_vec("RayCarFast-v0", **options)

    spec = gym.envs.registration.EnvSpec(
        "Mine-v0", vector_entry_point=with_a_bonus, kwargs={"bonus": 1}
    )
    monkeypatch.setitem(gym.registry, spec.id, spec)
    recipe = tiny(env_id=spec.id, then=[{"env": {"bonus": 2}}])
    assert list(Run(recipe, tmp_path).rounds())[-1]["stage"] == 1


def test_an_id_may_be_spelled_with_its_package(tiny):
    assert tiny(env_id="raycar_gym:RayCarCamera-v0").cameras

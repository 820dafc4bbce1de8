"""Finding a later stage's mistakes at the start, since a run cannot resume with another recipe."""

from raycar_gym.drivers.registry import BASELINE, load_driver, load_opponents
from raycar_gym.env.settings import EnvSettings
from raycar_gym.support.errors import choose
from raycar_gym.training.adaptive.teacher import load_teacher
from raycar_gym.training.racing.slowed import at_pace
from raycar_gym.training.recipes.recipe import Recipe


def check_stage(recipe: Recipe) -> None:
    """Refuse a wrong option or an unknown driver, without the cost of building the envs."""
    if recipe.league:
        for each, matchup in zip(recipe.matchups(past_self=BASELINE), recipe.league, strict=True):
            check_stage(at_pace(each, matchup.pace))
        return
    settings = EnvSettings(**recipe.env_over_preset())
    load_opponents(settings.opponents)
    for name in recipe.evaluation.env:
        choose("option", name, EnvSettings.model_fields)
    load_opponents(recipe.evaluation.env.get("opponents"))
    if recipe.imitation and recipe.camera.teacher:
        load_driver(recipe.camera.teacher)
    for fleet in recipe.fleet:
        if fleet.teacher:
            load_teacher(fleet.teacher, settings)

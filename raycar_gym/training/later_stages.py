"""Finding a later stage's mistakes at the start, since a run cannot resume with another recipe."""

from raycar_gym.drivers.env_options import own_ids
from raycar_gym.drivers.registry import BASELINE, load_driver, load_opponents
from raycar_gym.env.settings import EnvSettings
from raycar_gym.support.errors import choose
from raycar_gym.training.adaptive.teacher import load_teacher
from raycar_gym.training.racing.slowed import at_pace
from raycar_gym.training.recipes.recipe import Options, Recipe


def check_stage(recipe: Recipe) -> None:
    """Refuse a wrong option or an unknown driver, without the cost of building the envs."""
    if recipe.league:
        for each, matchup in zip(recipe.matchups(past_self=BASELINE), recipe.league, strict=True):
            check_stage(at_pace(each, matchup.pace))
        return
    load_opponents(_settings(recipe).opponents)
    load_opponents(recipe.evaluation.env.get("opponents"))
    for name in _ours(recipe, recipe.evaluation.env):
        choose("option", name, EnvSettings.model_fields)
    if recipe.imitation and recipe.camera.teacher:
        load_driver(recipe.camera.teacher)


def check_teachers(recipe: Recipe) -> None:
    """Refuse those of the fleets now, since the tracks that come first may take minutes."""
    for fleet in recipe.fleet:
        if recipe.imitation and fleet.teacher:
            load_teacher(fleet.teacher, _settings(recipe))


def _settings(recipe: Recipe) -> EnvSettings:
    return EnvSettings(**_ours(recipe, recipe.env_over_preset()))


def _ours(recipe: Recipe, options: Options) -> Options:
    """A user's own id may take options of its own, which cannot be checked here."""
    if recipe.env_id.removeprefix("raycar_gym:") in own_ids():
        return options
    return {name: value for name, value in options.items() if name in EnvSettings.model_fields}
